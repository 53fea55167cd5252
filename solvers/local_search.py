"""The swap search of Ushakov and Vasilyev (2020), section 4, in pure Python.

For r = 1 a swap is priced in O(n) by (24)–(26) and Algorithm 1. Any other r takes enumeration.
The names follow the paper: f_i enters, f_r leaves, and c1, c2, c3 are a customer's nearest sites.
"""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from itertools import combinations

import numpy as np

from solvers.runtime.arrays import Floats
from solvers.runtime.control import Control
from solvers.task import Answer, Task

Ranking = list[tuple[float, int]]
# With p = 2 there is no third site, but then the entering site is always nearer than this one.
_NOWHERE = (math.inf, -1)


class _Stopped(Exception):
    pass


def rank(costs: Floats, plan: Sequence[int], depth: int) -> list[Ranking]:
    """Each customer's nearest open sites, as (cost, site)."""
    columns = zip(*(costs[site].tolist() for site in plan), strict=True)
    return [[*sorted(zip(d, plan, strict=True)), _NOWHERE][:depth] for d in columns]


def swap_cost(
    rankings: list[Ranking], row: Sequence[float], f_i: int, f_r: int, protected: Container[int]
) -> float:
    """The cost (24) after a swap, for r = 1. ``row`` holds the costs from f_i.

    Algorithm 1, with one repair: its line 9 skips a customer to whom f_i is exactly as near as c1.
    """
    median = 0.0
    closed: dict[int, float] = defaultdict(float)
    for ((d1, c1), (d2, c2), (d3, _)), d in zip(rankings, row, strict=True):
        if c1 == f_r:
            median += min(d, d2)
            if d < d2:
                closed[f_i] += d2 - d
            else:
                closed[c2] += min(d3, d) - d2
        elif d < d1:
            median += d
            closed[f_i] += d1 - d
        else:
            median += d1
            closed[c1] += min(d, d3 if c2 == f_r else d2) - d1
    return median + max((loss for i, loss in closed.items() if i not in protected), default=0.0)


def enumerated_cost(
    rankings: list[Ranking],
    losable: Sequence[int],
    r: int,
    enough: float = math.inf,
    check: Callable[[], None] = lambda: None,
) -> float:
    """The cost after the worst attack, or the first attack's that reaches ``enough``."""
    worst = 0.0
    for attack in combinations(losable, min(r, len(losable))):
        check()
        worst = max(worst, sum(next(d for d, i in near if i not in attack) for near in rankings))
        if worst >= enough:
            break
    return worst


class _Descent:
    """First-improvement descents. ``plan`` and ``cost`` always belong together."""

    def __init__(self, costs: Floats, task: Task, control: Control, rng: random.Random) -> None:
        self.costs, self.r, self.control, self.rng = costs, task.loss.r, control, rng
        self.kept = set(np.flatnonzero(task.kept).tolist())
        self.protected = set(np.flatnonzero(task.protected).tolist())
        self.plan: list[int] = []
        self.cost = math.inf

    def run(self, plan: list[int]) -> None:
        self.plan, self.cost = plan, math.inf
        self._move_to(plan)
        sites = self.rng.sample(range(len(self.costs)), len(self.costs))
        idle = tried = 0
        while idle < len(sites):
            f_i = sites[tried % len(sites)]
            idle = 0 if f_i not in self.plan and self._try(f_i) else idle + 1
            tried += 1

    def _try(self, f_i: int) -> bool:
        row, best, least = self.costs[f_i].tolist(), None, self.cost * (1 - 1e-12)
        for f_r in self.plan:
            if f_r in self.kept:
                continue
            self._check()
            swapped = [f_i if site == f_r else site for site in self.plan]
            if self.r == 1:
                cost = swap_cost(self.rankings, row, f_i, f_r, self.protected)
            else:
                rankings = [
                    sorted([(d, f_i), *(entry for entry in near if entry[1] != f_r)])
                    for near, d in zip(self.rankings, row, strict=True)
                ]
                cost = self._enumerate(rankings, swapped, least)
            if cost < least:
                best, least = swapped, cost
        if best is not None:
            self._move_to(best, least)
        return best is not None

    def _move_to(self, plan: list[int], cost: float | None = None) -> None:
        self.rankings = rank(self.costs, plan, self.r + 2)
        self.cost = self._enumerate(self.rankings, plan, math.inf) if cost is None else cost
        self.plan = plan

    def _enumerate(self, rankings: list[Ranking], plan: list[int], enough: float) -> float:
        losable = [site for site in plan if site not in self.protected]
        return enumerated_cost(rankings, losable, self.r, enough, self._check)

    def _check(self) -> None:
        if self.control.stop:
            raise _Stopped


def local_search(
    costs: Floats,
    task: Task,
    control: Control,
    seed: int = 0,
    restarts: int = 10,
    start: Sequence[int] | None = None,
) -> Answer:
    """The best of some descents. The first begins at ``start``, the others at random."""
    rng = random.Random(seed)
    descent = _Descent(costs, task, control, rng)
    free = np.flatnonzero(~task.kept).tolist()
    best, least, stop = list[int](), math.inf, None
    for restart in range(restarts):
        plan = [*sorted(descent.kept), *rng.sample(free, task.p - len(descent.kept))]
        try:
            descent.run(plan if restart or start is None else list(start))
        except _Stopped:
            stop = control.stop
        if descent.cost < least or not best:
            best, least = descent.plan, descent.cost
        if stop:
            break
        control.report(least)
    return Answer(np.array(best, np.int64), least, stop or "local optimum")


def judged_search(
    task: Task,
    sizes: range,
    judge: Callable[[list[int]], tuple[float, float]],
    control: Control,
    seed: int,
    restarts: int,
    start: Sequence[int] | None,
) -> Answer:
    """The same descents for any problem, with moves that also open or close one site.

    ``judge`` gives a plan's excess over the limits on costs, and its value. Plans are compared by
    their excess over the rows, then by those two.
    """
    rng, kept = random.Random(seed), np.flatnonzero(task.kept).tolist()
    free = np.flatnonzero(~task.kept).tolist()
    best: tuple[tuple[float, ...], list[int]] = (math.inf,) * 3, []

    def key(plan: list[int], to_beat: float = math.inf) -> tuple[float, ...]:
        excess = round(float(np.maximum(task.rows.excess(plan), 0.0).sum()), 13)
        return (excess, math.inf, math.inf) if excess > to_beat else (excess, *judge(plan))

    def moves(plan: list[int]) -> Iterator[list[int]]:
        entering = rng.sample(sorted(set(free).difference(plan)), len(task.kept) - len(plan))
        smaller = [[i for i in plan if i != f_r] for f_r in plan if f_r not in kept]
        yield from smaller if len(plan) - 1 in sizes else ()
        for f_i in entering:
            yield from ([*rest, f_i] for rest in [*smaller, *[plan] * (len(plan) + 1 in sizes)])

    for restart in range(restarts):
        plan = [*kept, *rng.sample(free, sizes[0] - len(kept))]
        plan = plan if restart or start is None else list(start)
        now, improved = key(plan), True
        while improved:
            improved = False
            for other in moves(plan):
                if control.stop:
                    break
                if improved := (then := key(other, now[0])) < now:
                    plan, now = other, then
                    break
        best = min(best, (now, plan))
        if control.stop:
            break
        control.report(None if any(best[0][:2]) else best[0][2])
    value = math.inf if any(best[0][:2]) else best[0][2]
    return Answer(np.array(best[1], np.int64), value, control.stop or "local optimum")
