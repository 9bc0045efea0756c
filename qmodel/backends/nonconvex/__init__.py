"""Oracles for models that are not convex."""
