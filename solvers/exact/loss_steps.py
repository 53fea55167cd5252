"""Steps that improve the prices of `loss_prices` for one t. Nothing here needs to be exact.

The p best sites are picked softly, each with a share that follows its score. That makes the slopes
smooth, and steps of about unit size (Kingma and Ba's Adam) then reach the top in a thousand or two.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solvers.exact.loss_prices import Bid, Core, roles
from solvers.rules import RuleArrays
from solvers.runtime.arrays import Floats, Ints, Mask, Record, Records
from solvers.runtime.jit import entry, kernel, small, vectorised

_LEAST_RATE, _MOST_RATE = 1e-5, 0.95
_LEAST_SHARE = 2e-3


class Prices(NamedTuple):
    """Views of one array. A price is base + rate × (radius − base) + bonus."""

    whole: Floats
    base: Floats
    radius: Floats
    rate: Floats
    bonus: Floats
    site_rate: Floats
    row_price: Floats
    waiver: Floats  # one number: what each of the r − 1 largest losses may forgo in bonuses

    @classmethod
    def of(cls, whole: Floats, n: int, m: int) -> Prices:
        return cls(whole, *np.split(whole, [n, 2 * n, 3 * n, 4 * n, 4 * n + m, -1]))


class Pace(Record):
    t: float
    step: float
    warmth: float  # the difference in score that makes a share e times as likely
    level: float  # the score that gets a share of a half
    unit: float  # about what one site saves
    fewest: int  # how many sites to pick, beside the kept ones
    most: int
    waived: int  # r − 1
    most_rate: float
    count: int


class Climb(NamedTuple):
    """One ascent's state."""

    prices: Prices
    slopes: Prices
    mean: Floats
    square: Floats
    bids: Records[Bid]
    scores: Floats
    shares: Floats
    forgone: Floats  # in bonuses, less what being alone would cost
    harms: Floats
    pace: Pace


class Ground(NamedTuple):
    """What all ascents share: each customer's step and largest price, and the sites' kinds."""

    scale: Floats
    farthest: Floats
    kept: Mask
    safe: Mask
    rules: RuleArrays


@entry
def take_steps(ground: Ground, core: Core, climb: Climb, steps: int, halt: Ints) -> None:
    """The bids follow the prices, also after no step."""
    _bid(ground, climb.prices, climb.bids)
    for _ in range(steps):
        if halt[0]:
            break
        for k in range(len(climb.mean)):
            climb.slopes.whole[k] = 0.0
        _score(ground, core, climb)
        _share(ground.kept, core.sites, climb.scores, climb.shares, climb.pace)
        _find_slopes(ground, core, climb)
        climb.pace.count += 1
        unbias = 1 / (1 - math.exp(math.log(0.99) * climb.pace.count))
        _adam(climb.slopes.whole, climb.mean, climb.square, climb.pace.step, unbias)
        _move(ground, climb.prices, climb.slopes, climb.pace)
        _bid(ground, climb.prices, climb.bids)


@kernel
def _bid(ground: Ground, prices: Prices, bids: Records[Bid]) -> None:
    for j in range(len(bids)):
        bid, between = bids[j], prices.radius[j] - prices.base[j]
        bid.radius, bid.rate = prices.radius[j], prices.rate[j]
        bid.bonus = prices.bonus[j] = prices.bonus[j] if bid.ball else 0.0
        price = prices.base[j] + bid.rate * (between if between > 0 else 0.0) + bid.bonus
        bid.price = _within(price, 0.0, ground.farthest[j])


@vectorised
def _offer(bids: Records[Bid], core: Core, k: int, own: float) -> tuple[float, float, float]:
    """A site's earnings, how fast they fall as its rate rises, and the bonuses that it forgoes."""
    earnings, relief, forgone = 0.0, 0.0, 0.0
    for entry_ in range(np.uint64(core.starts[k]), np.uint64(core.starts[k + 1])):
        bid, cost = bids[core.customers[entry_]], core.costs[entry_]
        first, second, inside = roles(bid, cost, own)
        earnings += first if first > second else second
        relief += inside if (first > second) & (own < bid.rate) else 0.0
        forgone += bid.bonus if cost < bid.inner else 0.0
    return earnings, relief, forgone


@kernel
def _score(ground: Ground, core: Core, climb: Climb) -> None:
    prices, rules, t = climb.prices, ground.rules, climb.pace.t
    for k in range(len(core.sites)):
        site = core.sites[k]
        own = prices.site_rate[site]
        score, relief, forgone = _offer(climb.bids, core, k, own)
        forgone -= (climb.pace.most_rate - own) * (climb.harms[site] - t)
        score += own * t - rules.fees[site] + _within(forgone - prices.waiver[0], 0.0, np.inf)
        for entry_ in range(rules.starts[site], rules.starts[site + 1]):
            score -= rules.factors[entry_] * prices.row_price[rules.rows[entry_]]
        climb.scores[site], climb.forgone[site] = score, forgone
        climb.slopes.site_rate[site] = relief - t


