"""Limits on size, checked before anything is allocated."""

from lidm_models.errors import TooLargeError

MAX_POINTS = 2_000_000
MAX_MATRIX_CELLS = 100_000_000
MAX_FILE_BYTES = 500_000_000
MAX_NEAR_PAIRS = 30_000_000
MAX_ORLIB_NODES = 5_000
MAX_SCENARIOS = 100_000
MAX_SCENARIO_SITES = 10_000_000
MAX_NONZEROS = 3_000_000
# Products and sums of such numbers stay far inside float64.
MAX_MAGNITUDE = 1e50


def require_at_most(count: int, limit: int, what: str, place: str) -> None:
    if count > limit:
        raise TooLargeError(f"{place}: {count:,} {what} is past the limit of {limit:,}")


def require_matrix(who: str, customers: int, sites: int, advice: str) -> None:
    if customers * sites > MAX_MATRIX_CELLS:
        raise TooLargeError(
            f"{who} needs the cost matrix, and {customers:,} customers by {sites:,} sites is past "
            f"the limit of {MAX_MATRIX_CELLS:,} cells. {advice}"
        )
