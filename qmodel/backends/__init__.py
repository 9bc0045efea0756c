"""Oracles: emit, cache and run the numba code for a composite form."""
