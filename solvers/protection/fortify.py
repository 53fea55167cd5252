"""Which q open sites to protect, or which within a budget.

One search finds the best protection of 1, 2, … q sites in turn, so a run for more sites begins
with all the work of a run for fewer. Another raises the bound, by refuting ever higher targets.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.protection.hitting import Attacker, Budget, Hitting, slots_of
from solvers.runtime.arrays import Mask
from solvers.runtime.control import Control, Stop

_PLANS_PER_BOUND = 3  # how the work is shared
_RISE = 1.04


class Protection(NamedTuple):
    plan: list[int]  # the q slots; under a budget, at most q
    cost: float  # the plan costs no more
    stop: Stop
    bound: float
    nodes: int


class _Fortification:
    def __init__(self, attacker: Attacker, losable: Mask, q: int, budget: Budget | None) -> None:
        self.plans, self.bounds = (Hitting(attacker, losable, budget) for _ in range(2))
        self.budget = budget
        self.q, self.bound, self._probe = q, attacker.cost([]), Hitting(attacker, losable)

    @property
    def leader(self) -> Hitting:
        return min(self.plans, self.bounds, key=lambda search: search.least)

    def lower_the_cost(self) -> Iterator[None]:
        for count in range(1, self.q + 1):
            yield from self.plans.search(count, np.inf)
        self._refuted(self.plans, np.inf)

    def raise_the_bound(self) -> Iterator[None]:
        # q sites cannot touch q + 1 disjoint attacks, so the mildest of those is a bound.
        taken, attacks, costs = 0, list[int](), list[float]()
        while len(attacks) <= self.q and (not self.budget or self.budget.may_touch(attacks, 0)):
            lost, cost = self._probe.attack(taken)
            taken, attacks, costs = taken | lost, [*attacks, lost], [*costs, cost]
            yield
        self.bound = max(self.bound, min(costs))
        while True:
            target = min(self.bound * _RISE or np.inf, self.leader.least)
            yield from self.bounds.search(self.q, target)
            self._refuted(self.bounds, target)
            yield

    def _refuted(self, search: Hitting, target: float) -> None:
        if not search.in_doubt:
            self.bound = max(self.bound, min(target, search.least))


def best_protection(
    attacker: Attacker, losable: Mask, q: int, control: Control, budget: Budget | None = None
) -> Protection:
    state = _Fortification(attacker, losable, q, budget)
    plans, bounds, phase = state.plans, state.bounds, control.part(0.95 * control.remaining)
    plans.attack(0)
    lowering, raising = state.lower_the_cost(), state.raise_the_bound()
    while state.bound < state.leader.least and not (
        plans.in_doubt or bounds.in_doubt or phase.stop
    ):
        next(lowering if plans.work <= _PLANS_PER_BOUND * bounds.work else raising, None)
    least, proved = state.leader.least, state.bound >= state.leader.least
    return Protection(
        _filled(slots_of(state.leader.best), attacker, losable, q, budget, control),
        least,
        "proof" if proved else phase.stop or "time limit",
        min(state.bound, least),
        plans.nodes + bounds.nodes,
    )


def _filled(
    protected: list[int],
    attacker: Attacker,
    losable: Mask,
    q: int,
    budget: Budget | None,
    control: Control,
) -> list[int]:
    """Protection that is left over cannot raise the cost. It goes where an attack needs it most."""
    unfortified = losable.copy()
    unfortified[protected] = False
    while len(protected) < q:
        dear = budget.too_dear(sum(1 << slot for slot in protected)) if budget else 0
        lost = [] if control.stop else attacker.worst(unfortified)[0]
        choices = [slot for slot in lost if not dear >> slot & 1]
        if budget and not choices:
            break  # it would be spent for nothing
        costs = [attacker.cost([x for x in lost if x != slot]) for slot in choices]
        slot = choices[costs.index(min(costs))] if choices else int(unfortified.argmax())
        protected = [*protected, slot]
        unfortified[protected[-1]] = False
    return protected
