"""Look for a plan within one distance: cover the pool's rows, add those it missed, and repeat."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.covering.pool import Pool
from solvers.covering.program import Covering
from solvers.covering.sparse import Lines, undominated
from solvers.covering.task import CoverTask
from solvers.covering.weighting import Weighting
from solvers.rules import Row, Rows, at_least, at_most
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control

_TURN, _SECONDS_PER_ROUND, _SECONDS_PER_CELL = 0.02, 0.0002, 3e-8


class Level(NamedTuple):
    """What a plan is asked: no longer trip than ``distance``, and fees of at most ``cutoff``."""

    distance: float
    cutoff: float


class Rounds:
    """``fees`` are all 1 unless ``priced``. Each plan that meets the rules goes to ``offer``."""

    def __init__(
        self, task: CoverTask, fees: Floats, seed: int, offer: Callable[[Ints, float], None]
    ) -> None:
        self.task, self.fees, self.offer = task, fees, offer
        self.priced, self.pool = bool((fees != 1).any()), Pool(task.reach, task.limit)
        self.plan, self.work = np.flatnonzero(task.kept), 0.0
        self._rng, self._sites = np.random.default_rng(seed), task.reach.sites
        self._cuts: list[Row] = []
        if len(task.rows) or self.priced:
            self._cuts.append(at_least("", self._sites.tolist(), task.sizes[0]))
        if self.priced and task.sizes[-1] < len(fees):
            self._cuts.append(at_most("", self._sites.tolist(), task.sizes[-1]))
        self._weights, self._rule_weights = np.zeros(0), np.zeros(0)
        self._walk: tuple[tuple[Level, int], Covering, Weighting] | None = None

    @property
    def num_rows(self) -> int:
        return len(self.pool) + len(self._cuts)

    def sampled(self, level: Level, seconds: float) -> Covering:
        """With only the rows that weigh most in the search, if the relaxation would take longer."""
        covering, count = self.covering(level), len(self.pool)
        if covering.lp_seconds <= seconds:
            return covering
        known = self._weights if self._walk is None else self._walk[2].weights[: len(self._weights)]
        order = np.argsort(-_extended(known, count), kind="stable")
        left_out = order[1 + int(count * math.sqrt(seconds / covering.lp_seconds)) :]
        return self.covering(level, left_out=left_out)

    def covering(
        self, level: Level, spared: Ints | None = None, left_out: Ints | None = None
    ) -> Covering:
        """The pool's rows and then the rules, over the sites that are worth a look."""
        task, fees = self.task, self.fees
        rows, needs = self.pool.at(level.distance), self.pool.needs
        if left_out is not None:
            some = ~np.isin(np.arange(len(needs)), left_out)
            rows, needs = rows.crossed(len(fees)).only(some).crossed(int(some.sum())), needs[some]
        wanted = task.kept | (fees <= level.cutoff)
        if not len(task.rows):
            needed = task.kept.copy()
            needed[[] if spared is None else spared] = True
            # The cheapest may have to fill a plan up, and HiGHS needs some site.
            needed[np.argsort(fees, kind="stable")[: task.sizes[0] if self.priced else 1]] = True
            wanted &= undominated(rows, needs, fees, needed)
        for rules in task.rows, *([Rows.of(self._cuts)] if self._cuts else []):
            rows = rows.joined(Lines(rules.starts, rules.sites, -rules.factors))
            needs = np.r_[needs, -rules.limits]
        sites = np.flatnonzero(wanted)
        return Covering(
            sites, rows.only(wanted), needs, task.kept[sites], fees[sites], level.cutoff
        )

    def search(self, level: Level, work: float, control: Control) -> bool:
        """True once a plan at this level has been offered. New rows do not count as work."""
        while work > 0 and not control.stop and self.pool.floor <= level.distance:
            covering, walk = self._walk_at(level)
            before, covers = walk.work, walk.run(min(work, _TURN))
            work, self.work = work - (walk.work - before), self.work + walk.work - before
            self.plan = covering.sites[walk.plan]
            if covers:
                if self.tried(self.plan, level, control):
                    return True
                work -= _SECONDS_PER_ROUND
        return False

    def tried(self, plan: Ints, level: Level, control: Control) -> bool:
        """Whether a plan that meets the rows so far is at the level. If not, add rows."""
        self._keep_weights()
        self.plan, task = plan, self.task
        if (short := task.sizes[0] - len(plan)) > 0:
            closed = self._rng.permutation(np.setdiff1d(self._sites, plan))
            plan = np.r_[plan, closed[np.argsort(self.fees[closed], kind="stable")[:short]]]
        broken = np.flatnonzero(task.rows.excess(plan) > 0) if len(task.rows) else ()
        trips = task.reach.trips(plan)
        self.work += _SECONDS_PER_CELL * len(trips) * len(plan)
        if not len(broken) and len(plan) in task.sizes:
            self.offer(plan, float(trips.max(initial=0.0)))
        self.pool.add_missed(plan, trips, level.distance, control)
        if trips.max(initial=0.0) > level.distance:
            return False
        # Rounding may hide that a rule is broken. Then some site that matters to it must change.
        for k in broken:
            part = slice(*task.rows.starts[k : k + 2])
            sites, harms = task.rows.sites[part], task.rows.written[part] > 0
            blamed = np.isin(sites, plan) == harms
            signs = np.where(harms[blamed], 1.0, -1.0)
            self._cuts.append(Row("", sites[blamed], signs, float((signs > 0).sum()) - 1))
        return not len(broken)

    def _keep_weights(self) -> None:
        if self._walk is not None:
            weights, self._walk = self._walk[2].weights, None
            self._weights, self._rule_weights = np.split(weights, [len(self._weights)])

    def _walk_at(self, level: Level) -> tuple[Covering, Weighting]:
        if self._walk is None or self._walk[0] != (level, self.num_rows):
            self._keep_weights()
            covering = self.covering(level, self.plan)
            rows, needs, limit = covering.rows, covering.needs, self.task.sizes[-1]
            if not self.priced:
                limit = int(min(limit, level.cutoff))
            elif level.cutoff < math.inf:
                unit, sites = level.cutoff / max(1, len(self.plan)) or 1.0, len(covering.sites)
                rows = rows.joined(
                    Lines(np.array([0, sites]), np.arange(sites), -covering.fees / unit)
                )
                needs = np.r_[needs, -level.cutoff / unit]
            self._weights = _extended(self._weights, len(self.pool))
            weights = np.r_[
                self._weights, _extended(self._rule_weights, len(needs) - len(self.pool))
            ]
            seed = int(self._rng.integers(2**62))
            walk = Weighting(rows, needs, weights, covering.kept, limit, seed)
            walk.start(np.flatnonzero(np.isin(covering.sites, self.plan) | covering.kept))
            self._walk = (level, self.num_rows), covering, walk
        return self._walk[1:]


