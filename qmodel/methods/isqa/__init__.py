"""Inexact successive quadratic approximation: metrics, subproblem solvers and the outer loop."""
