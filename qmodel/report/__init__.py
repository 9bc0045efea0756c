"""Explanations, summaries and result files."""
