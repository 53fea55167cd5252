"""What kernels ask about the expected cost. The class of ``chance`` chooses the version.

The versions here are for None, where that cost does not count.
"""

from __future__ import annotations

from typing import Any

from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import hook


@hook
def expected_cost(chance: Any, costs: Floats, plan: Ints) -> tuple[float, bool]:
    """For search and tree: the plan's, and whether it is exact, or was cut short by a halt."""
    return 0.0, True


@hook
def adopt_plan(chance: Any, costs: Floats, plan: Ints) -> None:
    """Make this the plan whose swaps are priced."""


@hook
def price_swaps(chance: Any, costs: Floats, site: int, floors: Floats) -> None:
    """For each slot, about the least expected cost with the site in its place."""


@hook
def find_savings(chance: Any, costs: Floats, prices: Floats, sites: Ints, savings: Floats) -> float:
    """Set what each of these sites saves at these prices, and return the work in nominal seconds.

    No plan may have an expected cost below the prices times their masses, less its sites' savings.
    After a halt the result may be −1, and then the savings are void.
    """
    return 0.0


@hook
def serve(chance: Any, costs: Floats, prices: Floats, plan: Ints, gradient: Floats) -> None:
    """Take off each price's gradient how fast the plan's savings rise with it, over its mass."""
