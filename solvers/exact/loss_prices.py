"""A Lagrangian bound on the plans whose worst single loss adds exactly t.

Give each customer a price u, a radius B and a rate ν, and each site a rate μ, and let

    w[i, j] = max(ν_j e, u_j − d_ij − min(μ_i, ν_j) e)    where e = max(0, B_j − d_ij).

If a and b are j's two nearest open sites, w[a, j] + w[b, j] ≥ u_j − d_aj − μ_a (d_bj − d_aj).
Sum over j, and use that no site's loss exceeds t:

    cost ≥ t + Σ_j u_j − Σ_(i open) (Σ_j w[i, j] + μ_i t).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Mask
from solvers.jit import entry


class Neighbours(NamedTuple):
    """Each customer's nearest sites, in order. No price or radius may pass the last one's cost."""

    sites: NDArray[np.int32]
    costs: Floats


# Rows of the customers' array, and of the sites'.
PRICE, RADIUS, RATE = range(3)
SITE_RATE, SAVING, RELIEF = range(3)


@entry
def price_sites(near: Neighbours, customers: Floats, sites: Floats) -> None:
    """Add Σ_j w[i, j] to row SAVING, and how fast it falls as μ_i rises to row RELIEF."""
    for j in range(len(near.costs)):
        price, radius, rate = customers[PRICE, j], customers[RADIUS, j], customers[RATE, j]
        for k in range(near.costs.shape[1]):
            cost, i = near.costs[j, k], near.sites[j, k]
            if cost >= price and cost >= radius:
                break
            inside, own = radius - cost if cost < radius else 0.0, sites[SITE_RATE, i]
            backup, first = rate * inside, price - cost - (own if own < rate else rate) * inside
            sites[SAVING, i] += first if first > backup else backup
            sites[RELIEF, i] += inside if first > backup and own < rate else 0.0


@entry
def customer_gradient(
    near: Neighbours, customers: Floats, site_rates: Floats, picked: Mask, gradient: Floats
) -> None:
    """The bound's slope in each customer's price, radius and rate, for the picked plan."""
    for j in range(len(near.costs)):
        price, radius, rate = customers[PRICE, j], customers[RADIUS, j], customers[RATE, j]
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
        gradient[PRICE, j], gradient[RADIUS, j], gradient[RATE, j] = by_price, by_radius, by_rate
