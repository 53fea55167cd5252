"""A plan's expected cost under independent failures, and that of every swap.

A customer's *chain* is the plan's sites, nearest first. It reaches a place in the chain if all
before it have failed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.chance import hooks
from solvers.chance.failures import IndependentFailures
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import kernel, replaces

# Swaps are priced as deep as they can change this share of a customer's cost.
_NEGLIGIBLE = 1e-7


class Chains(NamedTuple):
    """The first four arrays of customers × places are those of the adopted plan."""

    chances: Floats
    outside: Floats
    slots: Ints
    costs: Floats
    fails: Floats
    onward: Floats  # the expected cost from that place on
    depth: Ints
    dropped: Floats  # the expected cost without each slot
    order: Ints  # of the plan last scored; the next is seldom far from it
    reach: Floats  # along the chain in hand
    row: Floats  # each slot's cost for the customer in hand


def new_chains(failures: IndependentFailures, p: int) -> Chains:
    n = len(failures.outside)
    slots, order = np.zeros((2, n, p), np.int64) + np.arange(p)
    (costs, fails, onward), (dropped, row) = np.zeros((3, n, p + 1)), np.zeros((2, p))
    given, depth = (failures.chances.copy(), failures.outside.copy()), np.zeros(n, np.int64)
    return Chains(*given, slots, costs, fails, onward, depth, dropped, order, np.zeros(p + 1), row)


@kernel
def _rank(costs: Floats, plan: Ints, j: int, order: Ints, row: Floats) -> None:
    """By insertion, which is O(p) where one site has changed."""
    for k in range(len(plan)):
        slot = order[k]
        row[slot] = costs[plan[slot], j]
        while k and row[slot] < row[order[k - 1]]:
            order[k], k = order[k - 1], k - 1
        order[k] = slot


@replaces(hooks.expected_cost, Chains)
def _expected_cost(chance: Chains, costs: Floats, plan: Ints) -> tuple[float, bool]:
    total = 0.0
    for j in range(len(chance.outside)):
        _rank(costs, plan, j, chance.order[j], chance.row)
        reach, cost = 1.0, 0.0
        for slot in chance.order[j]:
            fails = chance.chances[plan[slot]]
            reach, cost = reach * fails, cost + reach * (1 - fails) * chance.row[slot]
        total += cost + reach * chance.outside[j]
    return total, True


@replaces(hooks.adopt_plan, Chains)
def _adopt_plan(chance: Chains, costs: Floats, plan: Ints) -> None:
    p, total = len(plan), 0.0
    for slot in range(p):
        chance.dropped[slot] = 0.0
    for j in range(len(chance.outside)):
        slots, chain, fails = chance.slots[j], chance.costs[j], chance.fails[j]
        _rank(costs, plan, j, slots, chance.row)
        onward = chance.onward[j]
        onward[p] = chain[p] = chance.outside[j]
        for k in range(p - 1, -1, -1):
            chain[k], fails[k] = chance.row[slots[k]], chance.chances[plan[slots[k]]]
            onward[k] = (1 - fails[k]) * chain[k] + fails[k] * onward[k + 1]
        # The second is the chance of getting this far if the safest site on the way is dropped.
        reach, at_most, k = 1.0, 1.0, 0
        while k < p and at_most * onward[p] > _NEGLIGIBLE * onward[0]:
            chance.dropped[slots[k]] += reach * (onward[k + 1] - onward[k])
            at_most = reach if reach > at_most * fails[k] else at_most * fails[k]
            reach, k = reach * fails[k], k + 1
        chance.depth[j], total = k, total + onward[0]
    for slot in range(p):
        chance.dropped[slot] += total


@replaces(hooks.price_swaps, Chains)
def _price_swaps(chance: Chains, costs: Floats, site: int, floors: Floats) -> None:
    """A drop before the newcomer's place brings it more days; one behind it matters on fewer."""
    stands, gain, reach = 1 - chance.chances[site], 0.0, chance.reach
    for slot in range(len(floors)):
        floors[slot] = chance.dropped[slot]
    reach[0] = 1.0
    for j in range(len(chance.outside)):
        cost, depth = costs[site, j], chance.depth[j]
        if cost >= chance.costs[j, depth]:
            continue
        slots, fails, onward, place = chance.slots[j], chance.fails[j], chance.onward[j], 0
        for k in range(depth):
            reach[k + 1], place = reach[k] * fails[k], place + (chance.costs[j, k] <= cost)
        saved, between = stands * (onward[place] - cost), 1.0
        gain += reach[place] * saved
        for k in range(place - 1, -1, -1):
            floors[slots[k]] -= reach[k] * between * (1 - fails[k]) * saved
            between *= fails[k]
        for k in range(place, depth):
            floors[slots[k]] -= stands * reach[k] * (onward[k + 1] - onward[k])
    for slot in range(len(floors)):
        floors[slot] -= gain
