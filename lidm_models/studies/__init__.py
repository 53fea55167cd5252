"""Experiments: comparisons over a grid, sweeps over p and r, and random instances."""
