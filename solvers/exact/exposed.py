"""Hazards and capacities in the branch and bound.

A pattern takes some zones for certain, where σ is 0, and spends its other losses at random as
before. With a capacity, a site's saving ρ is a fractional knapsack: the most of
Σ_j (u_j − d_ij) x_j that fits. Prices must then stay below what going unserved costs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.attack.by_zones import holds, lay_out, worst_zones
from solvers.attack.exposure import Bench, Exposure, new_bench
from solvers.attack.transport import transport
from solvers.exact.node import Node, sites_of, vacancy
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.jit import kernel, small, vectorised
from solvers.task import Task

_NEW_WEIGHT = 0.02
_AT_RANDOM, _WIDE_FOR_CERTAIN, _FOR_CERTAIN = range(3)


class Exposed(NamedTuple):
    exposure: Exposure
    protected: Mask
    bench: Bench
    spared: Mask  # patterns × sites: outside the pattern's zones
    losses: Ints  # of the pattern in the making
    ratios: Floats
    sizes: Floats
    zoned: bool  # some zone holds several sites


def new_exposed(task: Task, patterns: int, halt: Ints) -> Exposed | None:
    if (exposure := task.exposure) is None:
        return None
    ratios, sizes = np.zeros((2, len(exposure.weights) + 1))
    spared = np.ones((patterns, len(task.kept)), np.bool_)
    bench, losses = (
        new_bench(exposure, task.p, task.r, halt),
        np.zeros(task.p + 1 + task.r, np.int64),
    )
    zoned = bool((np.diff(exposure.starts) > 1).any())
    return Exposed(exposure, task.protected.copy(), bench, spared, losses, ratios, sizes, zoned)


@kernel
def mark_zones(exposed: Exposed, node: Node) -> None:
    exposure = exposed.exposure
    for h in range(node.pool.used if exposed.zoned else 0):
        spared = exposed.spared[h]
        for site in range(len(spared)):
            spared[site] = True
        for zone in node.losses[h, len(node.regions) :]:
            for place in range(exposure.starts[zone - 1], exposure.starts[zone] if zone else 0):
                spared[exposure.sites[place]] = exposed.protected[exposure.sites[place]]


@kernel
def keeps_room(exposed: Exposed, node: Node, h: int, k: int) -> bool:
    """Whether a survivor of region k is sure to be there, and to have room for anyone."""
    for site in sites_of(node.members, node.regions[k], node.regions[k].length):
        if not exposed.spared[h, site] or exposed.exposure.capacities[site] < np.inf:
            return False
    return True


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
def _rent(exposed: Exposed, prices: Floats, costs: Floats, room: float) -> float:
    """The gain per unit of the customer at whom the room runs out, by selection in O(n)."""
    ratios, sizes, weights, count = exposed.ratios, exposed.sizes, exposed.exposure.weights, 0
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
def saving_within(exposed: Exposed, prices: Floats, costs: Floats, h: int, site: int) -> float:
    """ρ, in its dual form, which no error in the rent can make too small."""
    if not exposed.spared[h, site]:
        return 0.0
    weights, room = exposed.exposure.weights, exposed.exposure.capacities[site]
    saving, load = _wanted(prices, costs, weights, 0.0)
    if load <= room:
        return saving
    rent = _rent(exposed, prices, costs, room)
    return _wanted(prices, costs, weights, rent)[0] + rent * room


@kernel
def serve_within(
    exposed: Exposed,
    gradient: Floats,
    prices: Floats,
    costs: Floats,
    h: int,
    site: int,
    chance: float,
) -> None:
    if not exposed.spared[h, site]:
        return
    weights, room = exposed.exposure.weights, exposed.exposure.capacities[site]
    rent, part = 0.0, 0.0
    if _wanted(prices, costs, weights, 0.0)[1] > room:
        rent = _rent(exposed, prices, costs, room)
        above = _wanted(prices, costs, weights, rent * (1 + 1e-9))[1]
        level = _wanted(prices, costs, weights, rent * (1 - 1e-9))[1] - above
        part = (room - above) / level if level > room - above > 0 else 1.0 * (room > above)
    for j in range(len(gradient)):
        gain, due = prices[j] - costs[j], rent * weights[j]
        served = 1.0 if gain > due * (1 + 1e-9) else part if gain > due * (1 - 1e-9) else 0.0
        gradient[j] -= chance * served


@kernel
def score_exposed(
    costs: Floats, exposed: Exposed, plan: Ints, work: float
) -> tuple[float, float, bool]:
    """As `score_plan`."""
    bench, r = exposed.bench, len(exposed.bench.hit)
    for slot in range(len(plan)):
        bench.plan[slot] = plan[slot]
    nominal = lay_out(costs, exposed.protected, exposed.exposure, bench, r)
    cost, ceiling = worst_zones(exposed.exposure, bench, r, np.inf, work)
    return nominal, cost, ceiling <= cost


@kernel
def add_exposed_patterns(exposed: Exposed, node: Node, directions: Floats) -> None:
    """Offer the scored plan's attack with its zones as random losses, for certain, and mixed."""
    bench, losses, regions = exposed.bench, exposed.losses, len(node.regions)
    for way in range(_FOR_CERTAIN + 1 if exposed.zoned else 1):
        for k in range(len(losses)):
            losses[k] = 0
        certain = regions
        for cut in bench.hit[: bench.now.hits]:
            width, region = 0, 0
            for slot in range(len(bench.plan)):
                if holds(bench.members, cut, slot):
                    width, region = width + 1, node.region_of[bench.plan[slot]]
            if way == _FOR_CERTAIN or (way == _WIDE_FOR_CERTAIN and width > 1):
                k, certain, zone = certain, certain + 1, bench.cuts[cut].zone + 1
                while k > regions and losses[k - 1] > zone:
                    losses[k], k = losses[k - 1], k - 1
                losses[k] = zone
            else:
                losses[region] += losses[region] < node.regions[region].count
        _add(exposed, node, directions)


