"""The iterated search: every thread shakes the best plan, descends, and recombines."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.runtime.threads import run_jobs
from solvers.search.crossover import Layout, cross
from solvers.search.space import Space, matrix_space, point_space
from solvers.search.walker import ExposedWalker, NetworkWalker, Walker
from solvers.task import Answer, Points, Task, sample_task


class Index(NamedTuple):
    """Costs made ready for searching, which searches for several sizes can share."""

    space: Space
    farthest: Floats

    @classmethod
    def of(cls, costs: Floats | Points) -> Index:
        return cls(*(point_space(costs) if isinstance(costs, Points) else matrix_space(costs)))


def _seconds_per_sweep(task: Task, n: int) -> float:
    m, per_site = len(task.kept), n * (task.r + 2) / task.p
    sweep = m * (1e-6 + 3e-8 * per_site) * max(1, task.r)
    return sweep * (1 if task.exposure is None else 3 * task.p)


class Search:
    """The best plan so far, and the walkers that try to beat it. It can be run in instalments."""

    def __init__(
        self,
        costs: Floats | Points | Index,
        task: Task,
        seed: int,
        threads: int,
        start: Ints | None = None,
    ) -> None:
        space, farthest = costs if isinstance(costs, Index) else Index.of(costs)
        rngs = [np.random.default_rng([seed, thread]) for thread in range(threads)]
        self.task, self.halt = task, np.zeros(1, np.int64)
        self.walkers: list[Walker] = [
            NetworkWalker(space, farthest, task, rng, self.halt)
            if task.exposure is None
            else ExposedWalker(space.matrix, task, rng, self.halt)
            for rng in rngs
        ]
        self.plan = task.random_plan(rngs[0]) if start is None else np.array(start, np.int64)
        # Until an attack has been proved worst, the cost is only a floor.
        self.cost, self.exact = np.inf, False
        self._control = Control()
        self._layout: Layout | None = None
        self._sweeps_at_gain, self._cut_short = 0.0, False
        self._per_sweep = _seconds_per_sweep(task, len(farthest))
        self._lock = threading.Lock()

    @property
    def sweeps(self) -> float:
        return sum(walker.sweeps for walker in self.walkers) / len(self.walkers)

    @property
    def work(self) -> float:
        """In nominal seconds for each thread."""
        return self.sweeps * self._per_sweep

    @property
    def best(self) -> tuple[Ints, float, bool]:
        with self._lock:
            return self.plan, self.cost, self.exact

    @property
    def stalled(self) -> bool:
        """Whether so much work has passed without a gain that more is unlikely to pay."""
        if self.cost <= 0 or self.task.p in (len(self.task.kept), self.task.kept.sum()):
            return True
        return self.sweeps > 3 * self._sweeps_at_gain + 300 + 50 * self.task.p

    def descend(self, control: Control, start: Ints | None = None) -> None:
        """One descent on one thread, from the best plan unless another is given."""
        walker, plan = self.walkers[0], self.plan if start is None else start
        self._run([partial(self._descend_from, walker, plan)], control, lambda: None)

    def consider(self, control: Control, plan: Ints) -> None:
        """Take the plan as it is, if it is the best so far."""
        self._run([partial(self._look_at, self.walkers[0], plan)], control, lambda: None)

    def run(self, control: Control, work: float, on_tick: Callable[[], None]) -> None:
        """Play whole rounds until each thread has done this much more work, or all stall."""
        jobs = [partial(self._work, k, work / self._per_sweep) for k in range(len(self.walkers))]
        self._run(jobs, control, on_tick)

    def _run(
        self, jobs: Sequence[Callable[[], None]], control: Control, on_tick: Callable[[], None]
    ) -> None:
        self._control = control
        run_jobs(jobs, control, self.halt, on_tick)

    def _look_at(self, walker: Walker, plan: Ints) -> None:
        walker.place(plan)
        self._consider(walker)

    def _descend_from(self, walker: Walker, plan: Ints) -> None:
        walker.place(plan)
        if not self.task.is_plain:
            # The descent may break a rule, and fail to mend it.
            self._consider(walker)
        self._settle(walker)

    def _settle(self, walker: Walker) -> None:
        walker.descend(self.cost if self.exact else np.inf)
        self._consider(walker)

    def _consider(self, walker: Walker) -> None:
        """Keep the plan if it is as good as the best, so as to drift over plateaus."""
        if self.exact and not walker.may_cost_at_most(self.cost):
            return
        cost, exact = walker.cost(self._control.part(self._control.remaining / 2))
        with self._lock:
            if cost < self.cost * (1 - 1e-11):
                self._sweeps_at_gain = self.sweeps
            # A floor says too little to unseat an exact cost.
            if (not exact, cost) <= (not self.exact, self.cost):
                self.plan, self.cost, self.exact = walker.plan, cost, exact
                self._layout, self._cut_short = walker.layout(), bool(self.halt[0])

    def _work(self, thread: int, sweeps: float) -> None:
        walker = self.walkers[thread]
        before = walker.sweeps
        if not before or (self._cut_short and not thread):
            self._descend_from(walker, self.task.random_plan(walker.rng) if thread else self.plan)
        while not self.halt[0] and not self.stalled and walker.sweeps < before + sweeps:
            self._round(walker)

    def _round(self, walker: Walker) -> None:
        """Shake the best plan, descend, and cross the result with the best plan."""
        base = self._layout
        walker.shake(self.plan)
        self._settle(walker)
        if base is None or self.halt[0] or (other := walker.layout()) is None:
            return
        best = self._layout or base
        if np.array_equal(other.plan, best.plan):
            other = base
        allowance = np.inf
        if self.task.r:
            allowance = best.exposure.max() * walker.rng.uniform(0.85, 1.02)
        if (child := cross(best, other, allowance)) is not None:
            self._descend_from(walker, child)

    def break_ties(self, answer: Answer, control: Control) -> Answer:
        """Of plans that cost the same after an attack, prefer one that costs less with none.

        Ties are the rule: the site that is lost can often move without changing the cost.
        """
        walker, found = self.walkers[0], [answer.plan]

        def level() -> None:
            walker.place(answer.plan)
            if not walker.settled:
                return
            before = walker.cost(control)[0]
            walker.level()
            walker.place(walker.plan)
            if walker.settled and walker.cost(control)[0] <= before * (1 + 1e-11):
                found.append(walker.plan)

        if self.task.r and answer.cost < np.inf and not control.stop:
            run_jobs([level], control, self.halt, lambda: None)
        return answer._replace(plan=found[-1])


def warm_up(**kind: bool) -> None:
    search = Search(np.eye(4), sample_task(**kind), seed=0, threads=1)
    search.walkers[0].place(search.plan)


warm_up_rules = partial(warm_up, ruled=True)
warm_up_exposure = partial(warm_up, exposed=True)
