"""Limits on size, checked before anything is allocated."""

MAX_POINTS = 2_000_000
MAX_MATRIX_CELLS = 100_000_000
MAX_NONZEROS = 3_000_000
# Products and sums of such numbers stay far inside float64.
MAX_MAGNITUDE = 1e50
