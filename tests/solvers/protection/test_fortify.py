"""The hitting sets against enumeration, run to the end and cut short."""

from itertools import combinations

import numpy as np
import pytest

from solvers.protection.fortify import best_protection
from solvers.protection.hitting import Attacker
from solvers.runtime.control import Control


def network(seed, p=9):
    """An attacker that enumerates, on costs with ties or with mixed magnitudes."""
    rng = np.random.default_rng(seed)
    costs = [rng.integers(0, 4, (12, p)), rng.random((12, p)), 10 ** rng.uniform(-6, 9, (12, p))]
    costs, r = costs[seed % 3], int(rng.integers(1, 5))
    table = {
        lost: float(np.delete(costs, lost, axis=1).min(axis=1).sum())
        for size in range(r + 1)
        for lost in combinations(range(p), size)
    }

    def worst(exposed):
        sites = np.flatnonzero(exposed).tolist()
        lost = max(combinations(sites, min(r, len(sites))), key=table.get)
        return list(lost), table[lost], 0.0

    return Attacker(worst, lambda lost: table[tuple(lost)]), np.arange(p) >= seed % 2


def cost_with(attacker, losable, protected):
    return attacker.worst(losable & ~np.isin(np.arange(len(losable)), protected))[1]


def optimum(attacker, losable, q):
    return min(cost_with(attacker, losable, x) for x in combinations(np.flatnonzero(losable), q))


class Steps(Control):
    """A clock that ticks once for each look at it."""

    def __init__(self, left):
        super().__init__()
        self.left = left

    def part(self, seconds, quiet=False):
        return self

    @property
    def stop(self):
        self.left -= 1
        return "time limit" if self.left < 0 else None


@pytest.mark.parametrize("seed", range(30))
def test_every_q_is_proved(seed):
    attacker, losable = network(seed)
    for q in range(losable.sum() + 1):
        answer, least = (
            best_protection(attacker, losable, q, Control()),
            optimum(attacker, losable, q),
        )
        assert len(set(answer.plan)) == q and losable[answer.plan].all()
        assert (answer.stop, answer.bound) == ("proof", least)
        assert cost_with(attacker, losable, answer.plan) == least


def test_with_more_time_the_cost_falls_and_the_bound_rises_to_it():
    levels = 0
    for seed in range(12):
        attacker, losable = network(seed)
        answers = [best_protection(attacker, losable, 4, Steps(k)) for k in range(0, 400, 20)]
        costs, bounds = [x.cost for x in answers], [x.bound for x in answers]
        assert costs == sorted(costs, reverse=True) and bounds == sorted(bounds)
        assert bounds[-1] <= optimum(attacker, losable, 4) <= costs[-1]
        assert all(cost_with(attacker, losable, x.plan) <= x.cost for x in answers)
        levels = max(levels, len(set(bounds)))
    assert levels > 3
