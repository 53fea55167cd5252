"""What a site saves under scenarios: a p-median problem over pairs of a customer and a scenario.

A pair has a price of its own only if the scenario comes near the customer. The others share the
ordinary day's price, and are bounded as if nothing were lost. Under capacities or with closed
roads, the pairs are *dense*: every scenario comes near everyone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.chance import ChanceSetup, hooks
from solvers.chance.scenarios import ScenarioDays
from solvers.chance.scenarios.days import Days, new_days
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.jit import kernel, replaces
from solvers.service.savings import Knapsack, new_knapsack, saving_within, serve_within

# Near is among so many times the sites that there are to one open site, and at least so many.
_NEAR, _LEAST_NEAR = 3, 25
_MOST_PAIRS, _MOST_RANKED = 4_000_000, 20_000_000


class Pairs(NamedTuple):
    """Customer j has the prices ``starts[j]`` to ``starts[j + 1]``, the ordinary day's first."""

    days: Days
    dense: bool
    starts: Ints
    scenarios: Ints
    masses: Floats
    stands: Mask  # scenarios × sites
    order: NDArray[np.int32]  # customers × sites: the nearest first
    ranked: Floats  # what those cost, and then the most that a price may be
    listed: Mask  # the sites in hand; false between uses
    near: Ints  # those of them that the customer in hand would pay for
    near_costs: Floats
    knapsack: Knapsack
    column: Floats  # each customer's price and gradient, in the scenario in hand


def _ranking(costs: Floats, outside: Floats, depth: int) -> tuple[NDArray[np.int32], Floats]:
    strips = (costs[:, first : first + 64].T for first in range(0, len(outside), 64))
    order = np.concatenate([np.argsort(x)[:, : depth + 1].astype(np.int32) for x in strips])
    ranked = np.c_[np.take_along_axis(costs.T, order, 1), outside]
    return order[:, :depth].copy(), ranked[:, : depth + 1].copy()


