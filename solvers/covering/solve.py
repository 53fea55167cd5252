"""Lower the longest trip, or the fees, by the search, and raise a bound by covering programs.

The search asks for a plan just better than the best. Each time that it fails, its patience grows,
and HiGHS gets a turn to show that there is none: first by the relaxation, then by branching.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from solvers.covering.guards import Guards
from solvers.covering.program import Covering, Verdict
from solvers.covering.rounds import Level, Rounds, spread
from solvers.covering.sparse import without_implied
from solvers.covering.task import CoverTask, Reach
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.task import Answer, Task

# Values that differ by a smaller share count as equal.
_TIE = 2e-7
# Between two reports of progress.
_TICK = 0.1
# Patience is in nominal seconds. The first steps halve the range of values down to this share.
_FIRST_PATIENCE, _PATIENCE_PER_SITE, _COARSE, _FINE = 0.002, 0.0001, 0.02, 0.998
# After so much work, and each time that it has doubled, relaxations raise the bound.
_FIRST_BOUND, _BISECTIONS = 0.1, 4
# What a program's root takes, and each node, as multiples of its relaxation's time.
_ROOT, _NODE = 20.0, 0.15
# A program that runs out of nodes starts anew, so patience grows in long strides.
_GROWTH, _LONGEST_PATIENCE = 3, 200


class Descent:
    """Lowers the longest trip. ``value`` is that of ``plan``, and inf while there is none."""

    def __init__(self, task: CoverTask, fees: Floats, seed: int, gap: float, control: Control):
        self.task, self.gap, self.control = task, max(gap, _TIE), control
        self.rounds = Rounds(task, fees, seed, self.offer)
        self.plan, self.value, self.nodes = np.zeros(0, np.int64), math.inf, 0
        self._bound = 0.0
        self._asked: dict[Level, int] = {}

    def level(self, value: float) -> Level:
        return Level(min(value, self.task.limit), self.task.sizes[-1] + 0.01)

    def offer(self, plan: Ints, longest: float) -> None:
        if longest < self.value and longest <= self.task.limit:
            self.plan, self.value = plan, longest
            self.rounds.pool.narrow(longest)
        self.report()

    def learn(self, level: Level, verdict: Verdict) -> None:
        if verdict.bound == math.inf:
            self._bound = max(self._bound, self.rounds.pool.beyond(level.distance))

    @property
    def bound(self) -> float:
        bound = max(self._bound, self.rounds.pool.floor)
        return min(self.value, bound if bound <= self.task.limit else math.inf)

    @property
    def is_done(self) -> bool:
        return self.bound >= self.value * (1 - self.gap) or bool(self.control.stop)

    def report(self) -> None:
        self.control.report(self.value if len(self.plan) else None, self.bound, self.nodes)

    def begin(self, plan: Ints, bound: float) -> None:
        self._bound = bound
        self.rounds.tried(plan, self.level(math.inf), self.control)

    def run(self, start: Ints | None, threads: int, proves: bool) -> Answer:
        self.begin(*spread(self.task, self.control.closing()))
        if start is not None:
            self.rounds.tried(start, self.level(self.value), self.control)
        least = patience = _FIRST_PATIENCE + _PATIENCE_PER_SITE * len(self.rounds.plan)
        failed, due = 0.0, _FIRST_BOUND
        while not self.is_done:
            if proves and self.rounds.work > due:
                due = 2 * self.rounds.work
                self.narrow(self.rounds.work / 5)
            failed, value = max(failed, self.bound), self.value
            if failed < value * (1 - _COARSE) < math.inf:
                middle = (failed + value) / 2
                if not self.rounds.search(self.level(middle), least, self.control):
                    failed = middle
                continue
            if not self._improves(patience) and proves:
                self._prove(_GROWTH * patience, threads)
            self.report()
            patience = max(least, patience / 2) if self.value < value else _GROWTH * patience
            if not proves and patience > _LONGEST_PATIENCE * least:
                break
        proved = self.bound >= self.value * (1 - self.gap)
        stop = "proof" if proved else self.control.stop or "local optimum"
        return Answer(self.plan, self.value, stop, self.bound, self.nodes)

    def _improves(self, work: float) -> bool:
        value = self.value
        while work > 0 and self.value == value and not self.is_done:
            if self.rounds.search(self.level(value * (1 - _TIE)), min(work, _TICK), self.control):
                break
            work -= _TICK
            self.report()
        return self.value < value

    def _prove(self, work: float, threads: int) -> None:
        top = self.level(self.value * (1 - self.gap))
        covering = self.rounds.covering(top)
        if self.is_done or (seconds := covering.lp_seconds) > work:
            return
        if self._asked.get(top) != self.rounds.num_rows:
            self._asked[top] = self.rounds.num_rows
            self.learn(top, covering.relaxed(self.control))
        if work >= _ROOT * seconds and not self.is_done:
            self._branch(top, covering, int(work / (_NODE * seconds)), threads)

    def narrow(self, work: float) -> None:
        """Bisect towards the distance from which the relaxation has a solution."""
        high = self.value
        for _ in range(_BISECTIONS):
            if self.bound < high * _FINE < math.inf and not self.is_done:
                level = self.level((self.bound + high) / 2)
                verdict = self.rounds.sampled(level, work / _BISECTIONS).relaxed(self.control)
                self.learn(level, verdict)
                high = high if verdict.bound == math.inf else level.distance
                self.report()

    def _branch(self, level: Level, covering: Covering, nodes: int, threads: int) -> None:
        """With a second thread the search goes on meanwhile, so the nodes need no limit."""
        phase, value = self.control.part(math.inf), self.value
        with ThreadPoolExecutor(1) as pool:
            most = nodes if threads == 1 else 2**30
            future = pool.submit(covering.solved, phase, most, self.task.fees is None)
            try:
                while not future.done() and self.value == value and not self.is_done:
                    if threads > 1:
                        self._improves(0.01)
                    elif not wait([future], _TICK).done:
                        self.report()
            finally:
                phase.time_limit = 0.0
        verdict = future.result()
        self.nodes += verdict.nodes
        self.learn(level, verdict)
        if verdict.plan is not None:
            self.rounds.tried(verdict.plan, level, self.control)


class Cheapening(Descent):
    """Lowers the fees. The engines count them in ``unit``, and sums of them go in ``step``s."""

    def __init__(self, task: CoverTask, fees: Floats, seed: int, gap: float, control: Control):
        self.unit, self.step = 1.0, 0.0
        if fees.min() == fees.max() > 0:
            self.unit, fees = float(fees[0]), np.ones(len(fees))
        if (fees == fees.round()).all() and fees.sum() < 2.0**53:
            self.step = float(np.gcd.reduce(fees.astype(np.int64)))
        super().__init__(task, fees, seed, gap, control.in_units(self.unit, 0.0))

    def level(self, value: float) -> Level:
        if not self.rounds.priced:
            value = min(value, self.task.sizes[-1])
        if self.step and value < min(math.inf, self.step / _TIE / 100):
            value = self.step * (math.floor(value / self.step) + 0.01)
        return Level(self.task.limit, value)

    def offer(self, plan: Ints, longest: float) -> None:
        value = math.fsum(self.rounds.fees[plan].tolist())
        if value < self.value and longest <= self.task.limit:
            self.plan, self.value = plan, value
        self.report()

    def learn(self, level: Level, verdict: Verdict) -> None:
        bound = min(verdict.bound, level.cutoff)
        if self.step and bound < math.inf:
            bound = self.step * math.ceil(bound / self.step)
        too_many = not self.rounds.priced and bound > self.task.sizes[-1]
        self._bound = math.inf if too_many else max(self._bound, bound)

    @property
    def bound(self) -> float:
        hopeless = self.rounds.pool.floor > self.task.limit
        return min(self.value, math.inf if hopeless else self._bound)

    def begin(self, plan: Ints, bound: float) -> None:
        fees, kept = self.rounds.fees, self.task.kept
        others = np.sort(fees[~kept])[: max(0, self.task.sizes[0] - int(kept.sum()))]
        super().begin(plan, math.fsum([*fees[kept].tolist(), *others.tolist()]))

    def narrow(self, work: float) -> None:
        level = self.level(self.value)
        self.learn(level, self.rounds.sampled(level, work).relaxed(self.control))

    def run(self, start: Ints | None, threads: int, proves: bool) -> Answer:
        answer = super().run(start, threads, proves)
        return answer._replace(cost=self.unit * self.value, bound=self.unit * self.bound)


def best_cover(
    task: CoverTask,
    control: Control,
    seed: int = 0,
    gap: float = 0.0,
    threads: int = 1,
    *,
    start: Ints | None = None,
    proves: bool = True,
) -> Answer:
    """The plan is empty if none was found, and the bound inf if there is none."""
    kind, fees = (
        (Descent, np.ones(len(task.kept))) if task.fees is None else (Cheapening, task.fees)
    )
    return kind(task, fees, seed, gap, control).run(start, threads, proves)


def warm_up(costs: Floats, _: Task) -> None:
    nothing = np.zeros(len(costs), np.bool_)
    reach = Reach(lambda rows, sites: costs[np.ix_(rows, sites)], len(costs), Guards(0, nothing))
    rounds = Rounds(CoverTask(reach, range(2, 3), nothing), np.ones(len(costs)), 0, lambda *_: None)
    rounds.search(Level(0.5, 2.0), 1e-3, Control())
    without_implied(list(reach.stated_rows("", 0.5)), len(costs))
