"""Quick bounds by Lagrangian ascent in NumPy: one set of prices bounds every size of plan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from solvers.rules import Goal
from solvers.runtime.arrays import Floats, rounding

_STEPS = 200


def median_bound(costs: Floats, p: int, known_cost: float) -> float:
    """On the p-median cost. ``known_cost`` is any upper bound, and only sets the steps."""
    *_, bounds = size_bounds(costs, Goal(), 0, range(p, p + 1), known_cost)
    return min(float(bounds[0]), known_cost)


def size_bounds(costs: Floats, goal: Goal, r: int, sizes: range, known: float) -> Iterator[Floats]:
    """On the goal's value for each size, if r sites are lost at random and the rows are waived.

    They come after each step, which works on the size whose bound is lowest.
    """
    counts, (m, n) = np.array(sizes), costs.shape
    fees = np.zeros(m) if goal.fees is None else goal.fees
    weight, lost = goal.weight, r * goal.worst
    prices, best, theta, stalled = costs.min(axis=0), np.zeros(len(sizes)), 1.0, 0
    step = max(1, 1_000_000 // n)
    for _ in range(_STEPS):
        # The chance of surviving is that in the largest plan of a band, so it serves all the band.
        target = int(counts[best.argmin()])
        band = min(sizes[-1], target + target // 4)
        savings = np.concatenate(
            [np.maximum(prices - costs[k : k + step], 0.0).sum(axis=1) for k in range(0, m, step)]
        )
        before = best.min()
        for largest in sizes[-1], band:
            earnings = (weight - lost / largest) * savings
            order = np.argsort(fees - earnings)
            earned, size = (
                weight * prices.sum() + goal.constant,
                np.cumsum((earnings + abs(fees))[order]),
            )
            size += weight * np.abs(prices).sum() + goal.constant
            bounds = (earned - np.cumsum((earnings - fees)[order]) - rounding(m + n) * size)[
                counts - 1
            ]
            best = np.where(counts <= largest, np.maximum(best, bounds), best)
        yield best
        stalled = 0 if best.min() > before else stalled + 1
        if stalled == 4:
            theta, stalled = theta / 2, 0
        gradient = weight - (weight - lost / band) * (costs[order[:target]] < prices).sum(axis=0)
        if not gradient.any() or best.min() >= known:
            break
        prices = (
            prices + theta * (known - bounds[target - sizes[0]]) / (gradient @ gradient) * gradient
        )
