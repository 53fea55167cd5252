"""The Lagrangian bound of a node, and one step of its ascent.

For any prices u and any weights λ that sum to 1, with σ the chance that an open site survives:

    ρ[h, i]  = Σ_j max(0, u[h, j] − d[i, j])
    score[i] = Σ_h λ[h] σ[h, region of i] ρ[h, i]
    bound    = Σ_h λ[h] Σ_j u[h, j] − Σ_R (the COUNT largest scores in R)
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.exact.node import CORE, COUNT, FIRST, SIZE, TREND, VALUE, WEIGHT, Node
from solvers.jit import kernel, small, vectorised


class Ascent(NamedTuple):
    savings: Floats  # σρ: sites × patterns
    sites: Floats  # rows over the sites: SCORE, and the running SHARE of steps that picked each
    directions: Floats  # patterns × customers
    limits: Floats  # patterns × (LOW, HIGH) × customers: the prices worth trying
    span: Floats  # (LOW, HIGH) × customers: the least and largest cost of the region in hand
    customers: Floats  # rows: the GRADIENT in hand, the SCALE of a step, the CAP on costs that
    # matter, and the RADIUS within which sites do


SCORE, SHARE = range(2)
GRADIENT, SCALE, CAP, RADIUS = range(4)
LOW, HIGH = range(2)

# How sharply weights follow the patterns' values, the most that a step changes a weight's
# logarithm, and the least weight.
_SHARPNESS, _MOST_TREND, _LEAST_WEIGHT = 15.0, 0.3, 0.001
_RETIRING_WEIGHT = 0.01


def new_ascent(m: int, n: int, patterns: int) -> Ascent:
    return Ascent(
        np.zeros((m, patterns)),
        np.zeros((2, m)),
        np.zeros((patterns, n)),
        np.zeros((patterns, 2, n)),
        np.zeros((2, n)),
        np.ones((4, n)),
    )


@vectorised
def _saving(prices: Floats, costs: Floats) -> float:
    total = 0.0
    for j in range(len(prices)):
        saving = prices[j] - costs[j]
        total += saving if saving > 0.0 else 0.0
    return total


@vectorised
def _total(values: Floats) -> float:
    total = 0.0
    for j in range(len(values)):
        total += values[j]
    return total


@small
def survival(node: Node, h: int, region: int) -> float:
    return 1.0 - node.losses[h, region] / node.regions[COUNT, region]


@kernel
def relax(costs: Floats, node: Node, ascent: Ascent, extent: int) -> float:
    """Score each region's SIZE or CORE sites and pick the best. Only the first gives a bound."""
    regions, patterns, scores, bound = node.regions, node.patterns, ascent.sites[SCORE], 0.0
    total = 0.0
    for h in range(node.size[0]):
        total += patterns[h, WEIGHT]
    for h in range(node.size[0]):
        patterns[h, WEIGHT] /= total
        patterns[h, VALUE] = _total(node.prices[h])
    for region in range(regions.shape[1]):
        count = regions[COUNT, region]
        if not count:
            continue
        members = node.members[regions[FIRST, region] :][: regions[extent, region]]
        for site in members:
            scores[site] = 0.0
            for h in range(node.size[0]):
                chance = survival(node, h, region)
                saving = chance * _saving(node.prices[h], costs[site]) if chance else 0.0
                ascent.savings[site, h] = saving
                scores[site] += patterns[h, WEIGHT] * saving
        _move_best_forward(members, scores, count)
        for site in members[:count]:
            for h in range(node.size[0]):
                patterns[h, VALUE] -= ascent.savings[site, h]
    for h in range(node.size[0]):
        bound += patterns[h, WEIGHT] * patterns[h, VALUE]
    return bound


@kernel
def _move_best_forward(members: Ints, scores: Floats, count: int) -> None:
    """Put the ``count`` best first. One pass where, as between two steps, most already are."""
    weakest = -1
    for k in range(count, len(members) if count else 0):
        if weakest < 0:
            weakest = 0
            for other in range(count):
                if scores[members[other]] < scores[members[weakest]]:
                    weakest = other
        if scores[members[k]] > scores[members[weakest]]:
            members[k], members[weakest] = members[weakest], members[k]
            weakest = -1


@kernel
def rule_out(node: Node, ascent: Ascent, room: float) -> float:
    """Drop the sites whose opening would add ``room`` to the bound, and choose the next core.

    Returns the least that a dropped site would add.
    """
    regions, scores, least = node.regions, ascent.sites[SCORE], np.inf
    for region in range(regions.shape[1]):
        count = regions[COUNT, region]
        if not count:
            continue
        members, size = node.members[regions[FIRST, region] :], regions[SIZE, region]
        weakest = np.inf
        for site in members[:count]:
            weakest = scores[site] if scores[site] < weakest else weakest
        for k in range(size - 1, count - 1, -1):
            site = members[k]
            if weakest - scores[site] >= room:
                least = weakest - scores[site] if weakest - scores[site] < least else least
                node.region_of[site], size = -1, size - 1
                members[k] = members[size]
        core = 5 * count + size // 10 + 3
        core = core if core < size else size
        regions[SIZE, region], regions[CORE, region] = size, core
        # The core holds the best sites, and those that recent steps picked.
        for site in members[count:size]:
            if ascent.sites[SHARE, site] > 0.02:
                scores[site] = weakest + ascent.sites[SHARE, site]
        _move_best_forward(members[count:size], scores, core - count)
    return least