@kernel
def _share(kept: Mask, sites: Ints, scores: Floats, shares: Floats, pace: Pace) -> None:
    """Find the level at which the shares sum to p, by Newton's method within a bracket.

    Within a range of p, that level is 0.
    """
    low, high, stride, ranged = -np.inf, np.inf, 2 * pace.warmth, pace.fewest < pace.most
    target, before = float(pace.most), pace.level
    pace.level = 0.0 if ranged else before
    for k in range(40):
        total, spread = 0.0, 1e-9
        for site in sites:
            lead = (scores[site] - pace.level) / pace.warmth
            share = 1 / (1 + math.exp(-lead)) if abs(lead) < 9 else 1.0 * (lead > 0)
            shares[site], share = (1.0, 0.0) if kept[site] else (share, share)
            total, spread = total + share, spread + share * (1 - share)
        if ranged and k == 0:
            target = _within(total, float(pace.fewest), float(pace.most))
            if target != total:
                pace.level = before
                continue
        excess = total - target
        if abs(excess) < 0.02:
            return
        low, high = (pace.level, high) if excess > 0 else (low, pace.level)
        level = pace.level + _within(pace.warmth * excess / spread, -stride, stride)
        pace.level, stride = level if low < level < high else (low + high) / 2, 2 * stride


@kernel
def _find_slopes(ground: Ground, core: Core, climb: Climb) -> None:
    prices, slopes, rules = climb.prices, climb.slopes, ground.rules
    slopes.waiver[0] = -climb.pace.waived
    for k in range(len(core.sites)):
        site = core.sites[k]
        share, own = climb.shares[site], prices.site_rate[site]
        if share < _LEAST_SHARE:
            continue
        waived = share if climb.forgone[site] > prices.waiver[0] else 0.0
        slopes.waiver[0] += waived
        for entry_ in range(rules.starts[site], rules.starts[site + 1]):
            slopes.row_price[rules.rows[entry_]] += share * rules.factors[entry_]
        for entry_ in range(np.uint64(core.starts[k]), np.uint64(core.starts[k + 1])):
            j, cost = core.customers[entry_], core.costs[entry_]
            bid = climb.bids[j]
            first, second, inside = roles(bid, cost, own)
            serves = share if first > second else 0.0
            backs, lesser = share - serves, own if own < bid.rate else bid.rate
            slopes.base[j] -= serves
            slopes.radius[j] += (serves * lesser - backs * bid.rate) * (inside > 0)
            slopes.rate[j] += (serves * (own >= bid.rate) - backs) * inside
            slopes.bonus[j] += (serves - waived) * (cost < bid.inner) - backs * (cost < bid.ball)
    for j in range(len(prices.base)):
        by_price, between = 1 + slopes.base[j], prices.radius[j] - prices.base[j]
        slopes.base[j] = by_price * (1 - prices.rate[j] * (between > 0))
        slopes.radius[j] = slopes.radius[j] / prices.rate[j] + by_price * (between > 0)
        slopes.rate[j] += by_price * between * (between > 0)
        slopes.bonus[j] += by_price
    for row in range(len(rules.limits)):
        excess = slopes.row_price[row] - rules.limits[row]
        slopes.row_price[row] = excess if prices.row_price[row] > 0 or excess > 0 else 0.0


@vectorised
def _adam(slopes: Floats, mean: Floats, square: Floats, size: float, unbias: float) -> None:
    """Replace each slope by a move. The small terms keep subnormal numbers out, which are slow."""
    for k in range(len(slopes)):
        mean[k] = 0.8 * mean[k] + 0.2 * slopes[k] + 1e-150
        square[k] = 0.99 * square[k] + 0.01 * slopes[k] * slopes[k] + 1e-200
        slopes[k] = size * mean[k] / math.sqrt(square[k] * unbias)


@kernel
def _move(ground: Ground, prices: Prices, moves: Prices, pace: Pace) -> None:
    for j in range(len(prices.base)):
        scale, farthest = ground.scale[j], ground.farthest[j]
        prices.base[j] = _within(prices.base[j] + scale * moves.base[j], 0.0, farthest)
        prices.radius[j] = _within(_grown(prices.radius[j], moves.radius[j]), 0.0, farthest)
        prices.rate[j] = _within(_grown(prices.rate[j], moves.rate[j]), _LEAST_RATE, _MOST_RATE)
        bonus = prices.bonus[j] + (0.5 * scale + prices.bonus[j]) * moves.bonus[j]
        prices.bonus[j] = _within(bonus, 0.0, farthest)
    for site in range(len(prices.site_rate)):
        rate, most = _grown(prices.site_rate[site], 2 * moves.site_rate[site]), pace.most_rate
        prices.site_rate[site] = (
            0.0 if ground.safe[site] else _within(rate, _LEAST_RATE * most, most)
        )
    for row in range(len(prices.row_price)):
        price = prices.row_price[row]
        price += (price + 0.2 * pace.unit) * moves.row_price[row]
        prices.row_price[row] = _within(price, 0.0, 1e6 * pace.unit)
    waiver = prices.waiver[0] + (prices.waiver[0] + 0.2 * pace.unit) * moves.waiver[0]
    prices.waiver[0] = _within(waiver, 0.0, 1e6 * pace.unit)


@small
def _grown(value: float, move: float) -> float:
    """About value × exp(move)."""
    return value * (1 + move + 0.5 * move * move)


@small
def _within(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high
