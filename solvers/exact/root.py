"""Where a proof starts: the first node, and the range and pace of each customer's price."""

from __future__ import annotations

import numpy as np

from solvers.exact.frontier import Branching
from solvers.exact.node import Stack
from solvers.runtime.arrays import Floats
from solvers.task import Task


def all_whole(costs: Floats) -> bool:
    return all((row == np.floor(row)).all() for row in costs)


def price_range(
    costs: Floats, task: Task, most: Floats, known: float
) -> tuple[Floats, Floats, Floats]:
    """Each customer's least cost, its largest useful price, and what it can expect to pay."""
    low = costs.min(axis=0)
    sample = costs[:: max(1, len(costs) // max(300, 2 * task.p))][
        : max(300, 20_000_000 // len(low))
    ]
    rank = min(len(sample) - 1, (task.loss.r + 1) * len(sample) // (2 * task.p) + 1)
    high = np.maximum(low, np.minimum(most, 2 * known))
    typical = np.partition(sample, rank, axis=0)[rank]
    return low, high, np.clip(typical, low, np.minimum(high, low + known / task.p))


def step_scale(factors: Floats | float, low: Floats, high: Floats, typical: Floats) -> Floats:
    """Customers with heavy weights or remote sites take larger steps."""
    span = typical - low
    scale = np.sqrt(span + 0.02 * (span.mean() or (high - low).mean() or 1.0))
    scale *= factors
    return scale / scale.mean()


def has_nominal_pattern(task: Task) -> bool:
    return task.goal.nominal > 0 or any(cap.nominal for cap in task.goal.caps.values())


def _least_value(task: Task, least_cost: float) -> float:
    """A bound from the cheapest fees, and a cost that no plan undercuts."""
    cheapest = (
        np.zeros(1, np.int64) if task.goal.fees is None else task.goal.fees.argsort()[: task.p]
    )
    value = task.goal.value(cheapest, least_cost, least_cost, least_cost)
    return max(0.0, value - 1e-14 * (value + task.goal.constant))


def root(stack: Stack, task: Task, low: Floats, prices: Floats, by_chance: Floats) -> Branching:
    """Each kept site is a region. Of the others, those that can be lost are split off."""
    kept, sheltered = np.flatnonzero(task.kept), task.protected & ~task.kept
    free, spare = task.p - len(kept), len(kept) + 1
    stack.region_of[0] = np.where(sheltered, spare, len(kept))
    stack.region_of[0, kept], stack.counts[0, : len(kept)] = np.arange(len(kept)), 1
    goal, nominal = task.goal, int(has_nominal_pattern(task))
    stack.losses[0], stack.counts[0, len(kept) :] = 0, 0
    if free:
        stack.counts[0, len(kept)] = free
        losable = int((~task.protected & ~task.kept).sum())
        split = [len(kept), spare, max(0, free - losable), min(free, int(sheltered.sum()))]
    else:
        stack.region_of[0, ~task.kept], split = -1, [0, task.p, 0, 0]
    if not task.protected.any() and free >= task.loss.any_sites:
        stack.losses[0, nominal, len(kept)] = task.loss.any_sites
    root = stack.splits[0]
    root.old, root.new, root.next, root.last = split
    root.bound, root.patterns, root.age = _least_value(task, float(low.sum())), 1 + nominal, 0
    stack.weights[0, : 1 + nominal], stack.prices[0, : 1 + nominal], stack.row_prices[0] = (
        1.0,
        prices,
        0,
    )
    if not goal.weight:
        # The customers' prices would never start to move.
        stack.row_prices[0, :2] = 0.5 * np.isfinite([goal.max_nominal, goal.max_cost])
        stack.row_prices[0, 2 + len(task.rows) :] = 0.5
    stack.row_prices[0, stack.row_prices.shape[1] - len(by_chance) :] = by_chance
    return Branching.of(stack, 0)