def _extended(weights: Floats, count: int) -> Floats:
    return np.r_[weights, np.ones(count)][:count]


def spread(task: CoverTask, control: Control) -> tuple[Ints, float]:
    """A first plan, which serves the farthest customer next, and a bound on the longest trip.

    Below that bound, those customers share no site, and need more sites than a plan has.
    """
    reach, size, opened = task.reach, task.sizes[-1], task.kept.copy()
    each = 1 if reach.guards.safe.any() else reach.guards.r + 1
    everyone, far = np.arange(reach.num_customers), np.full(reach.num_customers, np.inf)
    nearest, second = np.full((2, len(opened)), np.inf)
    for _ in range(size // each + 1):
        if control.stop or not len(far) or far.max() < 0:
            second[:] = 0.0
            break
        row = reach.distances(customer := far.argmax(0, keepdims=True), reach.sites)[0]
        nearest, second = np.minimum(nearest, row), np.minimum(second, np.maximum(nearest, row))
        if task.fees is not None and far[customer] <= task.limit:
            break
        closed, room = np.flatnonzero(~opened), min(each, size - int(opened.sum()))
        if room > 0:
            opened[closed[np.argpartition(row[closed], room - 1)[:room]]] = True
        far = np.minimum(far, reach.distances(everyone, row.argmin(0, keepdims=True))[:, 0])
        far[customer] = -1.0
    return np.flatnonzero(opened), float(second.min())
