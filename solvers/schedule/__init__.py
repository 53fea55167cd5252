"""Sharing the work among the search, the bounds, the tree and the values of p."""
