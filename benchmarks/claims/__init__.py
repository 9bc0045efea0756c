"""The published claims about these methods, measured again. See docs/claims.md."""
