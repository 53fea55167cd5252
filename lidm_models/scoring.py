"""The cost of a plan, from the instance alone. Every reported cost comes from here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lidm_models.problem import Problem
from lidm_models.result import Loss, Service
from solvers.arrays import Floats, Ints, Mask
from solvers.exact.attack import prepare_attack, worst_attack

_BLOCK_CELLS = 1 << 20


@dataclass(frozen=True)
class Ranking:
    """Each customer's r + 1 nearest open sites, nearest first, which is all an attack can touch.

    ``slots`` are positions in ``open``; ``costs`` are per unit of weight, and not yet capped.
    """

    problem: Problem
    open: tuple[str, ...]
    slots: Ints
    costs: Floats

    @classmethod
    def of(cls, problem: Problem, plan: Sequence[int] | Ints) -> Ranking:
        instance, depth = problem.instance, min(problem.p, max(problem.r + 1, 2))
        sites = problem.sites[np.sort(plan)]
        slots = np.empty((instance.num_customers, depth), np.int64)
        costs = np.empty(slots.shape)
        step = max(1, _BLOCK_CELLS // len(sites))
        for first in range(0, len(slots), step):
            rows = slice(first, first + step)
            block = instance._costs_to(sites, rows)
            slots[rows], costs[rows] = _smallest(block, depth)
        return cls(problem, tuple(instance.sites[site] for site in sites), slots, costs)

    def mask(self, labels: Sequence[str]) -> Mask:
        chosen = set(labels)
        return np.array([label in chosen for label in self.open])

    def weighted(self) -> Floats:
        """Weighted, capped and finite costs. Stranding anyone outweighs all else together."""
        weights = self.problem.instance.weights[:, None]
        reachable = np.isfinite(capped := self._capped(self.costs))
        costs = np.where(reachable, capped, 0.0) * weights
        stranding = 2 * float(costs.max(axis=1).sum()) or 1.0
        return np.where(reachable | (weights == 0), costs, stranding)

    def worst_attack(self, r: int, protected: Sequence[str]) -> tuple[str, ...]:
        """The worst loss of r open sites, for any r up to the problem's."""
        slots, costs = self.slots[:, : r + 1], self.weighted()[:, : r + 1]
        lost = worst_attack(slots, costs, ~self.mask(protected))
        return tuple(self.open[slot] for slot in sorted(lost))

    def cost(self, attack: Sequence[str] = ()) -> float:
        """The cost once these sites are lost; inf if that strands a customer with weight."""
        weights = self.problem.instance.weights
        counted = weights > 0
        costs = self._capped(self._survivors(attack)[1])
        return math.fsum((costs[counted] * weights[counted]).tolist())

    def loss(self, attack: tuple[str, ...]) -> Loss:
        cost = self.cost(attack)
        return Loss(attack, cost if cost < math.inf else None)

    def single_losses(self) -> tuple[Loss, ...]:
        """Each open site's loss alone, the costliest first, whether or not it is protected."""
        if len(self.open) < 2:
            return ()
        counted = self.problem.instance.weights > 0
        costs = self._capped(self.costs[counted]) * self.problem.instance.weights[counted, None]
        totals = np.full(len(self.open), np.inf)
        if math.isfinite(nominal := self.cost()):
            steps = costs[:, 1] - costs[:, 0]
            totals = nominal + np.bincount(self.slots[counted, 0], steps, len(self.open))
        return tuple(
            Loss((self.open[slot],), float(totals[slot]) if totals[slot] < np.inf else None)
            for slot in np.argsort(-totals, kind="stable")
        )

    def service(self, attack: Sequence[str] = ()) -> Service:
        slots, costs = self._survivors(attack)
        paid = self._capped(costs)
        served = np.isfinite(costs) & (paid == costs)
        return Service(
            self.problem.instance.customers,
            tuple(self.problem.instance.weights.tolist()),
            tuple(np.where(served, np.array(self.open, object)[slots], np.array(None)).tolist()),
            tuple(cost if cost < math.inf else None for cost in paid.tolist()),
        )

    def _survivors(self, attack: Sequence[str]) -> tuple[Ints, Floats]:
        rank = self.mask(attack)[self.slots].argmin(axis=1)
        customers = np.arange(len(rank))
        return self.slots[customers, rank], self.costs[customers, rank]

    def _capped(self, costs: Floats) -> Floats:
        return costs if self.problem.penalty is None else np.minimum(costs, self.problem.penalty)


def _smallest(block: Floats, count: int) -> tuple[Ints, Floats]:
    """Each row's smallest entries and their columns; of equal ones, the first comes first."""
    if 8 * count > block.shape[1] or not np.isfinite(block.max()):
        columns = np.argsort(block, axis=1, kind="stable")[:, :count]
        return columns, np.take_along_axis(block, columns, axis=1)
    rows, columns = np.arange(len(block)), np.empty((len(block), count), np.int64)
    values = np.empty(columns.shape)
    for k in range(count):
        columns[:, k] = block.argmin(axis=1)
        values[:, k], block[rows, columns[:, k]] = block[rows, columns[:, k]], np.inf
    return columns, values


def cost_of_plan(problem: Problem, plan: Sequence[int] | Ints) -> float:
    """The cost in the engines' terms, where an unreachable pair has a large, finite cost."""
    ranking = Ranking.of(problem, plan)
    attack = ranking.worst_attack(problem.r, problem.protect)
    if math.isinf(problem.ceiling):
        return ranking.cost(attack)
    survivors = np.sort(plan)[~ranking.mask(attack)]
    return float(problem.finite_costs[survivors].min(axis=0).sum())


def prepare_scoring(problem: Problem) -> None:
    """Compile what scoring this problem needs, so that the clock does not count it."""
    prepare_attack(problem.instance.num_customers, problem.p, problem.r)
