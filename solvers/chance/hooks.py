"""What kernels ask about the expected cost. The class of ``chance`` chooses the version.

The versions here are for None, where that cost does not count.
"""

from __future__ import annotations

from typing import Any

from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import hook


@hook
def expected_cost(chance: Any, costs: Floats, plan: Ints) -> tuple[float, bool]:
    """For search and tree: the plan's, and whether it is exact, or a floor after a halt."""
    return 0.0, True


@hook
def adopt_plan(chance: Any, costs: Floats, plan: Ints) -> None:
    """Make this the plan whose swaps are priced."""


@hook
def price_swaps(chance: Any, costs: Floats, site: int, floors: Floats) -> None:
    """For each slot, a floor under the expected cost with the site in its place."""


@hook
def load_prices(chance: Any, node: Any, stored: Any, unit: float) -> None:
    """A node begins. Its prices are the stored ones times the unit."""


@hook
def store_prices(chance: Any, stored: Any, unit: float) -> None:
    """The reverse, in single precision."""


@hook
def bound_expected(
    chance: Any, costs: Floats, node: Any, savings: Floats, whole: bool
) -> tuple[float, float]:
    """Set the savings of the node's sites; return a total, and the work in nominal seconds.

    No plan of the node may have an expected cost below the total less its sites' savings, rounding
    included. Unless ``whole``, that need hold only for plans within the regions' cores.
    """
    return 0.0, 0.0


@hook
def aim_prices(chance: Any, costs: Floats, node: Any, ascent: Any) -> float:
    """Find a direction from the node's picks, and return its squared length."""
    return 0.0


@hook
def move_prices(chance: Any, node: Any, ascent: Any, length: float) -> None:
    """Step in that direction. The length is Polyak's, for all prices together."""
