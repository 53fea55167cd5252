"""Share the time among the search, the branch and bound, and the bound for large p.

Turns are counted in nominal seconds, which follow from the work done and not from the clock, so a
run on one thread repeats exactly.
"""

from __future__ import annotations

import math

from solvers.exact.loss_bound import LossBound, nearest_sites
from solvers.exact.proof import Proof
from solvers.runtime.arrays import Floats
from solvers.runtime.control import Control
from solvers.search.iterated import Search
from solvers.task import Answer, Task

_FIRST_TURN, _LONGEST_TURN = 0.02, 1.0
_LEAST_P_FOR_LOSS_BOUND, _MOST_P_FOR_PROOF = 15, 30
# How long the branch and bound may trail the other bound before it gets less time.
_PATIENCE = 5.0
_STALE = 4.0


def wants_loss_bound(task: Task) -> bool:
    """Elsewhere the branch and bound is better from the start, or soon done."""
    return task.r > 0 and task.p >= _LEAST_P_FOR_LOSS_BOUND and len(task.kept) > 100


class Portfolio:
    def __init__(
        self, costs: Floats, search: Search, proof: Proof, control: Control, gap: float
    ) -> None:
        self.costs, self.search, self.proof, self.control = costs, search, proof, control
        self.task, self.gap = search.task, gap
        self.losses: LossBound | None = None
        self._floor = 0.0
        self._per_site = costs.shape[1] * (self.task.r + 2) / self.task.p

    @property
    def bound(self) -> float:
        return min(
            max(self.proof.bound, self.losses.bound if self.losses else 0.0, self._floor),
            self.proof.cost,
        )

    @property
    def done(self) -> bool:
        cost = self.proof.cost
        return self.proof.done or (self.losses is not None and self.bound >= cost * (1 - self.gap))

    def run(self) -> Answer:
        engines = (self._prove, self._search, self._bound_losses)
        spent, turn = [0.0, 0.0, 0.0], _FIRST_TURN
        while not (self.done or self.control.stop):
            shares = self._shares()
            due = min((k for k in range(3) if shares[k]), key=lambda k: spent[k])
            work = engines[due](turn * min(1.0, shares[due]))
            spent[due] += max(work, turn / 100) / shares[due]
            turn = min(_LONGEST_TURN, max(_FIRST_TURN, spent[due] / 4))
            self._report()
        stop = "proof" if self.done else self.control.stop or "time limit"
        return Answer(self.proof.plan, self.proof.cost, stop, self.bound, self.proof.nodes)

    def _shares(self) -> tuple[float, float, float]:
        """Where a proof is near, it gets most of the time. Where it is far, the plan does."""
        behind = self.losses is not None and self.losses.bound > self.proof.bound
        far = behind and self.proof.work > _PATIENCE
        others = 1.0 if far or self.task.p > _MOST_P_FOR_PROOF else 0.1
        losses = wants_loss_bound(self.task) and not (self.losses and self.losses.exhausted)
        return 0.2 if far else 1.0, others * (not self.search.stalled), others * losses

    def _prove(self, work: float) -> float:
        before = self.proof.work
        self.proof.run(self.control, work, self._report)
        return self.proof.work - before

    def _search(self, work: float) -> float:
        search, before = self.search, self.search.sweeps
        per_sweep = len(self.costs) * (1e-6 + 3e-8 * self._per_site) * max(1, self.task.r)
        # Against many losses a single round can be very slow, and must leave time for a bound.
        turn = self.control.part(self.control.time_limit / 3)
        if self.proof.cost < search.cost:
            search.descend(turn, self.proof.plan)
        if (pick := self.proof.latest_pick) is not None:
            search.descend(turn, pick)
        search.run(turn, work / per_sweep, self._report)
        self.proof.offer(search.plan, search.cost)
        return turn.elapsed if turn.stop else (search.sweeps - before) * per_sweep

    def _bound_losses(self, work: float) -> float:
        if self.losses is None or self.losses.known_cost > _STALE * self.proof.cost:
            if (near := nearest_sites(self.costs, self.task.p, self.control)) is None:
                return math.inf
            self._floor = self.bound
            self.losses = LossBound(near, self.task, self.proof.cost)
        before = self.losses.steps
        self.losses.improve(self.control, len(self.search.walkers))
        return (self.losses.steps - before) * (2e-4 + 4e-9 * len(self.costs) * self._per_site)

    def _report(self) -> None:
        self.control.report(min(self.proof.cost, self.search.cost), self.bound, self.proof.nodes)
