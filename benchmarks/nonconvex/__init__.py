"""Measurements on models that are not convex."""
