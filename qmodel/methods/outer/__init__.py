"""Schemes that accelerate an inner method through proximal subproblems."""
