"""The iterated search: every thread shakes the best plan, descends, and recombines."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.runtime.threads import run_jobs
from solvers.search.crossover import Layout, cross
from solvers.search.space import Index
from solvers.search.worker import SearchWorker
from solvers.task import Answer, Points, Task


class Search:
    """The best plan so far, and the workers that try to beat it. It can be run in instalments."""

    def __init__(
        self,
        costs: Floats | Points | Index,
        task: Task,
        seed: int,
        threads: int,
        start: Ints | None = None,
    ) -> None:
        index = costs if isinstance(costs, Index) else Index.of(costs)
        rngs = [np.random.default_rng([seed, thread]) for thread in range(threads)]
        self.task, self.halt = task, np.zeros(1, np.int64)
        self.workers = [task.loss.search_worker(index, task, rng, self.halt) for rng in rngs]
        self.plan = task.random_plan(rngs[0]) if start is None else np.array(start, np.int64)
        # Until an attack has been proved worst, the cost is only a floor.
        self.cost, self.exact = np.inf, False
        self._control = Control()
        self._layout: Layout | None = None
        self._sweeps_at_gain, self._cut_short = 0.0, False
        self._per_sweep = sum(
            kind.sweep_seconds(task, len(index.farthest))
            for kind in (task.loss, task.chance)
            if kind
        )
        self._lock = threading.Lock()

    @property
    def sweeps(self) -> float:
        return sum(worker.sweeps for worker in self.workers) / len(self.workers)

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
        worker, plan = self.workers[0], self.plan if start is None else start
        self._run([partial(self._descend_from, worker, plan)], control, lambda: None)

    def consider(self, control: Control, plan: Ints) -> None:
        """Take the plan as it is, if it is the best so far."""
        self._run([partial(self._look_at, self.workers[0], plan)], control, lambda: None)

    def run(self, control: Control, work: float, on_tick: Callable[[], None]) -> None:
        """Play whole rounds until each thread has done this much more work, or all stall."""
        jobs = [partial(self._work, k, work / self._per_sweep) for k in range(len(self.workers))]
        self._run(jobs, control, on_tick)

    def _run(
        self, jobs: Sequence[Callable[[], None]], control: Control, on_tick: Callable[[], None]
    ) -> None:
        self._control = control
        run_jobs(jobs, control, self.halt, on_tick)

    def _look_at(self, worker: SearchWorker, plan: Ints) -> None:
        worker.place(plan)
        self._consider(worker)

    def _descend_from(self, worker: SearchWorker, plan: Ints) -> None:
        worker.place(plan)
        if not self.task.is_plain:
            # The descent may break a rule, and fail to mend it.
            self._consider(worker)
        self._settle(worker)

    def _settle(self, worker: SearchWorker) -> None:
        worker.descend(self.cost if self.exact else np.inf)
        self._consider(worker)

    def _consider(self, worker: SearchWorker) -> None:
        """Keep the plan if it is as good as the best, so as to drift over plateaus."""
        if self.exact and not worker.may_cost_at_most(self.cost):
            return
        cost, exact = worker.cost(self._control.part(self._control.remaining / 2))
        with self._lock:
            if cost < self.cost * (1 - 1e-11):
                self._sweeps_at_gain = self.sweeps
            # A floor says too little to unseat an exact cost.
            if (not exact, cost) <= (not self.exact, self.cost):
                self.plan, self.cost, self.exact = worker.plan, cost, exact
                self._layout, self._cut_short = worker.layout(), bool(self.halt[0])

    def _work(self, thread: int, sweeps: float) -> None:
        worker = self.workers[thread]
        before = worker.sweeps
        if not before or (self._cut_short and not thread):
            self._descend_from(worker, self.task.random_plan(worker.rng) if thread else self.plan)
        while not self.halt[0] and not self.stalled and worker.sweeps < before + sweeps:
            self._round(worker)

    def _round(self, worker: SearchWorker) -> None:
        """Shake the best plan, descend, and cross the result with the best plan."""
        base = self._layout
        worker.shake(self.plan)
        self._settle(worker)
        if base is None or self.halt[0] or (other := worker.layout()) is None:
            return
        best = self._layout or base
        if np.array_equal(other.plan, best.plan):
            other = base
        allowance = np.inf
        if self.task.loss.r:
            allowance = best.marginal_loss.max() * worker.rng.uniform(0.85, 1.02)
        if (child := cross(best, other, allowance)) is not None:
            self._descend_from(worker, child)

    def break_ties(self, answer: Answer, control: Control) -> Answer:
        """Of plans that cost the same after an attack, prefer one that costs less with none.

        Ties are the rule: the site that is lost can often move without changing the cost.
        """
        worker, found = self.workers[0], [answer.plan]

        def level() -> None:
            worker.place(answer.plan)
            if not worker.settled:
                return
            before = worker.cost(control)[0]
            worker.level()
            worker.place(worker.plan)
            if worker.settled and worker.cost(control)[0] <= before * (1 + 1e-11):
                found.append(worker.plan)

        if self.task.loss.r and answer.cost < np.inf and not control.stop:
            run_jobs([level], control, self.halt, lambda: None)
        return answer._replace(plan=found[-1])


def warm_up(costs: Floats, task: Task) -> None:
    search = Search(costs, task, seed=0, threads=1)
    search.workers[0].place(search.plan)