@kernel
def _add(exposed: Exposed, node: Node, directions: Floats) -> None:
    bench, losses, twin, nearest = exposed.bench, exposed.losses, node.pool.calm, -np.inf
    for h in range(node.pool.calm, node.pool.used):
        differences = 0
        for k in range(len(losses)):
            differences += losses[k] != node.losses[h, k]
        if not differences:
            return
        if node.patterns[h].weight - differences > nearest:
            twin, nearest = h, node.patterns[h].weight - differences
    # Prices start from the most similar pattern's, moved by what the two attacks do to this plan.
    h, changes = vacancy(node.patterns, node.pool), exposed.ratios
    for j in range(len(bench.costs)):
        changes[j] = 0.0
    _add_damage(exposed, node, losses, 1.0)
    _add_damage(exposed, node, node.losses[twin], -1.0)
    node.pool.used += h == node.pool.used
    node.patterns[h].weight, node.patterns[h].trend = _NEW_WEIGHT, 0.0
    for j in range(len(bench.costs)):
        node.prices[h, j], directions[h, j] = node.prices[twin, j] + changes[j], 0.0
    for k in range(len(losses)):
        node.losses[h, k] = losses[k]
    if exposed.exposure.limited:
        _lean_on_duals(exposed, node, h)


@kernel
def _lean_on_duals(exposed: Exposed, node: Node, h: int) -> None:
    """The smaller the regions, the more this very attack's dual prices are those of the pattern."""
    bench, exposure, p, sites = exposed.bench, exposed.exposure, len(exposed.bench.plan), 0.0
    for slot in range(p):
        bench.stands[slot].down = bench.stands[slot].lost
        sites += bench.stands[slot].lost * (
            node.regions[node.region_of[bench.plan[slot]]].count - 1
        )
    transport(exposure, bench)
    trust = 1 / (1 + sites)
    for j in range(len(bench.costs)):
        dual = exposure.outside[j]
        for slot in range(p):
            cost = bench.costs[j, slot] + exposure.weights[j] * bench.stands[slot].price
            dual = cost if cost < dual and not bench.stands[slot].down else dual
        node.prices[h, j] += trust * (dual - node.prices[h, j]) if dual < exposure.no_route else 0.0


@kernel
def _add_damage(exposed: Exposed, node: Node, losses: Ints, sign: float) -> None:
    """What this pattern can be expected to add to each customer's cost, under the scored plan."""
    bench, exposure, chances = exposed.bench, exposed.exposure, exposed.bench.shares
    chances[-1] = 0.0
    for slot in range(len(bench.plan)):
        site, region = bench.plan[slot], node.region_of[bench.plan[slot]]
        chances[slot] = losses[region] / node.regions[region].count
        for zone in exposure.site_zones[
            exposure.site_starts[site] : exposure.site_starts[site + 1]
        ]:
            for taken in losses[len(node.regions) :]:
                chances[slot] = (
                    1.0 if taken == zone + 1 and bench.stands[slot].losable else chances[slot]
                )
    for j in range(len(bench.costs)):
        row, order, reached = bench.costs[j], bench.order[j], sign
        for k in range(bench.now.depth - 1):
            reached *= chances[order[k]]
            if row[order[k + 1]] < exposure.no_route:
                exposed.ratios[j] += reached * (row[order[k + 1]] - row[order[k]])
