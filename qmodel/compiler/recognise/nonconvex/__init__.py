"""Models that are not convex.

Each part that the ordinary recogniser cannot read is replaced by a stand-in that it can, and is
put back into the form afterwards. Losses, weights, penalties and constraints are so read once.
"""
