"""Share the time among the search, the branch and bound, and the bound for large p.

Turns are counted in nominal seconds, which follow from the work done and not from the clock, so a
run on one thread repeats exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.exact.loss_bound import LossBound, nearest_sites
from solvers.exact.loss_prices import Neighbours
from solvers.exact.proof import Proof
from solvers.exact.shortlist import STRETCHES, shortlist, solve_shortlist
from solvers.runtime.control import Control
from solvers.runtime.threads import run_jobs
from solvers.search.iterated import Search
from solvers.task import Answer, Task

_FIRST_TURN, _LONGEST_TURN = 0.02, 1.0
LEAST_P_FOR_LOSS_BOUND, _MOST_P_FOR_PROOF = 15, 30
# A proof is far if, after this long, its pace would not close the gap in so many doublings of work.
_PATIENCE, _DOUBLINGS = 3.0, 5
_STALE = 4.0
_ASCENTS_BEFORE_SHORTLIST, _SECONDS_PER_PAIR = 6, 5e-5
_SECONDS_PER_NEIGHBOUR = 3e-8

# Work on a proof for about so many nominal seconds, and say how many it was.
Prove = Callable[[Proof, float], float]


def wants_loss_bound(task: Task) -> bool:
    """Elsewhere the branch and bound is better from the start, or soon done."""
    helps = task.r * task.goal.worst > 0 or _is_median(task)
    return helps and task.p >= LEAST_P_FOR_LOSS_BOUND and len(task.kept) > 100


def _is_median(task: Task) -> bool:
    """Whether only the nominal cost counts."""
    goal = task.goal
    return not task.r * goal.worst and goal.calm + goal.worst > 0 and task.exposure is None


def _seconds_per_sweep(task: Task, n: int) -> float:
    m, per_site = len(task.kept), n * (task.r + 2) / task.p
    sweep = m * (1e-6 + 3e-8 * per_site) * max(1, task.r)
    return sweep * (1 if task.exposure is None else 3 * task.p)


def search_and_bound(
    search: Search, near: Neighbours, sizes: range, control: Control, gap: float
) -> Answer:
    """With no matrix there is no branch and bound, and the other two take turns."""
    losses, began = LossBound(near, search.task, search.cost, sizes), search.sweeps
    per_sweep = _seconds_per_sweep(search.task, len(near.costs))

    def report() -> None:
        control.report(search.cost, min(losses.bound, search.cost))

    while not control.stop and losses.bound < search.cost * (1 - gap):
        lead = losses.work - (search.sweeps - began) * per_sweep
        if not search.stalled and (lead > 0 or losses.exhausted):
            search.run(control, max(lead, _LONGEST_TURN) / per_sweep, report)
        elif losses.exhausted:
            return Answer(search.plan, search.cost, "local optimum", losses.bound)
        else:
            losses.improve(control, len(search.walkers), report)
    return Answer(search.plan, search.cost, control.stop or "gap", min(losses.bound, search.cost))


class Portfolio:
    """For one size of plan. With no search, the branch and bound has all the time."""

    def __init__(
        self, search: Search | None, proof: Proof, control: Control, gap: float, prove: Prove
    ) -> None:
        self.costs, self.search, self.proof, self.control = proof.costs, search, proof, control
        self.task, self.gap, self._run_proof = proof.task, gap, prove
        self.losses: LossBound | None = None
        self._far, self._milestone = False, (_PATIENCE / 2, 0.0)
        self._stretches = list(STRETCHES)
        self._spent, self._turn = [0.0, 0.0, 0.0], _FIRST_TURN
        self._per_sweep = _seconds_per_sweep(self.task, self.costs.shape[1])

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
        far = self._far and self.losses is not None and self.losses.bound > self.proof.tree_bound
        # Under rules, the picks seldom make a plan that meets them.
        others = (0.1 if self.task.is_plain else 0.25) / (2 if self.proof.work > _PATIENCE else 1)
        others = 1.0 if far or self.task.p > _MOST_P_FOR_PROOF else others
        done = self.losses is not None and self.losses.exhausted
        losses = wants_loss_bound(self.task) and not done and 0 < self.proof.cost < math.inf
        return 0.2 if far else 1.0, others * (not self.search.stalled), others * losses

    def _prove(self, work: float, on_tick: Callable[[], None]) -> float:
        spent = self._run_proof(self.proof, work)
        if self.proof.work > self._milestone[0]:
            bound = self.proof.tree_bound
            self._far = _DOUBLINGS * (bound - self._milestone[1]) < self.proof.cost - bound
            self._milestone = 2 * self.proof.work, bound
        return spent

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
            self.losses = LossBound(near, self.task, self.proof.cost)
        spent = -self.losses.work
        self.losses.improve(self.control, len(self.proof.divers), on_tick)
        self.proof.raise_floor(self.losses.bound)
        if _is_median(self.task) and self.search is not None and not self.control.stop:
            self.search.descend(self.control, self.losses.favourite)
            self.proof.offer(self.search.plan, self.search.cost)
            if self.losses.ascents >= _ASCENTS_BEFORE_SHORTLIST:
                self._try_shortlist(self.losses, on_tick)
                spent += _SECONDS_PER_NEIGHBOUR * self.losses.near.costs.size
        return spent + self.losses.work

    def _try_shortlist(self, losses: LossBound, on_tick: Callable[[], None]) -> None:
        """HiGHS cannot work in turns, so it waits until the others have had about as long."""
        proof, search, task, halt = self.proof, self.search, self.task, np.zeros(1, np.int64)
        assert search is not None
        while (
            self._stretches and len(proof.plan) == task.p and not (proof.done or self.control.stop)
        ):
            short = shortlist(losses.near, task, *losses.prices, proof.cost, self._stretches[0])
            if short is None or (
                len(short.sites) * _SECONDS_PER_PAIR > proof.work and not losses.exhausted
            ):
                return
            turn = self.control.part(0.8 * self.control.remaining)
            job = partial(solve_shortlist, short, task, proof.plan, self.gap, proof.grain, turn)
            ((plan, bound),) = run_jobs([job], self.control, halt, on_tick)
            self._stretches = [] if turn.stop else self._stretches[1:]
            search.descend(self.control.closing(), plan)
            proof.offer(search.plan, search.cost)
            # A plan below the bound would show that HiGHS was wrong.
            proof.raise_floor(bound if bound <= proof.cost * (1 + 1e-9) else 0.0)
