"""Smooth formulas that are not among the known losses.

`combining` gathers the terms of one loss, and `written` makes it a `Loss` once the data's signs are
known. Only `derivatives`, `programs`, `proofs` and `signs` import sympy, and their answers are
kept on disk.
"""
