"""Branch and bound over regions, on all threads, in instalments."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.control import Control
from solvers.exact.attack_tree import new_tree
from solvers.exact.dive import BEST, CLOSED, CUTOFF, NODES, WORK, Diver, cutoff, dive
from solvers.exact.frontier import Branching, Frontier
from solvers.exact.incumbent import new_candidate
from solvers.exact.node import Stack, new_node, new_stack
from solvers.exact.relaxation import CAP, SCALE, new_ascent
from solvers.jit import announcing
from solvers.task import Task
from solvers.threads import run_jobs

_TOLERANCE = 1e-9
_MOST_PATTERNS = 24
_STACK_ROWS = 40
_DIVE_SECONDS = 0.004
# Past this, rounding errors in a bound could reach a whole unit.
_LARGEST_WHOLE_COST = 1e9


class Proof:
    """The best plan known, and a bound that is valid at every moment.

    Any plan that costs more than ``ceiling`` is infeasible; the bound need not pass it.
    """

    def __init__(
        self,
        costs: Floats,
        task: Task,
        plan: Ints,
        cost: float,
        threads: int,
        gap: float = 0.0,
        ceiling: float = math.inf,
    ) -> None:
        costs = np.require(costs, np.float64, ["C", "W"])
        (m, n), self.plan, self.cost = costs.shape, plan, cost
        self._ceiling, self._halt, self._lock = ceiling, np.zeros(1, np.int64), threading.Lock()
        self._whole = min(cost, ceiling) < _LARGEST_WHOLE_COST and _all_whole(costs)
        self._keep, self._grain = 1 - max(_TOLERANCE, gap * (1 - 1e-9)), 0.99 * self._whole
        # One step prices every pattern, and must stay short enough to stop on time.
        patterns = int(np.clip(8e8 // costs.size, 4, _MOST_PATTERNS)) if task.r else 1
        low, high, typical = _price_range(costs, task, min(cost, 2 * ceiling))
        self._stacks = [new_stack(m, n, task.p, patterns, _STACK_ROWS) for _ in range(threads)]
        self._trees = [new_tree(n, task.p, task.r) if task.r > 1 else None for _ in range(threads)]
        self._divers = []
        for _ in range(threads):
            ascent = new_ascent(m, n, patterns)
            ascent.customers[[CAP, SCALE]] = high, _step_scale(low, high, typical)
            diver = Diver(
                costs,
                task.protected.copy(),
                new_node(m, n, task.p, patterns),
                ascent,
                new_candidate(n, task.p, task.r),
                np.array(plan, np.int64),
                np.array([0, 0, np.inf, 0, 0], np.float64),
                self._halt,
                self._keep,
                self._grain,
                8 if task.r else 16,
            )
            self._divers.append(diver)
        self._frontier = Frontier(_root(self._stacks[0], task, low, typical))

    @property
    def bound(self) -> float:
        # In this order: a thread records what it closed before it leaves the frontier.
        bound = min(self._frontier.bound, *(d.figures[CLOSED] for d in self._divers), self.cost)
        return min(math.ceil(bound - 0.005), self.cost) if self._whole else float(bound)

    @property
    def done(self) -> bool:
        return self._frontier.bound >= self._limits()[1]

    @property
    def nodes(self) -> int:
        return int(sum(diver.figures[NODES] for diver in self._divers))

    @property
    def work(self) -> float:
        """Nominal seconds for each thread. Unlike the clock, it is the same in every run."""
        return float(sum(diver.figures[WORK] for diver in self._divers)) / len(self._divers)

    @property
    def latest_pick(self) -> Ints | None:
        """A plan that the relaxation favoured lately, which is a good place to search from."""
        plan = self._divers[0].candidate.plan
        return plan.copy() if len(set(plan.tolist())) == len(plan) > 1 else None

    def offer(self, plan: Ints, cost: float) -> None:
        with self._lock:
            if cost < self.cost:
                self.plan, self.cost = plan.copy(), cost

    def run(self, control: Control, work: float, on_tick: Callable[[], None]) -> None:
        jobs = [partial(self._work, k, self.work + work) for k in range(len(self._divers))]
        run_jobs(jobs, control, self._halt, on_tick)

    def _limits(self) -> tuple[float, float]:
        """The cost that a plan must beat, and the bound that closes a node."""
        if self.cost > self._ceiling:
            return self._ceiling, self._ceiling
        return self.cost, cutoff(float(self.cost), self._keep, self._grain)

    def _work(self, thread: int, until: float) -> None:
        diver, stack = self._divers[thread], self._stacks[thread]
        while not self._halt[0] and self.work < until and not self.done:
            if (branching := self._frontier.take(thread, self._halt)) is None:
                return
            branching.put_first(stack)
            diver.figures[[BEST, CUTOFF]] = limits = self._limits()
            left = dive(diver, self._trees[thread], stack, _DIVE_SECONDS)
            if diver.figures[BEST] < limits[0]:
                self.offer(diver.best_plan, float(diver.figures[BEST]))
            self._frontier.give_back(thread, [Branching.of(stack, row) for row in range(left)])


def _all_whole(costs: Floats) -> bool:
    return all((row == np.floor(row)).all() for row in costs)


def _price_range(costs: Floats, task: Task, known: float) -> tuple[Floats, Floats, Floats]:
    """Each customer's least cost, its largest useful price, and what it can expect to pay."""
    low = costs.min(axis=0)
    sample = costs[:: max(1, len(costs) // max(300, 2 * task.p))][
        : max(300, 20_000_000 // len(low))
    ]
    rank = min(len(sample) - 1, (task.r + 1) * len(sample) // (2 * task.p) + 1)
    high = np.maximum(low, np.minimum(costs.max(axis=0), 2 * known))
    typical = np.partition(sample, rank, axis=0)[rank]
    return low, high, np.clip(typical, low, np.minimum(high, low + known / task.p))


def _step_scale(low: Floats, high: Floats, typical: Floats) -> Floats:
    """Customers with heavy weights or remote sites take larger steps."""
    span = typical - low
    scale = np.sqrt(span + 0.02 * (span.mean() or (high - low).mean() or 1.0))
    return scale / scale.mean()


def _root(stack: Stack, task: Task, low: Floats, prices: Floats) -> Branching:
    """Each kept site is a region. The others are cut into those that can be lost, and the rest."""
    kept, sheltered = np.flatnonzero(task.kept), task.protected & ~task.kept
    free, spare = task.p - len(kept), len(kept) + 1
    stack.region_of[0] = np.where(sheltered, spare, len(kept))
    stack.region_of[0, kept], stack.counts[0, : len(kept)] = np.arange(len(kept)), 1
    if free:
        stack.counts[0, len(kept)] = free
        exposed = int((~task.protected & ~task.kept).sum())
        split = [len(kept), spare, max(0, free - exposed), min(free, int(sheltered.sum()))]
    else:
        stack.region_of[0, ~task.kept], split = -1, [0, task.p, 0, 0]
    if task.r and not task.protected.any() and free >= task.r:
        stack.losses[0, 0, len(kept)] = task.r
    stack.bounds[0], stack.splits[0] = low.sum(), [*split, 1, 0]
    stack.weights[0, 0], stack.prices[0, 0] = 1.0, prices
    return Branching.of(stack, 0)


def prepare_proof(r: int) -> None:
    """Compile, or load, the kernels for this r."""
    task = Task(3, min(r, 2), np.zeros(4, np.bool_), np.zeros(4, np.bool_))
    with announcing("the branch and bound"):
        Proof(1 - np.eye(4), task, np.arange(3), 3.0, threads=1)._work(0, math.inf)
