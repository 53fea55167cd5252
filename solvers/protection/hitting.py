"""Search for q sites, within any budget, that touch every attack that costs as much as a target.

Sets of slots are bit masks. An attack counts with only its *core*: what is left of it after
dropping sites for as long as it still costs the target.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Mask

# Work is counted in sets looked at, so that runs repeat exactly.
_WORK_PER_NODE, _WORK_PER_COST, _WORK_PER_ATTACK = 50, 100, 2000
_SETS_THAT_VOTE = 30


class Attacker(NamedTuple):
    """No loss may lower the cost."""

    # From the slots that can be lost: those that are, the cost, and how much worse it could be.
    worst: Callable[[Mask], tuple[list[int], float, float]]
    cost: Callable[[list[int]], float]


class Budget(NamedTuple):
    """What each slot costs to protect, and the most that they may sum to."""

    costs: list[int]
    limit: int

    def left(self, protected: int) -> int:
        return self.limit - sum(self.costs[slot] for slot in slots_of(protected))

    def too_dear(self, protected: int) -> int:
        """The slots that cannot be added."""
        left = self.left(protected)
        return sum(1 << slot for slot, cost in enumerate(self.costs) if cost > left)

    def may_touch(self, sets: list[int], protected: int) -> bool:
        """Each set in turn is charged what its cheapest slot has not yet been charged for."""
        left, rest, paid = self.left(protected), self.costs.copy(), 0
        for sites in sets:
            if not sites & paid:
                slots = slots_of(sites)
                charge = min((rest[slot] for slot in slots), default=left + 1)
                if (left := left - charge) < 0:
                    return False
                for slot in slots:
                    rest[slot] -= charge
                    paid |= (not rest[slot]) << slot
        return True


def slots_of(mask: int) -> list[int]:
    return [slot for slot in range(mask.bit_length()) if mask >> slot & 1]


class Hitting:
    """``best`` is the protection that was found to cost ``least``."""

    def __init__(self, attacker: Attacker, losable: Mask, budget: Budget | None = None) -> None:
        self._attacker, self._losable, self._budget = attacker, losable, budget
        self.best, self.least, self.nodes, self.work = 0, math.inf, 0, 0
        self.in_doubt = False
        # For each attack: itself and ever smaller parts of it, with their costs.
        self._chains: list[list[tuple[int, float]]] = []
        self._cores: list[int] = []

    def attack(self, protected: int) -> tuple[int, float]:
        unfortified = self._losable.copy()
        unfortified[np.array(slots_of(protected), np.int64)] = False
        lost, cost, gap = self._attacker.worst(unfortified)
        self.work, self.in_doubt = self.work + _WORK_PER_ATTACK, self.in_doubt or gap > 0
        if cost < self.least and not gap:
            self.best, self.least = protected, cost
        self._chains.append([(sum(1 << slot for slot in lost), cost)])
        return self._chains[-1][0]

    def search(self, q: int, target: float) -> Iterator[None]:
        """At its end, no q sites cost less than both the target and ``least``, unless in doubt."""
        aim, cores = math.nan, list[int]()
        # A node: its protected and barred sites, and which of the first so many cores it missed.
        stack = [(0, 0, list[int](), 0, aim)]
        while stack and not self.in_doubt:
            if aim != min(target, self.least):
                aim, distinct = min(target, self.least), dict[int, None]()
                for chain in self._chains:
                    if chain[0][1] >= aim:
                        distinct[self._core(chain, aim)] = None
                        yield
                cores = list(distinct)
            protected, barred, missed, seen, then = stack.pop()
            missed = missed + cores[seen:] if then == aim else cores
            self.nodes, self.work = self.nodes + 1, self.work + _WORK_PER_NODE + len(missed)
            barred |= self._budget.too_dear(protected) if self._budget else 0
            missed = sorted({x & ~barred for x in missed if not x & protected}, key=int.bit_count)
            if missed:
                children = []
                hopeful = not self._budget or self._budget.may_touch(missed, protected)
                for slot in _choices(missed, q - protected.bit_count()) if hopeful else ():
                    children.append((protected | 1 << slot, barred, missed, len(cores), aim))
                    barred |= 1 << slot
                stack += reversed(children)
            else:
                if self.attack(protected)[1] >= aim:
                    cores.append(self._core(self._chains[-1], aim))
                stack.append((protected, barred, [], 0, math.nan))
            yield

    def _core(self, chain: list[tuple[int, float]], aim: float) -> int:
        while chain[-1][1] >= aim and (lost := slots_of(attack := chain[-1][0])):
            costs = [self._attacker.cost(lost[:k] + lost[k + 1 :]) for k in range(len(lost))]
            self.work += _WORK_PER_COST * len(lost)
            chain.append((attack ^ 1 << lost[costs.index(max(costs))], max(costs)))
        return next(part for part, cost in reversed(chain) if cost >= aim)


def _choices(missed: list[int], left: int) -> list[int]:
    """The sites of the smallest set, those in most sets first; none if too many are disjoint."""
    taken, disjoint, smallest = 0, 0, missed[0]
    for sites in missed:
        if not sites & taken:
            taken, disjoint = taken | sites, disjoint + 1
            if disjoint > left:
                return []
        if left == 1:
            smallest &= sites
    voters = missed[:_SETS_THAT_VOTE]
    return sorted(slots_of(smallest), key=lambda slot: -sum(x >> slot & 1 for x in voters))
