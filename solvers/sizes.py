"""Find the best plan over a range of sizes, of which one size is the usual case."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from solvers.exact.crew import Brief, Cluster, Crew
from solvers.exact.median_bound import size_bounds
from solvers.exact.proof import Proof, Snapshot
from solvers.exact.reach import with_neighbours_adjacent
from solvers.portfolio import Portfolio, Prove
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.runtime.watchdog import unless_stopped
from solvers.search.iterated import Search
from solvers.task import Answer, Task

# Each holds its own open nodes, so memory bounds their number.
_MOST_AT_ONCE = 12
# Most proofs end sooner than their data would reach a worker.
_WORK_BEFORE_SHARING = 0.5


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


class Standing(NamedTuple):
    """How far a race has come. Sizes that neither wait nor have a proof are finished."""

    plan: Ints
    cost: float
    nodes: int
    bounds: dict[int, float]
    waiting: list[int]
    proofs: dict[int, Snapshot]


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
        cluster: Cluster | None = None,
    ) -> None:
        self.costs = with_neighbours_adjacent(costs) if task.exposure is None else costs
        self.task, self.sizes, self.search_for = task, sizes, search_for
        self.threads, self.gap, self.ceiling = threads, gap, ceiling
        self.plan, self.cost, self._nodes = start.plan, start.cost, 0
        self._bounds = dict.fromkeys(sizes, 0.0)
        self._waiting, self._running = set(sizes), dict[int, Portfolio]()
        self._saved: dict[int, Snapshot] = {}
        self._crew = (
            None if cluster is None else Crew(cluster, Brief(self.costs, task, gap, ceiling))
        )

    @property
    def bound(self) -> float:
        for size, portfolio in self._running.items():
            self._bounds[size] = max(self._bounds[size], portfolio.proof.bound)
        return min(*self._bounds.values(), self.cost)

    @property
    def nodes(self) -> int:
        saved = sum(snapshot.nodes for snapshot in self._saved.values())
        return self._nodes + saved + sum(proof.nodes for proof in self._proofs)

    @property
    def _proofs(self) -> list[Proof]:
        return [each.proof for each in self._running.values()]

    def standing(self) -> Standing:
        proofs = self._saved | {proof.task.p: proof.snapshot() for proof in self._proofs}
        found = [(self.plan, self.cost), *((x.plan, x.cost) for x in proofs.values())]
        plan, cost = min(found, key=lambda pair: pair[1])
        waiting = sorted(self._waiting - proofs.keys())
        return Standing(plan, cost, self._nodes, dict(self._bounds), waiting, proofs)

    def resume(self, standing: Standing) -> None:
        if standing.cost <= self.cost:
            self.plan, self.cost = standing.plan, standing.cost
        self._nodes, self._bounds = standing.nodes, dict(standing.bounds)
        self._saved, self._waiting = dict(standing.proofs), {*standing.waiting, *standing.proofs}

    def run(self, control: Control, on_tick: Callable[[], None] = lambda: None) -> Answer:
        def report() -> None:
            cost = min([self.cost, *(proof.cost for proof in self._proofs)])
            control.report(cost if cost < math.inf else None, self.bound, self.nodes)
            on_tick()

        def tend(patience: float = 0.0) -> None:
            if self._crew is not None and not control.stop:
                self._crew.tend(
                    (x for x in self._proofs if x.work > _WORK_BEFORE_SHARING), patience
                )
            report()

        def prove(proof: Proof, work: float) -> float:
            if self._crew and proof.work > _WORK_BEFORE_SHARING and self._crew.takes_on(proof):
                turn = control.part(work)
                while not (turn.stop or proof.done) and self._crew.takes_on(proof):
                    tend(min(0.05, turn.remaining))
                return turn.elapsed
            before = proof.work
            proof.run(control, work, report)
            return proof.work - before

        turns, bounded_at = 0, math.inf
        while (self._waiting or self._running) and not control.stop:
            if len(self._waiting) > 1 and self.cost < 0.98 * bounded_at:
                self._bound_all_sizes(control.part(control.remaining / 5))
                bounded_at = self.cost
            if (portfolio := self._next(turns := turns + 1, control, prove)) is not None:
                portfolio.proof.offer(self.plan, self.cost)
                portfolio.take_turn(tend)
                best = min(self._proofs, key=lambda proof: proof.cost)
                self.plan, self.cost = best.plan, best.cost
            report()
            self._retire()
        stop = (self._waiting or self._running) and (control.stop or "time limit")
        return Answer(self.plan, self.cost, stop or "proof", self.bound, self.nodes)

    def _bound_all_sizes(self, control: Control) -> None:
        bounds = size_bounds(self.costs, self.task, self.sizes, self.cost, control)
        for size, bound in zip(self.sizes, bounds.tolist(), strict=True):
            self._bounds[size] = max(self._bounds[size], bound)
        self._retire()

    def _next(self, turn: int, control: Control, prove: Prove) -> Portfolio | None:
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
            if size in self._saved:
                proof.resume(self._saved.pop(size))
            self._running[size] = Portfolio(self.search_for(size), proof, control, self.gap, prove)
            self._waiting.remove(size)
        return self._running[size]

    def _retire(self) -> None:
        enough = min(self.cost * (1 - max(self.gap, 1e-9)), self.ceiling)
        self._waiting = {
            size for size in self._waiting if self._bounds[size] < enough or len(self.sizes) == 1
        }
        for size in self._saved.keys() - self._waiting:
            self._nodes += self._saved.pop(size).nodes
        for size, portfolio in list(self._running.items()):
            portfolio.proof.offer(self.plan, self.cost)
            self._bounds[size] = max(self._bounds[size], portfolio.proof.bound)
            if portfolio.proof.done or self._bounds[size] >= enough:
                self._nodes += self._running.pop(size).proof.nodes
