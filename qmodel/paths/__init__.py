"""Warm-started solves over a parameter's values, and cross-validation. See `Problem.path`."""

from qmodel.paths.result import CrossValidation, Path

__all__ = ["CrossValidation", "Path"]