def pair_setup(days: ScenarioDays, costs: Floats, p: int, halt: Ints) -> ChanceSetup:
    (m, n), service, chances = costs.shape, days.service, days.chances
    near, usual = min(m - 1, max(_LEAST_NEAR, _NEAR * m // p)), min(m - 1, m // (2 * p) + 1)
    order, ranked = _ranking(costs, service.outside, min(m, max(_MOST_RANKED // n, 2 * near + 1)))
    stands, customers, firsts = [np.ones(m, np.bool_)], [np.arange(n)], [ranked[:, usual]]
    pairs, dense = n, service.limited or len(days.layers) > 0
    for lost in np.split(days.taken.sites, days.taken.starts[1:-1])[1:]:
        close = np.flatnonzero((costs[lost].min(axis=0, initial=np.inf) <= ranked[:, near]) | dense)
        if (pairs := pairs + len(close)) > _MOST_PAIRS:
            break
        stands.append(np.ones(m, np.bool_))
        stands[-1][lost] = False
        # It starts at a survivor that is as far down their list as is usual on an ordinary day.
        passed = stands[-1][order[close, : 2 * near + 1]].cumsum(axis=1) <= usual
        customers.append(close)
        firsts.append(ranked[close, passed.sum(axis=1)])
    by_customer = np.argsort(owners := np.concatenate(customers), kind="stable")
    scenarios = np.repeat(np.arange(len(stands)), list(map(len, customers)))[by_customer]
    owners, standing = owners[by_customer], np.array(stands)
    starts, masses = np.searchsorted(owners, np.arange(n + 1)), chances[scenarios]
    masses[starts[:-1]] += np.maximum(chances.sum() - np.bincount(owners, masses), 0.0)

    def new_state() -> Pairs:
        shared = starts, scenarios, masses, standing, order, ranked
        scratch = np.zeros(m, np.bool_), np.zeros(m + 1, np.int64), np.zeros(m + 1)
        room = new_knapsack(service), np.zeros((2, n))
        return Pairs(new_days(days, p, halt, floors=0), dense, *shared, *scratch, *room)

    most = service.outside if dense else ranked[:, -1]
    return ChanceSetup(owners, masses, np.concatenate(firsts)[by_customer], most[owners], new_state)


@replaces(hooks.expected_cost, Pairs)
def _expected_cost(chance: Pairs, costs: Floats, plan: Ints) -> tuple[float, bool]:
    return hooks.expected_cost(chance.days, costs, plan)


@kernel
def _mark(state: Pairs, sites: Ints, listed: bool) -> None:
    for site in sites:
        state.listed[site] = listed


@kernel
def _list_near(state: Pairs, prices: Floats, j: int) -> None:
    """The list ends with a cost of inf."""
    dearest, count, k = 0.0, 0, 0
    for price in prices[state.starts[j] : state.starts[j + 1]]:
        dearest = price if price > dearest else dearest
    while k < state.order.shape[1] and state.ranked[j, k] < dearest:
        state.near[count], state.near_costs[count] = state.order[j, k], state.ranked[j, k]
        count, k = count + state.listed[state.order[j, k]], k + 1
    state.near_costs[count] = np.inf


@kernel
def _take_column(state: Pairs, prices: Floats, scenario: int) -> None:
    for j in range(state.column.shape[1]):
        state.column[0, j], state.column[1, j] = prices[state.starts[j] + scenario], 0.0


@replaces(hooks.find_savings, Pairs)
def _find_savings(
    chance: Pairs, costs: Floats, prices: Floats, sites: Ints, savings: Floats
) -> float:
    assignment, terms = chance.days.assignment, 0
    for site in sites:
        savings[site] = 0.0
    if chance.dense:
        return _dense_savings(chance, costs, prices, sites, savings)
    _mark(chance, sites, True)
    for j in range(len(chance.order)):
        if assignment.halt[0]:
            break
        _list_near(chance, prices, j)
        for pair in range(chance.starts[j], chance.starts[j + 1]):
            price, mass, k = prices[pair], chance.masses[pair], 0
            stands = chance.stands[chance.scenarios[pair]]
            while chance.near_costs[k] < price:
                site = chance.near[k]
                savings[site] += stands[site] * mass * (price - chance.near_costs[k])
                k += 1
            terms += k + 12
    _mark(chance, sites, False)
    return -1.0 if assignment.halt[0] else 1.5e-9 * terms


@kernel
def _dense_savings(
    state: Pairs, costs: Floats, prices: Floats, sites: Ints, savings: Floats
) -> float:
    layers = state.days.layers
    for scenario in range(len(state.stands)):
        if state.days.assignment.halt[0]:
            return -1.0
        _take_column(state, prices, scenario)
        layer = layers[state.days.layer_of[scenario]] if len(layers) else costs
        for site in sites:
            if state.stands[scenario, site]:
                saving = saving_within(state.knapsack, state.column[0], layer[site], site)
                savings[site] += state.masses[scenario] * saving
    return 2e-9 * len(prices) * len(sites)


@replaces(hooks.serve, Pairs)
def _serve(chance: Pairs, costs: Floats, prices: Floats, plan: Ints, gradient: Floats) -> None:
    if chance.dense:
        _dense_serve(chance, costs, prices, plan, gradient)
        return
    _mark(chance, plan, True)
    for j in range(len(chance.order)):
        _list_near(chance, prices, j)
        for pair in range(chance.starts[j], chance.starts[j + 1]):
            k = 0
            while chance.near_costs[k] < prices[pair]:
                gradient[pair] -= chance.stands[chance.scenarios[pair], chance.near[k]]
                k += 1
    _mark(chance, plan, False)


@kernel
def _dense_serve(state: Pairs, costs: Floats, prices: Floats, plan: Ints, gradient: Floats) -> None:
    layers = state.days.layers
    for scenario in range(len(state.stands)):
        _take_column(state, prices, scenario)
        layer = layers[state.days.layer_of[scenario]] if len(layers) else costs
        for site in plan:
            if state.stands[scenario, site]:
                serve_within(
                    state.knapsack, state.column[1], state.column[0], layer[site], site, 1.0
                )
        for j in range(costs.shape[1]):
            gradient[state.starts[j] + scenario] += state.column[1, j]
