"""Branch and bound over regions, on all threads, in instalments."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.exact.dive import THETA, THETA_WITH_CAPACITIES, Diver, Figures, dive
from solvers.exact.exposed import new_exposed
from solvers.exact.frontier import Branching, Frontier
from solvers.exact.incumbent import new_candidate
from solvers.exact.node import Stack, new_node, new_stack
from solvers.exact.relaxation import new_ascent
from solvers.exact.tolls import new_tolls
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.runtime.threads import run_jobs
from solvers.task import Task, sample_task

_TOLERANCE = 1e-9
_MOST_PATTERNS = 24
_STACK_ROWS = 40
_DIVE_SECONDS = 0.004
# Prices are set for the best cost known. Once that has fallen by this factor, they start afresh.
_STALE = 8.0
# Past this, the tolerance is more than a whole unit.
_LARGEST_WHOLE_COST = 1e9


class Proof:
    """The best plan known, and a bound that is valid at every moment.

    ``cost`` is the goal's value, and inf while no plan is known. A plan of another size may stand
    in. Any plan whose value is past ``ceiling`` is infeasible; the bound need not pass it.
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
        self.costs, self.task = np.require(costs, np.float64, ["C", "W"]), task
        (m, n), self.plan, self.cost = costs.shape, plan, cost
        self._ceiling, self._halt, self._lock = ceiling, np.zeros(1, np.int64), threading.Lock()
        self._keep, self._floor = 1 - max(_TOLERANCE, gap * (1 - 1e-9)), 0.0
        # One step prices every pattern, and must stay short enough to stop on time.
        patterns = int(np.clip(8e8 // costs.size, 4, _MOST_PATTERNS)) if task.r else 2
        priced = 0 if task.is_plain else 2 + len(task.rows)
        self.tolls = [None if task.is_plain else new_tolls(task, n) for _ in range(threads)]
        limited = task.exposure is not None and task.exposure.limited
        self.exposed = [new_exposed(task, patterns, self._halt) for _ in range(threads)]
        self.divers = [
            Diver(
                self.costs,
                task.protected.copy(),
                new_node(m, n, task.p, patterns, 0 if task.exposure is None else task.r),
                new_ascent(m, n, task.p, n + task.p + priced, patterns),
                new_candidate(n, task.p, task.r, self._halt),
                np.zeros(task.p, np.int64),
                Figures.one(
                    theta=THETA_WITH_CAPACITIES if limited else THETA,
                    keep=self._keep,
                    root_rounds=8 if task.r else 16,
                ),
                self._halt,
            )
            for _ in range(threads)
        ]
        self.stacks = [new_stack(diver.node, _STACK_ROWS, priced) for diver in self.divers]
        self._begin()

    def _begin(self) -> None:
        """Start from the root, with prices and steps in proportion to the best cost."""
        self._known = min(self.cost, 2 * self._ceiling)
        goal = self.task.goal
        self._whole = goal.is_cost and self._known < _LARGEST_WHOLE_COST and _all_whole(self.costs)
        if (exposure := self.task.exposure) is not None:
            self._whole &= not exposure.limited and _all_whole(
                np.minimum(exposure.outside, 1e18)[None]
            )
        low, high, typical = _price_range(self.costs, self.task, goal.largest_cost(self._known))
        unit = float(high.max()) or 1.0
        for diver in self.divers:
            diver.ascent.cap[:], diver.ascent.scale[:] = (
                high,
                _step_scale(self.task, low, high, typical),
            )
            diver.figures.closed, diver.figures.grain = math.inf, self.grain
            diver.node.pool.price_unit, diver.node.pool.calm = unit, _has_calm_pattern(self.task)
        self._frontier = Frontier(_root(self.stacks[0], self.task, low, typical / unit))

    @property
    def bound(self) -> float:
        return min(max(self.tree_bound, self._floor), self.cost)

    @property
    def tree_bound(self) -> float:
        # In this order: a thread records what it closed before it leaves the frontier.
        bound = min(self._frontier.bound, *(d.figures.closed for d in self.divers), self.cost)
        return float(self._rounded(bound))

    @property
    def grain(self) -> float:
        """The least by which two costs differ, less a margin."""
        return 0.99 * self._whole

    def _rounded(self, bound: float) -> float:
        return float(np.ceil(bound - 0.005)) if self._whole else bound

    @property
    def done(self) -> bool:
        return max(self._frontier.bound, self._floor) >= self._limits()[1]

    @property
    def nodes(self) -> int:
        return int(sum(diver.figures.nodes for diver in self.divers))

    @property
    def work(self) -> float:
        """Nominal seconds for each thread. Unlike the clock, it is the same in every run."""
        return float(sum(diver.figures.work for diver in self.divers)) / len(self.divers)

    @property
    def latest_pick(self) -> Ints | None:
        """A plan that the relaxation favoured lately, which is a good place to search from."""
        plan = self.divers[0].candidate.plan
        return plan.copy() if len(set(plan.tolist())) == len(plan) > 1 else None

    def offer(self, plan: Ints, cost: float) -> None:
        with self._lock:
            if cost < self.cost:
                self.plan, self.cost = plan.copy(), cost

    def raise_floor(self, bound: float) -> None:
        """Take in a bound that was found in another way."""
        self._floor = max(self._floor, self._rounded(bound))

    def run(self, control: Control, work: float, on_tick: Callable[[], None]) -> None:
        until = self.work + work
        jobs = [partial(self._work, k, until) for k in range(len(self.divers))]
        while not (self.done or control.stop) and self.work < until:
            if self._stale:
                self._floor = self.bound
                self._begin()
            run_jobs(jobs, control, self._halt, on_tick)

    @property
    def _stale(self) -> bool:
        return self.cost * _STALE < self._known

    def _limits(self) -> tuple[float, float]:
        """The cost that a plan must beat, and the bound that closes a node."""
        if (cost := self.cost) > self._ceiling:
            return self._ceiling, self._ceiling
        return cost, min(cost * self._keep, cost - self.grain)

    def _work(self, thread: int, until: float) -> None:
        diver, stack = self.divers[thread], self.stacks[thread]
        while not (self._halt[0] or self.done or self._stale) and self.work < until:
            if (branching := self._frontier.take(thread, self._halt)) is None:
                return
            branching.put_first(stack)
            diver.figures.best, diver.figures.cutoff = limits = self._limits()
            diver.figures.planless = self.cost > self._ceiling
            left = dive(diver, self.tolls[thread], self.exposed[thread], stack, _DIVE_SECONDS)
            if diver.figures.best < limits[0]:
                self.offer(diver.best_plan, float(diver.figures.best))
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
    most = costs.max(axis=0) if task.exposure is None else task.exposure.outside
    high = np.maximum(low, np.minimum(most, 2 * known))
    typical = np.partition(sample, rank, axis=0)[rank]
    return low, high, np.clip(typical, low, np.minimum(high, low + known / task.p))


def _step_scale(task: Task, low: Floats, high: Floats, typical: Floats) -> Floats:
    """Customers with heavy weights or remote sites take larger steps."""
    span = typical - low
    scale = np.sqrt(span + 0.02 * (span.mean() or (high - low).mean() or 1.0))
    if task.exposure is not None and task.exposure.limited:
        # The price of room falls on each customer by its weight.
        scale *= task.exposure.weights**0.7
    return scale / scale.mean()


def _has_calm_pattern(task: Task) -> bool:
    return task.goal.calm > 0 or task.goal.max_nominal < math.inf


def least_value(task: Task, least_cost: float) -> float:
    """A bound from the cheapest fees, and a cost that no plan undercuts."""
    cheapest = (
        np.zeros(1, np.int64) if task.goal.fees is None else task.goal.fees.argsort()[: task.p]
    )
    value = task.goal.value(cheapest, least_cost, least_cost)
    return max(0.0, value - 1e-14 * (value + task.goal.constant))


def _root(stack: Stack, task: Task, low: Floats, prices: Floats) -> Branching:
    """Each kept site is a region. The others are cut into those that can be lost, and the rest."""
    kept, sheltered = np.flatnonzero(task.kept), task.protected & ~task.kept
    free, spare = task.p - len(kept), len(kept) + 1
    stack.region_of[0] = np.where(sheltered, spare, len(kept))
    stack.region_of[0, kept], stack.counts[0, : len(kept)] = np.arange(len(kept)), 1
    goal, calm = task.goal, int(_has_calm_pattern(task))
    stack.losses[0], stack.counts[0, len(kept) :] = 0, 0
    if free:
        stack.counts[0, len(kept)] = free
        exposed = int((~task.protected & ~task.kept).sum())
        split = [len(kept), spare, max(0, free - exposed), min(free, int(sheltered.sum()))]
    else:
        stack.region_of[0, ~task.kept], split = -1, [0, task.p, 0, 0]
    if task.r and not task.protected.any() and free >= task.r:
        stack.losses[0, calm, len(kept)] = task.r
    root = stack.splits[0]
    root.old, root.new, root.next, root.last = split
    root.bound, root.patterns, root.age = least_value(task, float(low.sum())), 1 + calm, 0
    stack.weights[0, : 1 + calm], stack.prices[0, : 1 + calm], stack.row_prices[0] = 1.0, prices, 0
    if not goal.calm + goal.worst:
        # The customers' prices would never start to move.
        stack.row_prices[0, :2] = 0.5 * np.isfinite([goal.max_nominal, goal.max_cost])
    return Branching.of(stack, 0)


def warm_up(**kind: bool) -> None:
    proof = Proof(1 - np.eye(4), sample_task(**kind), np.arange(3), 3.0, threads=1)
    dive(proof.divers[0], proof.tolls[0], proof.exposed[0], proof.stacks[0], 0.0)


warm_up_rules = partial(warm_up, ruled=True)
warm_up_exposure = partial(warm_up, exposed=True)
