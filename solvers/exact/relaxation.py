"""The Lagrangian bound of a node, and one step of its ascent.

For any prices u and any weights λ that sum to 1, with σ the chance that an open site survives:

    ρ[h, i]  = Σ_j max(0, u[h, j] − d[i, j])
    score[i] = Σ_h λ[h] σ[h, region of i] ρ[h, i] − toll[i]
    bound    = Σ_h λ[h] Σ_j u[h, j] − Σ_R (the c_R largest scores in R) + offset

Tolls and the offset are 0 for the plain problem; see `solvers.exact.tolls`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solvers.exact.exposed import Exposed, keeps_room, mark_zones, saving_within, serve_within
from solvers.exact.node import Node, sites_of
from solvers.exact.reach import Reach, find_dearest, gather, measure, new_reach, pack_prices
from solvers.runtime.arrays import Floats, Ints, Record, rounding
from solvers.runtime.jit import kernel, small, vectorised

# How sharply weights follow the patterns' values, the most that a step changes a weight's
# logarithm, and the least weight.
_SHARPNESS, _MOST_TREND, _LEAST_WEIGHT = 15.0, 0.3, 0.001
_RETIRING_WEIGHT = 0.01


class Pace(Record):
    theta: float  # the share of the way to the aim that a step tries to go
    memory: float  # the share of the last direction that it keeps
    aim: float
    rounding: float  # what a bound gives up, as a share of its terms
    offset: float
    offset_size: float  # the summed sizes of the terms in the offset and the tolls
    attacked: float  # the mean value of the patterns that attack
    priced: int  # about how many terms were summed since this was last cleared


class Ascent(NamedTuple):
    savings: Floats  # σρ: sites × patterns
    tolls: Floats
    scores: Floats
    shares: Floats  # of recent steps that picked each site
    directions: Floats  # patterns × customers
    low: Floats  # patterns × customers: the least price worth trying
    high: Floats  # and the largest
    gradient: Floats  # of the pattern in hand; 1 between uses
    scale: Floats  # of each customer's steps
    cap: Floats  # on the costs that matter to each customer
    scratch: Floats  # over the customers
    halving: Floats  # four such rows, for cutting a region
    reach: Reach
    pace: Pace


def new_ascent(m: int, n: int, p: int, terms: int, patterns: int) -> Ascent:
    tolls, scores, shares = np.zeros((3, m))
    directions, low, high = np.zeros((3, patterns, n))
    gradient, scale, cap = np.ones((3, n))
    savings, pace = np.zeros((m, patterns)), Pace.one(rounding=rounding(terms))
    return Ascent(
        savings,
        tolls,
        scores,
        shares,
        directions,
        low,
        high,
        gradient,
        scale,
        cap,
        np.zeros(n),
        np.zeros((4, n)),
        new_reach(m, n, p, patterns),
        pace,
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


@kernel
def _score_region(
    costs: Floats, node: Node, ascent: Ascent, exposed: Exposed | None, k: int, members: Ints
) -> None:
    reach = ascent.reach
    n = count = costs.shape[1]
    if exposed is None:
        count = pack_prices(reach, node, k, len(members))
    prices = node.prices if count == n else reach.packed
    for site in members:
        row, score = costs[site], -ascent.tolls[site]
        if count < n:
            gather(row, reach.listed[:count], reach.packed[-1])
            row = reach.packed[-1]
        for h in range(node.pool.used):
            chance = 1.0 - node.losses[h, k] / node.regions[k].count
            if not chance:
                saving = 0.0
            elif exposed is None:
                saving = chance * _saving(prices[h, :count], row)
            else:
                saving = chance * saving_within(exposed, prices[h], row, h, site)
            ascent.savings[site, h] = saving
            score += node.patterns[h].pull * saving
        ascent.scores[site] = score
    ascent.pace.priced += (
        (node.pool.used + 2) * (len(members) + 3) * (count + 60) * (len(members) > 0)
    )


@kernel
def relax(costs: Floats, node: Node, ascent: Ascent, exposed: Exposed | None, whole: bool) -> float:
    """Score each region, or only its core, and pick the best. Only the first gives a bound.

    The bound is the difference of two sums that may be far larger than it is, so it is lowered by
    all that rounding can have added to them.
    """
    patterns, scores, pool, pace = node.patterns, ascent.scores, node.pool, ascent.pace
    used, total, earned, saved, size = pool.used, 0.0, 0.0, 0.0, pace.offset_size
    for h in range(pool.calm, used):
        total += patterns[h].weight
    find_dearest(ascent.reach, node)
    for h in range(used):
        pattern = patterns[h]
        pattern.weight = 1.0 if h < pool.calm else pattern.weight / total
        pattern.pull = pool.calm_pull if h < pool.calm else pattern.weight * pool.attack_pull
        pattern.value = _total(node.prices[h])
        earned += pattern.pull * pattern.value
    for k in range(len(node.regions)):
        region = node.regions[k]
        members = sites_of(node.members, region, region.length if whole else region.core)
        _score_region(costs, node, ascent, exposed, k, members)
        _move_best_forward(members, scores, region.count)
        for site in members[: region.count]:
            saved += scores[site]
            size += abs(scores[site]) + 2 * abs(ascent.tolls[site])
            for h in range(used):
                patterns[h].value -= ascent.savings[site, h]
    pace.attacked = 0.0
    for h in range(pool.calm, used):
        pace.attacked += patterns[h].weight * patterns[h].value
    return earned - saved + pace.offset - pace.rounding * (earned + size)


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
    scores, least = ascent.scores, np.inf
    for index in range(len(node.regions)):
        region = node.regions[index]
        count, size = region.count, region.length
        members = sites_of(node.members, region, size)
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
        region.length, region.core = size, core
        # The core holds the best sites, and those that recent steps picked.
        for site in members[count:size]:
            if ascent.shares[site] > 0.02:
                scores[site] = weakest + ascent.shares[site]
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
def _move(
    prices: Floats, direction: Floats, scale: Floats, low: Floats, high: Floats, length: float
) -> None:
    for j in range(len(prices)):
        price = prices[j] + length * scale[j] * direction[j]
        price = price if price > low[j] else low[j]
        prices[j] = price if price < high[j] else high[j]


@kernel
def step(
    costs: Floats, node: Node, ascent: Ascent, exposed: Exposed | None, bound: float, norm: float
) -> float:
    """Move the prices along the smoothed subgradient, and the weights towards costly patterns.

    ``norm`` is the squared length of the rest of the direction. Returns the step's length.
    """
    pace, gradient, scale = ascent.pace, ascent.gradient, ascent.scale
    for h in range(node.pool.used):
        for k in range(len(node.regions)):
            region = node.regions[k]
            if node.losses[h, k] < region.count:
                for site in sites_of(node.members, region, region.count):
                    chance = 1.0 - node.losses[h, k] / region.count
                    if exposed is None:
                        _serve(gradient, node.prices[h], costs[site], chance)
                    else:
                        serve_within(
                            exposed, gradient, node.prices[h], costs[site], h, site, chance
                        )
        pattern = node.patterns[h]
        pull = pattern.pull if pattern.pull > 0.01 * pattern.weight else 0.01 * pattern.weight
        norm += pull * _blend(ascent.directions[h], gradient, scale, pace.memory)
    length = pace.theta * (pace.aim - bound) / norm if norm > 1e-9 else 0.0
    for h in range(node.pool.used):
        pattern = node.patterns[h]
        _move(node.prices[h], ascent.directions[h], scale, ascent.low[h], ascent.high[h], length)
        if h >= node.pool.calm:
            lead = (pattern.value - pace.attacked) / (abs(pace.attacked) + abs(pace.aim - bound))
            pattern.trend = pace.memory * pattern.trend + (1 - pace.memory) * _SHARPNESS * lead
            weight = pattern.weight * growth(pattern.trend)
            pattern.weight = weight if weight > _LEAST_WEIGHT else _LEAST_WEIGHT
    return length


@small
def growth(trend: float) -> float:
    trend = _MOST_TREND if trend > _MOST_TREND else trend
    return math.exp(trend if trend > -_MOST_TREND else -_MOST_TREND)


@vectorised
def _lower_to(values: Floats, others: Floats) -> None:
    for j in range(len(values)):
        values[j] = values[j] if values[j] < others[j] else others[j]


@kernel
def limit_prices(costs: Floats, node: Node, ascent: Ascent, exposed: Exposed | None) -> None:
    """Move each price into the range outside which the bound can only fall.

    It should reach the nearest site that may survive, and need not pass the farthest site of a
    region that keeps a survivor. So the bound becomes exact as the regions shrink.
    """
    cap, reach = ascent.cap, ascent.reach
    if exposed is not None:
        mark_zones(exposed, node)
    for h in range(node.pool.used):
        for j in range(len(cap)):
            ascent.low[h, j] = ascent.high[h, j] = cap[j]
    for k in range(len(node.regions)):
        region = node.regions[k]
        if not region.count:
            continue
        measure(reach, costs, k, sites_of(node.members, region, region.length))
        for h in range(node.pool.used):
            if node.losses[h, k] < region.count:
                _lower_to(ascent.low[h], reach.nearest[k])
                if exposed is not None:  # noqa: SIM102
                    if not keeps_room(exposed, node, h, k):
                        continue
                _lower_to(ascent.high[h], reach.farthest[k])
    for h in range(node.pool.used):
        _move(node.prices[h], cap, cap, ascent.low[h], ascent.high[h], 0.0)


@kernel
def retire_patterns(node: Node, ascent: Ascent) -> None:
    """Forget the patterns that weigh next to nothing and are still falling."""
    for h in range(node.pool.used - 1, node.pool.calm - 1, -1):
        if node.patterns[h].weight < _RETIRING_WEIGHT and node.patterns[h].trend < 0:
            node.pool.used -= 1
            last = node.pool.used
            node.patterns[h] = node.patterns[last]
            for k in range(node.losses.shape[1]):
                node.losses[h, k] = node.losses[last, k]
            for j in range(node.prices.shape[1]):
                node.prices[h, j] = node.prices[last, j]
                ascent.directions[h, j] = ascent.directions[last, j]
