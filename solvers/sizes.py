"""Find the best plan over a range of sizes, of which one size is the usual case."""

from __future__ import annotations

import math
from collections.abc import Callable

from solvers.exact.median_bound import size_bounds
from solvers.exact.proof import Proof
from solvers.exact.reach import with_neighbours_adjacent
from solvers.portfolio import Portfolio
from solvers.runtime.arrays import Floats
from solvers.runtime.control import Control
from solvers.runtime.watchdog import unless_stopped
from solvers.search.iterated import Search
from solvers.task import Answer, Task

# Each holds its own open nodes, so memory bounds their number.
_MOST_AT_ONCE = 12


def scout(
    search_for: Callable[[int], Search], sizes: range, first: int, control: Control
) -> Search:
    """The best of one descent for each size tried. Steps double while they gain, then halve."""
    costs: dict[int, float] = {}
    best, step = search_for(first), 1
    best.descend(control)
    costs[first] = best.cost
    while step and not control.stop:
        here = best.task.p
        for size in (min(here + step, sizes[-1]), max(here - step, sizes[0])):
            if size not in costs and best.task.p == here and not control.stop:
                (other := search_for(size)).descend(control)
                costs[size], best = other.cost, other if other.cost < best.cost else best
        step = 2 * step if best.task.p != here else step // 2
        if best.cost == math.inf and here < sizes[-1]:
            # More sites bring more room and lower costs.
            (best := search_for(size := min(here + 1 + here // 2, sizes[-1]))).descend(control)
            costs[size], step = best.cost, 1
    return best


class Race:
    """Turns alternate between the size with the lowest bound and the best plan's size."""

    def __init__(
        self,
        costs: Floats,
        task: Task,
        sizes: range,
        start: Answer,
        search_for: Callable[[int], Search | None],
        threads: int,
        gap: float,
        ceiling: float,
    ) -> None:
        self.costs = with_neighbours_adjacent(costs) if task.exposure is None else costs
        self.task, self.sizes, self.search_for = task, sizes, search_for
        self.threads, self.gap, self.ceiling = threads, gap, ceiling
        self.plan, self.cost, self._nodes = start.plan, start.cost, 0
        self._bounds = dict.fromkeys(sizes, 0.0)
        self._waiting, self._running = set(sizes), dict[int, Portfolio]()

    @property
    def bound(self) -> float:
        for size, portfolio in self._running.items():
            self._bounds[size] = max(self._bounds[size], portfolio.proof.bound)
        return min(*self._bounds.values(), self.cost)

    @property
    def nodes(self) -> int:
        return self._nodes + sum(each.proof.nodes for each in self._running.values())

    def run(self, control: Control) -> Answer:
        def report() -> None:
            cost = min([self.cost, *(each.proof.cost for each in self._running.values())])
            control.report(cost if cost < math.inf else None, self.bound, self.nodes)

        turns, bounded_at = 0, math.inf
        while (self._waiting or self._running) and not control.stop:
            if len(self._waiting) > 1 and self.cost < 0.98 * bounded_at:
                self._bound_all_sizes(control.part(control.remaining / 5))
                bounded_at = self.cost
            if (portfolio := self._next(turns := turns + 1, control)) is not None:
                portfolio.proof.offer(self.plan, self.cost)
                portfolio.take_turn(report)
                self.plan, self.cost = portfolio.proof.plan, portfolio.proof.cost
            report()
            self._retire()
        stop = (self._waiting or self._running) and (control.stop or "time limit")
        return Answer(self.plan, self.cost, stop or "proof", self.bound, self.nodes)

    def _bound_all_sizes(self, control: Control) -> None:
        bounds = size_bounds(self.costs, self.task, self.sizes, self.cost, control)
        for size, bound in zip(self.sizes, bounds.tolist(), strict=True):
            self._bounds[size] = max(self._bounds[size], bound)
        self._retire()

    def _next(self, turn: int, control: Control) -> Portfolio | None:
        choices = self._running.keys() | (
            self._waiting if len(self._running) < _MOST_AT_ONCE else ()
        )
        if not choices:
            return None
        size = len(self.plan)
        if turn % 2 == 0 or size not in choices:
            size = min(choices, key=lambda size: (self._bounds[size], size))
        if size in self._waiting:
            task = self.task.with_size(size)
            arguments = self.costs, task, self.plan, self.cost, self.threads, self.gap, self.ceiling
            if (proof := unless_stopped(control, lambda: Proof(*arguments))) is None:
                return None
            self._running[size] = Portfolio(self.search_for(size), proof, control, self.gap)
            self._waiting.remove(size)
        return self._running[size]

    def _retire(self) -> None:
        enough = min(self.cost * (1 - max(self.gap, 1e-9)), self.ceiling)
        self._waiting = {
            size for size in self._waiting if self._bounds[size] < enough or len(self.sizes) == 1
        }
        for size, portfolio in list(self._running.items()):
            portfolio.proof.offer(self.plan, self.cost)
            self._bounds[size] = max(self._bounds[size], portfolio.proof.bound)
            if portfolio.proof.done or self._bounds[size] >= enough:
                self._nodes += self._running.pop(size).proof.nodes
