"""Bounds and proofs: the branch and bound over regions, and the bound for large p."""
