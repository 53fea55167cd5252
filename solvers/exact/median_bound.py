"""A quick lower bound on the p-median cost, by Lagrangian ascent in NumPy."""

import numpy as np

from solvers.runtime.arrays import Floats, rounding

_STEPS = 200


def median_bound(costs: Floats, p: int, known_cost: float) -> float:
    """For sites × customers costs. ``known_cost`` is any upper bound, and only sets the steps."""
    prices = costs.min(axis=0)
    best, theta, stalled = 0.0, 1.0, 0
    for _ in range(_STEPS):
        savings = np.maximum(prices - costs, 0.0)
        picked = savings[np.argsort(savings.sum(axis=1))[-p:]]
        sizes = float(np.abs(prices).sum() + picked.sum())
        bound = float(prices.sum() - picked.sum()) - rounding(picked.size) * sizes
        stalled = 0 if bound > best else stalled + 1
        best = max(best, bound)
        if stalled == 4:
            theta, stalled = theta / 2, 0
        gradient = 1.0 - (picked > 0).sum(axis=0)
        if not gradient.any():
            break
        prices = prices + theta * (known_cost - bound) / (gradient @ gradient) * gradient
    return min(best, known_cost)
