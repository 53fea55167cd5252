"""What the engines of one solve know together: the best plan, and a bound for each size."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from solvers.runtime.arrays import Ints
from solvers.runtime.control import Control
from solvers.task import Task


class State:
    """``cost`` is the goal's value: inf with no plan that meets the rules, a floor unless exact.

    Any plan whose value is past ``ceiling`` is infeasible. ``open_sizes`` may hold a better plan.
    """

    def __init__(self, task: Task, sizes: range, plan: Ints, gap: float, ceiling: float) -> None:
        self.task, self.sizes, self.gap, self.ceiling = task, sizes, gap, ceiling
        self.plan, self.cost, self.exact = plan, math.inf, False
        self.bounds, self.open_sizes = dict.fromkeys(sizes, 0.0), set(sizes)
        self.is_bounded = False
        # The scheduler sets both. An engine calls `tick` often, from the main thread.
        self.control = Control()
        self.tick: Callable[[], None] = lambda: None

    @property
    def bound(self) -> float:
        return min(*self.bounds.values(), self.cost)

    @property
    def enough(self) -> float:
        """The bound that closes a size."""
        return min(self.cost * (1 - max(self.gap, 1e-9)), self.ceiling)

    def offer(self, plan: Ints, cost: float, exact: bool = True) -> None:
        # A floor says too little to unseat an exact cost.
        exact = exact and cost < math.inf
        if (not exact, cost) < (not self.exact, self.cost) or self.cost == math.inf:
            self.plan, self.cost, self.exact = plan, cost, exact

    def raise_bounds(self, bounds: Iterable[tuple[int, float]]) -> None:
        self.is_bounded = True
        for size, bound in bounds:
            self.bounds[size] = max(self.bounds[size], bound)
