"""What a site saves under independent failures.

Lay a customer's days along [0, 1], the worst near 0. A site with the chance q that is reached with
the chance P serves the days from P q to P. With a price u(x) for each day, its saving is at most

    max over P of  ∫ from P q to P of (u(x) − d) dx

Prices are constant between *levels* of P, and only those are tried. That is still a bound: what a
chain costs from P on is concave in P, so it lies above its chords. It is exact where every P that
can occur is a level, as for equal chances.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solvers.chance import ChanceSetup, hooks
from solvers.chance.failures import IndependentFailures
from solvers.chance.failures.chains import Chains, new_chains
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import replaces, small, vectorised

# The logarithm's step between the first levels, and between any.
_FINENESS, _WIDEST = 0.06, 3.0
# The share of a cost that is too small to bound.
_NEGLIGIBLE = 1e-4
_MOST_LEVELS = 48


class Levels(NamedTuple):
    chains: Chains
    levels: Floats  # falling from 1, and then 0
    ends: Ints  # sites × levels: the last level that is at least P q
    earned: Floats  # levels × customers: the integral of the prices from 0
    best: Floats  # each customer's saving from the site in hand
    starts: Floats  # and the level that gives it
    halt: Ints


def choose_levels(chances: Floats, deepest: float, least_weight: float) -> Floats:
    """Chances that can occur, farther apart where they are smaller and so weigh less."""
    for fineness in np.geomspace(_FINENESS, _WIDEST, 16).tolist():
        levels = [1.0]
        while len(chances) and levels[-1] > deepest and len(levels) < _MOST_LEVELS:
            step = min(_WIDEST, fineness / max(levels[-1], least_weight) ** (1 / 3))
            most, products = levels[-1] * math.exp(-step), np.outer(levels, chances)
            levels.append(products[products <= most].max(initial=0.0) or most)
        if len(levels) < _MOST_LEVELS:
            break
    return np.array([*levels, 0.0])


def level_setup(failures: IndependentFailures, costs: Floats, p: int, halt: Ints) -> ChanceSetup:
    (m, n), chances, outside = costs.shape, failures.chances, failures.outside
    ranked = np.sort(costs[:: max(1, m // max(300, 4 * p))], axis=0)

    def at_place(place: Floats) -> Floats:
        """About what that place in a chain costs."""
        return ranked[np.minimum((place + 0.7) / p * len(ranked), len(ranked) - 1).astype(np.int64)]

    risky = chances[(chances > 0) & (chances < 1)]
    rarest, usual = np.sort(risky)[:p].prod(), np.median(risky) if len(risky) else 0.5
    # The days on which all fail may be rare, and yet make much of the cost.
    unserved = usual**p * outside.sum()
    share = unserved / (unserved + at_place(np.zeros(1)).sum() or 1.0)
    deepest = np.clip(rarest if share > _NEGLIGIBLE / 10 else 1.0, 1e-40, _NEGLIGIBLE)
    levels = choose_levels(np.unique(risky), deepest, share)
    ends = np.searchsorted(-levels[:-1], -np.outer(chances, levels[:-1]), "right") - 1
    count = len(levels) - 1

    def new_state() -> Levels:
        scratch = np.zeros((count + 1, n)), np.zeros(n), np.zeros(n)
        return Levels(new_chains(failures, p), levels, ends, *scratch, halt)

    customers, masses = np.tile(np.arange(n), count), np.repeat(-np.diff(levels), n)
    # Each site makes the days on which all fail rarer by a factor, wherever it stands in a chain.
    rarity = np.minimum(2 * rarest / (levels[:-1] + levels[1:]), 1.0)[:, None]
    first = np.minimum(at_place(np.log(levels[:-1]) / math.log(usual)) + rarity * outside, outside)
    return ChanceSetup(customers, masses, first.ravel(), outside[customers], new_state)


@replaces(hooks.expected_cost, Levels)
def _expected_cost(chance: Levels, costs: Floats, plan: Ints) -> tuple[float, bool]:
    return hooks.expected_cost(chance.chains, costs, plan)


@small
def _span(state: Levels, site: int, level: int) -> tuple[int, float, float]:
    """From this level: where the site's days end, how far above the next level, and their mass."""
    end, reach, fails = state.ends[site, level], state.levels[level], state.chains.chances[site]
    return end, reach * fails - state.levels[end + 1], reach * (1 - fails)


@vectorised
def _saving(state: Levels, prices: Floats, costs: Floats, site: int, noted: bool) -> float:
    """If ``noted``, leave each customer's best level in ``starts``, or −1 if none gains."""
    best, starts, n, total = state.best, state.starts, len(costs), 0.0
    for j in range(n):
        best[j], starts[j] = 0.0, -1.0
    for level in range(state.ends.shape[1]):
        end, rest, mass = _span(state, site, level)
        upper, lower, last = state.earned[level], state.earned[end + 1], prices[end * n :]
        for j in range(n):
            gain, start = upper[j] - lower[j] - rest * last[j] - mass * costs[j], starts[j]
            if noted:
                starts[j] = level if gain > best[j] else start
            best[j] = gain if gain > best[j] else best[j]
    for j in range(n):
        total += best[j]
    return total


@replaces(hooks.find_savings, Levels)
def _find_savings(
    chance: Levels, costs: Floats, prices: Floats, sites: Ints, savings: Floats
) -> float:
    n = costs.shape[1]
    for level in range(len(chance.levels) - 2, -1, -1):
        mass, own = chance.levels[level] - chance.levels[level + 1], prices[level * n :]
        for j in range(n):
            chance.earned[level, j] = chance.earned[level + 1, j] + mass * own[j]
    for site in sites:
        if chance.halt[0]:
            return -1.0
        savings[site] = _saving(chance, prices, costs[site], site, False)
    return 4e-10 * len(prices) * (len(sites) + 4 * len(chance.chains.row))


@replaces(hooks.serve, Levels)
def _serve(chance: Levels, costs: Floats, prices: Floats, plan: Ints, gradient: Floats) -> None:
    n, levels = costs.shape[1], chance.levels
    for site in plan:
        _saving(chance, prices, costs[site], site, True)
        for j in range(n):
            if chance.starts[j] >= 0:
                end, rest, _ = _span(chance, site, int(chance.starts[j]))
                for level in range(int(chance.starts[j]), end):
                    gradient[level * n + j] -= 1.0
                gradient[end * n + j] -= 1.0 - rest / (levels[end] - levels[end + 1])
