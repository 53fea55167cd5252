"""A Lagrangian bound on the plans whose r-th largest single loss adds exactly t.

Give each customer a price u, a radius B and a rate ν, and each site a rate μ, and let

    w[i, j] = max(ν_j e, u_j − d_ij − min(μ_i, ν_j) e)    where e = max(0, B_j − d_ij).

If a and b are j's two nearest open sites, w[a, j] + w[b, j] ≥ u_j − d_aj − μ_a (d_bj − d_aj).
Losses are supermodular, so the worst r add at least r t + Σ_a max(0, L_a − t). With μ ≤ 1:

    cost ≥ r t + Σ_j u_j − Σ_(i open) (Σ_j w[i, j] + μ_i t).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.runtime.arrays import Floats, Mask
from solvers.runtime.jit import entry


class Neighbours(NamedTuple):
    """Each customer's nearest sites, in order. No price or radius may pass the last one's cost."""

    sites: NDArray[np.int32]
    costs: Floats


class Bids(NamedTuple):
    """Each customer's u, B and ν, or the bound's slope in them."""

    price: Floats
    radius: Floats
    rate: Floats


class Offers(NamedTuple):
    """Each site's μ, its Σ_j w[i, j], and how fast that falls as μ rises."""

    rate: Floats
    saving: Floats
    relief: Floats


@entry
def price_sites(near: Neighbours, bids: Bids, sites: Offers) -> None:
    """Add up each site's saving and relief."""
    for j in range(len(near.costs)):
        price, radius, rate = bids.price[j], bids.radius[j], bids.rate[j]
        for k in range(near.costs.shape[1]):
            cost, i = near.costs[j, k], near.sites[j, k]
            if cost >= price and cost >= radius:
                break
            inside, own = radius - cost if cost < radius else 0.0, sites.rate[i]
            backup, first = rate * inside, price - cost - (own if own < rate else rate) * inside
            sites.saving[i] += first if first > backup else backup
            sites.relief[i] += inside if first > backup and own < rate else 0.0


@entry
def customer_gradient(
    near: Neighbours, bids: Bids, site_rates: Floats, picked: Mask, slopes: Bids
) -> None:
    """The bound's slope in each customer's price, radius and rate, for the picked plan."""
    for j in range(len(near.costs)):
        price, radius, rate = bids.price[j], bids.radius[j], bids.rate[j]
        by_price, by_radius, by_rate = 1.0, 0.0, 0.0
        for k in range(near.costs.shape[1]):
            cost, i = near.costs[j, k], near.sites[j, k]
            if cost >= price and cost >= radius:
                break
            if picked[i]:
                inside = radius - cost if cost < radius else 0.0
                lesser = site_rates[i] if site_rates[i] < rate else rate
                if price - cost - lesser * inside > rate * inside:
                    by_price -= 1.0
                    by_radius += lesser if inside else 0.0
                    by_rate += inside if lesser == rate else 0.0
                else:
                    by_radius -= rate
                    by_rate -= inside
        slopes.price[j], slopes.radius[j], slopes.rate[j] = by_price, by_radius, by_rate
