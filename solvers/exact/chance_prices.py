"""The tree's bound on the expected cost, and the ascent of its prices.

    expected cost ≥ Σ mass × price − Σ the open sites' savings

The kind of chance finds the savings. With the weight of that cost, the first sum joins the offset,
and the savings come off the sites' costs. The hooks' own versions are for None, and do nothing.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solvers.chance import ChanceSetup, hooks
from solvers.exact.node import Node, sites_of
from solvers.exact.relaxation import Ascent
from solvers.runtime.arrays import Floats, Ints, Record, rounding
from solvers.runtime.jit import hook, replaces, vectorised


class Sums(Record):
    earned: float
    rounding: float  # the share of that which rounding may add, there and through the savings


class Prices(NamedTuple):
    kind: Any  # the state of the kind of chance
    values: Floats
    masses: Floats
    low: Floats
    high: Floats
    scale: Floats  # of each one's steps
    gradient: Floats
    directions: Floats
    sites: Ints  # those in hand
    savings: Floats
    sums: Sums


def new_prices(setup: ChanceSetup, costs: Floats, p: int) -> Prices:
    m, low, count = len(costs), costs.min(axis=0)[setup.customers], len(setup.first)
    span, shares = setup.first - low, setup.masses / setup.masses.sum()
    # In proportion to each price, since those of rare days can be many times the others.
    scale = span + 0.1 * (np.median(span) or shares @ span or 1.0)
    values, directions = np.zeros((2, count))
    sums = Sums.one(rounding=rounding(count) + p * rounding(0))
    limits = setup.masses, low, setup.most, scale / (shares @ scale)
    scratch = np.ones(count), directions, np.zeros(m, np.int64), np.zeros(m)
    return Prices(setup.new_state(), values, *limits, *scratch, sums)


@hook
def load(prices: Any, stored: Any, unit: float) -> None:
    """From the end of a stack's row."""


@hook
def store(prices: Any, stored: Any, unit: float) -> None: ...


@hook
def charge(prices: Any, costs: Floats, node: Node, ascent: Ascent, whole: bool) -> float:
    """For all of the node's sites, or its cores. Returns the work."""
    return 0.0


@hook
def aim(prices: Any, costs: Floats, node: Node, ascent: Ascent) -> float:
    """Blend the picks' gradient into the direction, and return its squared length."""
    return 0.0


@hook
def move(prices: Any, length: float) -> None: ...


@replaces(hooks.expected_cost, Prices)
def _expected_cost(chance: Prices, costs: Floats, plan: Ints) -> tuple[float, bool]:
    return hooks.expected_cost(chance.kind, costs, plan)


@replaces(load, Prices)
def _load(prices: Prices, stored: Any, unit: float) -> None:
    first = len(stored) - len(prices.values)
    for k in range(len(prices.values)):
        value = stored[first + k] * unit
        prices.values[k] = value if value < prices.high[k] else prices.high[k]


@replaces(store, Prices)
def _store(prices: Prices, stored: Any, unit: float) -> None:
    first = len(stored) - len(prices.values)
    for k in range(len(prices.values)):
        stored[first + k] = prices.values[k] / unit


@vectorised
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@replaces(charge, Prices)
def _charge(prices: Prices, costs: Floats, node: Node, ascent: Ascent, whole: bool) -> float:
    count, weight, pace = 0, node.pool.expected_weight, ascent.pace
    for k in range(len(node.regions)):
        region = node.regions[k]
        for site in sites_of(node.members, region, region.length if whole else region.core):
            prices.sites[count], count = site, count + 1
    sites, savings = prices.sites[:count], prices.savings
    work = hooks.find_savings(prices.kind, costs, prices.values, sites, savings)
    if work < 0:
        return 0.0
    prices.sums.earned = earned = _dot(prices.masses, prices.values)
    for site in sites:
        ascent.site_costs[site] -= weight * savings[site]
    pace.offset += weight * earned * (1 - prices.sums.rounding)
    pace.offset_size += weight * earned
    return work + 4e-9 * len(prices.values)


@replaces(aim, Prices)
def _aim(prices: Prices, costs: Floats, node: Node, ascent: Ascent) -> float:
    count, ascent.pace.expected = 0, prices.sums.earned
    for k in range(len(node.regions)):
        for site in sites_of(node.members, node.regions[k], node.regions[k].count):
            prices.sites[count], count = site, count + 1
            ascent.pace.expected -= prices.savings[site]
    hooks.serve(prices.kind, costs, prices.values, prices.sites[:count], prices.gradient)
    return node.pool.expected_weight * _blend(prices, ascent.pace.memory)


@vectorised
def _blend(prices: Prices, memory: float) -> float:
    norm, directions, gradient = 0.0, prices.directions, prices.gradient
    for k in range(len(directions)):
        value = memory * directions[k] + (1 - memory) * gradient[k]
        value = 0.0 if value > 0 and prices.values[k] >= prices.high[k] else value
        directions[k], gradient[k] = value, 1.0
        norm += value * value * prices.scale[k] * prices.masses[k]
    return norm


@replaces(move, Prices)
def _move(prices: Prices, length: float) -> None:
    for k in range(len(prices.values)):
        value = prices.values[k] + length * prices.scale[k] * prices.directions[k]
        value = value if value > prices.low[k] else prices.low[k]
        prices.values[k] = value if value < prices.high[k] else prices.high[k]
