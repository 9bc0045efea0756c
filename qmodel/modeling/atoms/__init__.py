"""The functions that models are written with. Those that CVXPY has mean what they mean there."""
