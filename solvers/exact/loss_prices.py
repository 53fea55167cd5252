"""A Lagrangian bound on the plans whose r-th largest single loss adds exactly t.

Give each customer a price u, a radius B and a rate ν, and each site a rate μ. With
e = max(0, B_j − d_ij), site i earns the larger of two amounts from customer j:

    as its second site    ν_j e
    as its first          u_j − d_ij − min(μ_i, ν_j) e

So j's two nearest open sites a and b earn at least u_j − d_aj − μ_a (d_bj − d_aj) together.
Losses are supermodular, so the worst r add at least r t + Σ_a max(0, L_a − t). With μ ≤ 1:

    cost ≥ r t + Σ_j u_j − Σ_(i open) (i's earnings + μ_i t).

A customer with a ball (see `loss_balls`) moves a bonus from its first site, if that is an inner
one, to its second, if that is in the ball. Up to r − 1 sites may be alone in a ball all the same.
Each then keeps its bonuses, but pays the rest of its L_a − t, which is at least (1 − μ)(harm − t).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.runtime.arrays import Floats, Ints, Record, Records
from solvers.runtime.jit import entry, small


class Neighbours(NamedTuple):
    """Each customer's nearest sites, in order. No price or radius may pass the last one's cost."""

    sites: NDArray[np.int32]
    costs: Floats


class Bid(Record):
    """A site is in the ball if its cost is below ``ball``, and inner if it is below ``inner``."""

    price: float
    radius: float
    rate: float
    bonus: float
    ball: float
    inner: float
    harm: float  # the least that losing an inner site adds, if it is alone in the ball


class Offers(NamedTuple):
    """Each site's earnings, its customers, and of its balls, their bonuses and their least harm."""

    earnings: Floats
    forgone: Floats
    harms: Floats
    reached: Ints


class Core(NamedTuple):
    """The sites that steps look at. The k-th has the entries ``starts[k]`` to ``starts[k + 1]``."""

    sites: Ints
    starts: Ints
    customers: NDArray[np.uint32]
    costs: Floats


@small
def roles(bid: Bid, cost: float, site_rate: float) -> tuple[float, float, float]:
    """What a site earns as the customer's first, and as its second; and its e."""
    inside = bid.radius - cost if cost < bid.radius else 0.0
    first = bid.price - cost - (site_rate if site_rate < bid.rate else bid.rate) * inside
    first -= bid.bonus if cost < bid.inner else 0.0
    return first, bid.rate * inside + (bid.bonus if cost < bid.ball else 0.0), inside


@small
def _reach(bid: Bid, margin: float) -> float:
    reach = margin * (bid.price if bid.price > bid.radius else bid.radius)
    return reach if reach > bid.ball else bid.ball


@entry
def price_sites(
    near: Neighbours, bids: Records[Bid], site_rates: Floats, margin: float, offers: Offers
) -> None:
    """Add up every site's offer. A customer reaches ``margin`` times as far as it pays."""
    for j in range(len(near.costs)):
        bid = bids[j]
        reach = _reach(bid, margin)
        for k in range(near.costs.shape[1]):
            cost, i = near.costs[j, k], near.sites[j, k]
            if cost >= reach:
                break
            first, second, _ = roles(bid, cost, site_rates[i])
            offers.earnings[i] += first if first > second else second
            offers.reached[i] += 1
            if cost < bid.inner and bid.bonus > 0:
                offers.forgone[i] += bid.bonus
                offers.harms[i] = bid.harm if bid.harm < offers.harms[i] else offers.harms[i]


@entry
def list_core(
    near: Neighbours, bids: Records[Bid], margin: float, places: Ints, core: Core
) -> None:
    """Turn the customers' lists into the core's. ``places`` says where a site's begins, or −1."""
    for j in range(len(near.costs)):
        reach = _reach(bids[j], margin)
        for k in range(near.costs.shape[1]):
            cost, i = near.costs[j, k], near.sites[j, k]
            if cost >= reach:
                break
            if places[i] >= 0:
                core.customers[places[i]], core.costs[places[i]] = j, cost
                places[i] += 1
