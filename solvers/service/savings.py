"""What a site with a capacity can save its customers, at given prices, in the tree's bound.

The saving ρ is a fractional knapsack: the most of Σ_j (u_j − d_ij) x_j that fits. Prices must then
stay below what going unserved costs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats
from solvers.runtime.jit import kernel, small, vectorised
from solvers.service import Service


class Knapsack(NamedTuple):
    capacities: Floats
    weights: Floats
    ratios: Floats
    sizes: Floats


def new_knapsack(service: Service) -> Knapsack:
    ratios, sizes = np.zeros((2, len(service.weights) + 1))
    return Knapsack(service.capacities, service.weights, ratios, sizes)


@vectorised
def _wanted(prices: Floats, costs: Floats, weights: Floats, rent: float) -> tuple[float, float]:
    """What the customers who would gain past this rent per unit do gain, and what they weigh."""
    saving, load = 0.0, 0.0
    for j in range(len(prices)):
        gain = prices[j] - costs[j] - rent * weights[j]
        saving += gain if gain > 0.0 else 0.0
        load += weights[j] if gain > 0.0 else 0.0
    return saving, load


@kernel
def _rent(knapsack: Knapsack, prices: Floats, costs: Floats, room: float) -> float:
    """The gain per unit of the customer at whom the room runs out, by selection in O(n)."""
    ratios, sizes, weights, count = knapsack.ratios, knapsack.sizes, knapsack.weights, 0
    for j in range(len(prices)):
        ratios[count], sizes[count] = prices[j] - costs[j], weights[j]
        count += prices[j] > costs[j]
    for k in range(count):
        ratios[k] /= sizes[k]
    while count:
        pivot, above, level, kept = ratios[count // 2], 0.0, 0.0, 0
        for k in range(count):
            above += sizes[k] if ratios[k] > pivot else 0.0
            level += sizes[k] if ratios[k] == pivot else 0.0
        if above <= room <= above + level:
            return pivot
        higher = above > room
        room -= 0.0 if higher else above + level
        for k in range(count):
            ratios[kept], sizes[kept] = ratios[k], sizes[k]
            kept += ratios[k] > pivot if higher else ratios[k] < pivot
        count = kept
    return 0.0


@small
def saving_within(knapsack: Knapsack, prices: Floats, costs: Floats, site: int) -> float:
    """ρ, in its dual form, which no error in the rent can make too small."""
    weights, room = knapsack.weights, knapsack.capacities[site]
    saving, load = _wanted(prices, costs, weights, 0.0)
    if load <= room:
        return saving
    rent = _rent(knapsack, prices, costs, room)
    return _wanted(prices, costs, weights, rent)[0] + rent * room


@kernel
def serve_within(
    knapsack: Knapsack, gradient: Floats, prices: Floats, costs: Floats, site: int, chance: float
) -> None:
    """Take the shares that the site serves, times the chance, off the gradient."""
    weights, room, rent, part = knapsack.weights, knapsack.capacities[site], 0.0, 0.0
    if _wanted(prices, costs, weights, 0.0)[1] > room:
        rent = _rent(knapsack, prices, costs, room)
        above = _wanted(prices, costs, weights, rent * (1 + 1e-9))[1]
        level = _wanted(prices, costs, weights, rent * (1 - 1e-9))[1] - above
        part = (room - above) / level if level > room - above > 0 else 1.0 * (room > above)
    for j in range(len(gradient)):
        gain, due = prices[j] - costs[j], rent * weights[j]
        served = 1.0 if gain > due * (1 + 1e-9) else part if gain > due * (1 - 1e-9) else 0.0
        gradient[j] -= chance * served
