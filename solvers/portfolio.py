"""Share the time among the search, the branch and bound, and the bound for large p.

Turns are counted in nominal seconds, which follow from the work done and not from the clock, so a
run on one thread repeats exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from solvers.exact.loss_bound import LossBound, nearest_sites
from solvers.exact.loss_prices import Neighbours
from solvers.exact.proof import Proof
from solvers.runtime.control import Control
from solvers.search.iterated import Search
from solvers.task import Answer, Task

_FIRST_TURN, _LONGEST_TURN = 0.02, 1.0
LEAST_P_FOR_LOSS_BOUND, _MOST_P_FOR_PROOF = 15, 30
# How long the branch and bound may trail the other bound before it gets less time.
_PATIENCE = 5.0
_STALE = 4.0
_SEARCH_PER_BOUND = 1.0


def wants_loss_bound(task: Task) -> bool:
    """Elsewhere the branch and bound is better from the start, or soon done."""
    return (
        task.r * task.goal.worst > 0 and task.p >= LEAST_P_FOR_LOSS_BOUND and len(task.kept) > 100
    )


def _paces(task: Task, n: int) -> tuple[float, float]:
    """The nominal seconds of a sweep of the search, and of a step of the bound for large p."""
    m, per_site = len(task.kept), n * (task.r + 2) / task.p
    sweep = m * (1e-6 + 3e-8 * per_site) * max(1, task.r)
    return sweep * (1 if task.exposure is None else 3 * task.p), 2e-4 + 4e-9 * m * per_site


def search_and_bound(search: Search, near: Neighbours, control: Control, gap: float) -> Answer:
    """With no matrix there is no branch and bound, and the other two take turns."""
    losses, began = LossBound(near, search.task, search.cost), search.sweeps
    per_sweep, per_step = _paces(search.task, len(near.costs))
    per_step = min(per_step, 2e-4 + 4e-9 * near.costs.size)

    def report() -> None:
        control.report(search.cost, min(losses.bound, search.cost))

    while not control.stop and losses.bound < search.cost * (1 - gap):
        lead = _SEARCH_PER_BOUND * losses.steps * per_step - (search.sweeps - began) * per_sweep
        if not search.stalled and (lead > 0 or losses.exhausted):
            search.run(control, max(lead, _LONGEST_TURN) / per_sweep, report)
        elif losses.exhausted:
            return Answer(search.plan, search.cost, "local optimum", losses.bound)
        else:
            losses.improve(control, len(search.walkers))
    return Answer(search.plan, search.cost, control.stop or "gap", min(losses.bound, search.cost))


class Portfolio:
    """For one size of plan. With no search, the branch and bound has all the time."""

    def __init__(self, search: Search | None, proof: Proof, control: Control, gap: float) -> None:
        self.costs, self.search, self.proof, self.control = proof.costs, search, proof, control
        self.task, self.gap = proof.task, gap
        self.losses: LossBound | None = None
        self._floor, self._spent, self._turn = 0.0, [0.0, 0.0, 0.0], _FIRST_TURN
        self._per_sweep, self._per_step = _paces(self.task, self.costs.shape[1])

    @property
    def bound(self) -> float:
        losses = self.losses.bound if self.losses else 0.0
        return min(max(self.proof.bound, losses, self._floor), self.proof.cost)

    @property
    def done(self) -> bool:
        cost = self.proof.cost
        return self.proof.done or (self.losses is not None and self.bound >= cost * (1 - self.gap))

    def take_turn(self, on_tick: Callable[[], None]) -> None:
        shares, spent, turn = self._shares(), self._spent, self._turn
        due = min((k for k in range(3) if shares[k]), key=lambda k: spent[k])
        engine = (self._prove, self._search, self._bound_losses)[due]
        spent[due] += max(engine(turn * min(1.0, shares[due]), on_tick), turn / 100) / shares[due]
        self._turn = min(_LONGEST_TURN, max(_FIRST_TURN, spent[due] / 4))

    def _shares(self) -> tuple[float, float, float]:
        """Where a proof is near, it gets most of the time. Where it is far, the plan does."""
        if self.search is None:
            return 1.0, 0.0, 0.0
        behind = self.losses is not None and self.losses.bound > self.proof.bound
        far = behind and self.proof.work > _PATIENCE
        # Under rules, the picks seldom make a plan that meets them.
        others = 0.1 if self.task.is_plain else 0.25
        others = 1.0 if far or self.task.p > _MOST_P_FOR_PROOF else others
        losses = wants_loss_bound(self.task) and not (self.losses and self.losses.exhausted)
        losses = losses and self.proof.cost < math.inf
        return 0.2 if far else 1.0, others * (not self.search.stalled), others * losses

    def _prove(self, work: float, on_tick: Callable[[], None]) -> float:
        before = self.proof.work
        self.proof.run(self.control, work, on_tick)
        return self.proof.work - before

    def _search(self, work: float, on_tick: Callable[[], None]) -> float:
        assert self.search is not None
        search, before = self.search, self.search.sweeps
        # Against many losses a single round can be very slow, and must leave time for a bound.
        turn = self.control.part(self.control.time_limit / 3)
        if self.proof.cost < search.cost and len(self.proof.plan) == self.task.p:
            search.descend(turn, self.proof.plan)
        if (pick := self.proof.latest_pick) is not None:
            search.descend(turn, pick)
        search.run(turn, work / self._per_sweep, on_tick)
        self.proof.offer(search.plan, search.cost)
        return turn.elapsed if turn.stop else (search.sweeps - before) * self._per_sweep

    def _bound_losses(self, work: float, on_tick: Callable[[], None]) -> float:
        if self.losses is None or self.losses.known_cost > _STALE * self.proof.cost:
            if (near := nearest_sites(self.costs, self.task.p, self.control)) is None:
                return math.inf
            self._floor = self.bound
            self.losses = LossBound(near, self.task, self.proof.cost)
        before = self.losses.steps
        self.losses.improve(self.control, len(self.proof.divers))
        return (self.losses.steps - before) * self._per_step
