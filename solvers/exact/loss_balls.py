"""Balls of sites that cannot do with one open site, because losing it would add more than t.

If a is the only open site of a set B, its loss adds at least

    harm(a, B) = Σ_j max(0, j's least cost outside B − d_aj).

A customer's ball is a set of its nearest sites, and the *inner* ones are the nearest of those whose
harm is above t. If its first site is an inner one, then its second is in the ball, unless the first
is among the r − 1 whose losses may exceed t. That stops the relaxation from giving a remote cluster
one and a half sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.exact.loss_prices import Bid, Neighbours
from solvers.runtime.arrays import Floats, Ints, Mask, Records
from solvers.runtime.jit import entry, kernel

# The share of a second site that a ball must lack to be worth a price.
_LEAST_SHORTFALL, _LEAST_SHARE = 0.05, 0.02
_MOST_TRIES = 4


class Homes(NamedTuple):
    """The customers whose nearest site is i are ``customers[starts[i] : starts[i + 1]]``."""

    starts: Ints
    customers: Ints
    safe: Mask  # the sites that cannot be lost

    @classmethod
    def of(cls, near: Neighbours, safe: Mask) -> Homes:
        order = np.argsort(near.sites[:, 0], kind="stable")
        return cls(np.searchsorted(near.sites[order, 0], np.arange(len(safe) + 1)), order, safe)


class Survey(NamedTuple):
    """Room for one ball: which sites are in it, and the harm of each. All 0 between uses."""

    inside: Mask
    harms: Floats


@entry
def choose_balls(
    near: Neighbours,
    homes: Homes,
    shares: Floats,
    t: float,
    turn: int,
    customers: Ints,
    survey: Survey,
    bids: Records[Bid],
) -> None:
    """Give each of these customers the ball that the sites' shares fall most short of, if any."""
    for j in customers:
        sites, costs, bid = near.sites[j], near.costs[j], bids[j]
        size, mass, most = 0, 0.0, _LEAST_SHORTFALL
        bid.ball, bid.inner, bid.harm = 0.0, 0.0, 0.0
        while size < len(sites) - 1 and mass + shares[sites[size]] < 2 - _LEAST_SHORTFALL:
            mass, size = mass + shares[sites[size]], size + 1
        # Smaller balls hold less, and do less harm. Each ends just before a site with a share.
        # Neighbours get much the same large ball, so they take turns.
        tries = _MOST_TRIES if (j + turn) % (1 + size * size // 6000) == 0 else 0
        while size and tries:
            if costs[size - 1] < costs[size] and (mass > 0 and _ends_ball(shares, sites, size)):
                inner, served, harm = _inner_sites(near, homes, shares, t, j, size, survey)
                tries = tries - 1 if served else 0
                if 2 * served - mass > most:
                    most = 2 * served - mass
                    bid.ball, bid.inner, bid.harm = costs[size], costs[inner], harm
            size -= 1
            mass -= shares[sites[size]]


@kernel
def _ends_ball(shares: Floats, sites: Ints, size: int) -> bool:
    return size == len(sites) - 1 or shares[sites[size]] > _LEAST_SHARE


@kernel
def _inner_sites(
    near: Neighbours, homes: Homes, shares: Floats, t: float, j: int, size: int, survey: Survey
) -> tuple[int, float, float]:
    """Of j's ball of this size: how many sites are inner, their share, and their least harm."""
    ball = near.sites[j, :size]
    for site in ball:
        survey.inside[site] = True
    for site in ball:
        for other in homes.customers[homes.starts[site] : homes.starts[site + 1]]:
            sites, costs, out = near.sites[other], near.costs[other], 0
            while out < len(sites) - 1 and survey.inside[sites[out]]:
                out += 1
            for k in range(out):
                survey.harms[sites[k]] += costs[out] - costs[k]
    inner, served, least = 0, 0.0, np.inf
    while inner < size and served < 1 and not homes.safe[ball[inner]]:
        harm = survey.harms[ball[inner]]
        if harm <= t:
            break
        least, served = harm if harm < least else least, served + shares[ball[inner]]
        inner += 1
    for site in ball:
        survey.inside[site], survey.harms[site] = False, 0.0
    return inner, served if served < 1 else 1.0, least
