"""The covering engines against enumeration. `python -m` on this file runs more seeds."""

import math
import sys
from itertools import combinations

import numpy as np
import pytest

from solvers.covering import rounds
from solvers.covering.guards import Guards
from solvers.covering.solve import best_cover
from solvers.covering.sparse import Lines, undominated, without_implied
from solvers.covering.task import ANY_DISTANCE, CoverTask, Reach
from solvers.limits import Limits
from solvers.losses.budgets.guards import BudgetGuards
from solvers.losses.zones.guards import ZoneGuards
from solvers.rules import Row, Rows, at_least, at_most
from solvers.runtime.control import Control
from solvers.zones import Zones


def lost_sites(rng, m, protected):
    r = int(rng.integers(3))
    return Guards(r, protected), list(combinations(range(m), r))


def lost_zones(rng, m, protected):
    r = int(rng.integers(1, 3))
    zones = [rng.choice(m, rng.integers(1, 4), replace=False) for _ in range(rng.integers(2, 7))]
    safe = protected | ~np.isin(np.arange(m), np.concatenate(zones))
    attacks = [np.concatenate(some) for some in combinations(zones, r)]
    return ZoneGuards(r, safe, Zones.of(zones, m)), attacks


def lost_within_rows(rng, m, protected):
    scales = rng.choice([1, 0.1, 1e6 + 0.3], rng.integers(1, 3))
    rows = [
        Row("", np.arange(m), x * rng.integers(0, 7, m), x * rng.integers(3, 7)) for x in scales
    ]
    limits, most = Limits.of(rows, m), int(rng.choice([2, m]))
    guards = BudgetGuards(min(limits.surely, most), protected | ~limits.affordable, limits, most)
    return guards, list(limits.maximal_sets(most))


KINDS = [lost_sites, lost_zones, lost_within_rows]


class Case:
    """A small task with ties, twins, missing routes and fees of mixed magnitudes."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        m, n = int(rng.integers(4, 10)), int(rng.integers(1, 12))
        self.distances = rng.integers(0, rng.choice([4, 100]), (n, m)) * rng.choice([1e-7, 1, 1e9])
        self.distances[:, 0] = self.distances[:, rng.integers(m)]
        self.distances[rng.random((n, m)) < rng.choice([0, 0, 0.2])] = np.inf
        protected = rng.random(m) < rng.choice([0, 0.2])
        guards, attacks = KINDS[seed % len(KINDS)](rng, m, protected)
        self.left = [protected | ~np.isin(np.arange(m), attack) for attack in attacks]
        most = int(rng.integers(min(guards.r, m - 1) + 1, m + 1))
        kept = (rng.random(m) < 0.2) & (np.arange(m) < most)
        fewest = max(int(kept.sum()), int(rng.choice([most, rng.integers(1, most + 1)])))
        rules = [
            at_most("", rng.choice(m, 3, replace=False), 1),
            at_least("", rng.choice(m, 3, replace=False), 2),
            Row("", np.arange(m), rng.random(m) * 1e5, 5e4 * most),
            Row("", np.arange(3), np.array([1e12, -1e12, 1.0]), 0.5),
        ]
        fees = [
            None,
            None,
            None,
            np.ones(m),
            100.0 * rng.integers(0, 9, m),
            rng.random(m) * 10.0 ** rng.integers(-6, 9, m),
        ][rng.integers(6)]
        limit = float(min(np.sort(self.distances, None)[int(0.8 * m * n)], ANY_DISTANCE))
        self.task = CoverTask(
            Reach(lambda rows, sites: self.distances[np.ix_(rows, sites)], n, guards),
            range(fewest, most + 1),
            kept,
            Rows.of([row for row in rules if rng.random() < 0.15]),
            limit if fees is not None or rng.random() < 0.2 else ANY_DISTANCE,
            fees,
        )

    def trips(self, plan):
        near = self.distances[:, plan]
        return np.max([near[:, x[plan]].min(axis=1, initial=np.inf) for x in self.left], axis=0)

    def plans(self):
        for size in self.task.sizes:
            yield from map(np.array, combinations(range(len(self.task.kept)), size))

    def value(self, plan):
        task = self.task
        allowed = (
            len(set(plan)) == len(plan) in task.sizes and task.kept[plan].sum() == task.kept.sum()
        )
        if not allowed or (task.rows.excess(plan) > 0).any():
            return math.inf
        if (longest := self.trips(plan).max()) > task.limit:
            return math.inf
        return longest if task.fees is None else math.fsum(task.fees[plan])


def check(seed):
    case, seen = Case(seed), []
    best = min(map(case.value, case.plans()))
    control = Control(None, lambda value, bound, _: seen.append(bound))
    answer = best_cover(case.task, control, seed=seed, threads=1 + (seed % 5 == 0))
    assert answer.stop == "proof"
    assert case.value(answer.plan) == answer.cost == pytest.approx(best, rel=1e-6, abs=0)
    assert best * (1 - 1e-6) <= answer.bound <= best
    assert all(bound <= best for bound in seen)


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_the_best_cover_is_that_of_enumeration(first):
    for seed in range(first, first + 30):
        check(seed)


def test_the_programs_alone_find_it_too(monkeypatch):
    """Else the search would hide a program that wrongly finds no cover."""
    monkeypatch.setattr(rounds.Rounds, "search", lambda *_: False)
    for seed in range(200, 240):
        check(seed)


def test_trips_and_rows_are_those_of_enumeration():
    for seed in range(30):
        case = Case(seed)
        reach, limit = case.task.reach, float(np.median(case.distances))
        limit, plans = min(limit, ANY_DISTANCE), list(case.plans())[:40]
        stated = Rows.of(without_implied(list(reach.stated_rows("", limit)), len(reach.sites)))
        keeps = [case.trips(plan).max() <= limit for plan in plans]
        for plan, kept in zip(plans, keeps, strict=True):
            assert (reach.trips(plan) == case.trips(plan)).all()
            meets = (stated.excess(plan) <= 0).all()
            assert meets == kept or (meets and not reach.guards.are_complete)
            cuts = Rows.of(list(reach.broken_rows("", limit, plan)))
            assert (cuts.excess(plan) > 0).sum() == (case.trips(plan) > limit).sum()
            assert all((cuts.excess(plans[k]) <= 0).all() for k in np.flatnonzero(keeps)[:5])


def test_a_site_goes_only_if_enough_others_could_stand_in():
    rows = Lines(np.array([0, 4, 6]), np.array([0, 1, 2, 3, 0, 1]), np.ones(6))
    fees, nothing = np.ones(4), np.zeros(4, np.bool_)
    assert undominated(rows, np.ones(2), fees, nothing).sum() == 1
    assert list(undominated(rows, np.full(2, 2.0), fees, nothing)) == [True, True, False, False]
    assert undominated(rows, np.ones(2), np.array([3.0, 3, 1, 2]), nothing).sum() == 2


def test_with_no_time_there_is_still_a_plan_and_a_valid_bound():
    points = np.random.default_rng(0).random((60, 2))
    distances, nothing = np.linalg.norm(points[:, None] - points, axis=2), np.zeros(60, np.bool_)
    reach = Reach(lambda rows, sites: distances[np.ix_(rows, sites)], 60, Guards(1, nothing))
    task = CoverTask(reach, range(8, 9), nothing)
    hasty, best = best_cover(task, Control(0)), best_cover(task, Control())
    assert (hasty.stop, len(hasty.plan)) == ("time limit", 8)
    assert hasty.bound <= best.bound == best.cost <= hasty.cost < math.inf


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        check(seed)