@vectorised
def _serve(gradient: Floats, prices: Floats, costs: Floats, chance: float) -> None:
    for j in range(len(gradient)):
        gradient[j] -= chance if costs[j] < prices[j] else 0.0


@vectorised
def _blend(direction: Floats, gradient: Floats, scale: Floats, memory: float) -> float:
    norm = 0.0
    for j in range(len(direction)):
        value = memory * direction[j] + (1 - memory) * gradient[j]
        direction[j], gradient[j] = value, 1.0
        norm += value * value * scale[j]
    return norm


@vectorised
def _move(prices: Floats, direction: Floats, scale: Floats, limits: Floats, length: float) -> None:
    low, high = limits[LOW], limits[HIGH]
    for j in range(len(prices)):
        price = prices[j] + length * scale[j] * direction[j]
        price = price if price > low[j] else low[j]
        prices[j] = price if price < high[j] else high[j]


@kernel
def step(
    costs: Floats, node: Node, ascent: Ascent, bound: float, aim: float, theta: float, memory: float
) -> None:
    """Move the prices along the smoothed subgradient, and the weights towards costly patterns."""
    regions, patterns, norm = node.regions, node.patterns, 0.0
    gradient, scale = ascent.customers[GRADIENT], ascent.customers[SCALE]
    for h in range(node.size[0]):
        for region in range(regions.shape[1]):
            count = regions[COUNT, region]
            if node.losses[h, region] < count:
                for site in node.members[regions[FIRST, region] :][:count]:
                    _serve(gradient, node.prices[h], costs[site], survival(node, h, region))
        norm += patterns[h, WEIGHT] * _blend(ascent.directions[h], gradient, scale, memory)
    length = theta * (aim - bound) / norm if norm > 1e-9 else 0.0
    for h in range(node.size[0]):
        _move(node.prices[h], ascent.directions[h], scale, ascent.limits[h], length)
        trend = _SHARPNESS * (patterns[h, VALUE] - bound) / aim
        trend = memory * patterns[h, TREND] + (1 - memory) * trend
        patterns[h, TREND] = trend
        trend = _MOST_TREND if trend > _MOST_TREND else trend
        weight = patterns[h, WEIGHT] * math.exp(trend if trend > -_MOST_TREND else -_MOST_TREND)
        patterns[h, WEIGHT] = weight if weight > _LEAST_WEIGHT else _LEAST_WEIGHT


@vectorised
def _lower_to(values: Floats, others: Floats) -> None:
    for j in range(len(values)):
        values[j] = values[j] if values[j] < others[j] else others[j]


@vectorised
def _widen(low: Floats, high: Floats, costs: Floats) -> None:
    for j in range(len(costs)):
        low[j] = low[j] if low[j] < costs[j] else costs[j]
        high[j] = high[j] if high[j] > costs[j] else costs[j]


@kernel
def limit_prices(costs: Floats, node: Node, ascent: Ascent) -> None:
    """Move each price into the range outside which the bound can only fall.

    It should reach the nearest site that may survive, and need not pass the farthest site of a
    region that keeps a survivor. So the bound becomes exact as the regions shrink.
    """
    regions, cap = node.regions, ascent.customers[CAP]
    low, high = ascent.span[LOW], ascent.span[HIGH]
    for h in range(node.size[0]):
        for j in range(len(cap)):
            ascent.limits[h, LOW, j] = ascent.limits[h, HIGH, j] = cap[j]
    for region in range(regions.shape[1]):
        if not regions[COUNT, region]:
            continue
        for j in range(len(cap)):
            low[j], high[j] = cap[j], 0.0
        for site in node.members[regions[FIRST, region] :][: regions[SIZE, region]]:
            _widen(low, high, costs[site])
        for h in range(node.size[0]):
            if node.losses[h, region] < regions[COUNT, region]:
                _lower_to(ascent.limits[h, LOW], low)
                _lower_to(ascent.limits[h, HIGH], high)
    for h in range(node.size[0]):
        _move(node.prices[h], cap, cap, ascent.limits[h], 0.0)


@kernel
def retire_patterns(node: Node, ascent: Ascent) -> None:
    """Forget the patterns that weigh next to nothing and are still falling."""
    for h in range(node.size[0] - 1, -1, -1):
        if node.patterns[h, WEIGHT] < _RETIRING_WEIGHT and node.patterns[h, TREND] < 0:
            node.size[0] -= 1
            last = node.size[0]
            for region in range(node.losses.shape[1]):
                node.losses[h, region] = node.losses[last, region]
            for column in range(node.patterns.shape[1]):
                node.patterns[h, column] = node.patterns[last, column]
            for j in range(node.prices.shape[1]):
                node.prices[h, j] = node.prices[last, j]
                ascent.directions[h, j] = ascent.directions[last, j]
