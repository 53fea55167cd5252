"""One ascent of the bound for large p, in rounds: price every site, then step on the best few."""

from __future__ import annotations

import itertools
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from solvers.exact.loss_balls import Homes, Survey, choose_balls
from solvers.exact.loss_prices import Bid, Core, Neighbours, Offers, list_core, price_sites
from solvers.exact.loss_steps import Climb, Ground, Pace, Prices, take_steps
from solvers.runtime.arrays import Floats, Ints, rounding
from solvers.task import Task

_ROUND, _ROUNDS_PER_BALL, _LAST_SIZE = 15, 8, 0.001
_CUSTOMERS_AT_ONCE = 2000
# A harm, in units, that no site's bonuses come near.
_NO_BALL = 1e6


class Peak(NamedTuple):
    """Prices with their bids, and the sites' shares."""

    prices: Floats
    bids: Any
    shares: Floats


class Ascents:
    """What holds for every t: the lists, the first prices, and how prices become a bound.

    The bound covers all ``sizes`` of plan. The task's own size only sets the scales.
    """

    def __init__(
        self, near: Neighbours, task: Task, known_cost: float, halt: Ints, sizes: range
    ) -> None:
        self.fewest, self.most = sizes[0], sizes[-1]
        self.near, self.task, self.halt, self.unit = near, task, halt, known_cost / task.p
        self.slope = task.goal.worst * task.loss.any_sites
        # A protected site's loss is not held below t, so it earns nothing. Nor do any with no t.
        safe = task.protected | (not self.slope)
        self._most_rate = task.goal.worst if task.loss.any_sites > 1 else 1.0
        (n, depth), m = near.costs.shape, len(safe)
        base, radius = (near.costs[:, min(depth - 1, k * m // (2 * task.p) + 1)] for k in (1, 3))
        farthest = near.costs[:, -1].copy()
        scale = np.minimum(base + base.mean(), farthest)
        self._ground = Ground(scale, farthest, task.kept.copy(), safe, task.rule_arrays)
        self._turns = itertools.count()
        self._homes = Homes.of(near, safe)
        first = Prices.of(np.zeros(4 * n + m + len(task.rows) + 1), n, m)
        rate = min(0.5, max(1, task.loss.any_sites) / task.p)
        first.base[:], first.radius[:], first.rate[:] = base, np.maximum(radius, 0.1 * scale), rate
        first.site_rate[~safe] = rate * self._most_rate
        first.waiver[0] = self.unit * (0.5 if task.loss.any_sites > 1 else 1e6)
        self.first = Peak(first.whole, Bid.many(n), np.zeros(m))

    def ascend(
        self, start: Peak, span: Floats, steps: int, size: float, leeway: float = 0.0
    ) -> tuple[Peak, float]:
        """The best prices found for t in this span, and the nominal seconds that it took.

        A new ball's harm passes t by the share ``leeway``.
        """
        climb = self._climb(start, span)
        climb.prices.bonus[start.bids["harm"] <= span[1] * (1 + leeway / 2)] = 0.0
        best, highest, work, rounds = start, -np.inf, 0.0, max(1, steps // _ROUND)
        core = Core(np.arange(0), np.arange(1), np.zeros(0, np.uint32), np.zeros(0))
        take_steps(self._ground, core, climb, 0, self.halt)
        for k in range(rounds + 1):
            climb.pace.step = size * (_LAST_SIZE / size) ** (k / rounds)
            climb.pace.warmth = self.unit * climb.pace.step * 0.2 ** (1 - k / rounds)
            if self.slope and k % _ROUNDS_PER_BALL == 0 and k < 0.7 * rounds:
                self._renew_balls(climb, span[1] * (1 + leeway))
            margin = 1 + 3 * climb.pace.step
            offers, total = self._price(climb.prices, climb.bids, margin)
            scores, climb.harms[:] = self._scores(climb.prices, offers, climb.pace.t), offers.harms
            picks = self._picks(scores)
            if (value := total - scores[picks].sum()) > highest:
                copies = climb.prices.whole.copy(), copy(climb.bids)
                best, highest = Peak(*copies, climb.shares.copy()), value
            if k == rounds or self.halt[0]:
                break
            core = self._core(climb, scores, offers.reached, margin)
            climb.pace.level = climb.pace.level if k else scores[picks].min()
            take_steps(self._ground, core, climb, _ROUND, self.halt)
            work += 3e-4 + 1.2e-8 * offers.reached.sum()
            work += _ROUND * (6e-9 * len(core.costs) + 8e-9 * len(climb.mean))
        return best, work

    def _climb(self, start: Peak, span: Floats) -> Climb:
        n, m, task = len(start.bids), len(start.shares), self.task
        moves, mean, square = np.zeros((3, len(start.prices)))
        pace = Pace.one(
            t=span.mean(),
            unit=self.unit,
            fewest=self.fewest - task.kept.sum(),
            most=self.most - task.kept.sum(),
            waived=max(0, task.loss.any_sites - 1),
            most_rate=self._most_rate,
        )
        prices, slopes = Prices.of(start.prices.copy(), n, m), Prices.of(moves, n, m)
        bids, shares = start.bids.copy(), start.shares.copy()
        return Climb(
            prices, slopes, mean, square, bids, np.zeros(m), shares, np.zeros(m), np.zeros(m), pace
        )

    def _renew_balls(self, climb: Climb, t: float) -> None:
        """For the customers whose balls earn nothing, or do not hold at this t."""
        if not climb.shares.any():
            return
        survey = Survey(np.zeros(len(climb.shares), np.bool_), np.zeros(len(climb.shares)))
        idle, turn = np.flatnonzero(climb.prices.bonus == 0), next(self._turns)
        for first in range(0, len(idle), _CUSTOMERS_AT_ONCE):
            part = idle[first : first + _CUSTOMERS_AT_ONCE * (not self.halt[0])]
            choose_balls(self.near, self._homes, climb.shares, t, turn, part, survey, climb.bids)

    def _core(self, climb: Climb, scores: Floats, reached: Ints, margin: float) -> Core:
        m, p = len(scores), len(self._picks(scores))
        favoured = np.where(climb.shares > 0.002, scores + self.unit, scores)
        sites = np.sort(self._best(favoured, min(m, 3 * p + m // 8)))
        starts, places = np.r_[0, np.cumsum(reached[sites])], np.full(m, -1)
        places[sites] = starts[:-1]
        climb.shares[places < 0] = 0.0
        core = Core(sites, starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1]))
        list_core(self.near, climb.bids, margin, places, core)
        return core

    def _best(self, scores: Floats, count: int) -> Ints:
        return np.argpartition(np.where(self.task.kept, np.inf, scores), -count)[-count:]

    def _picks(self, scores: Floats) -> Ints:
        """The plan with the highest sum of scores."""
        gaining = int((self.task.kept | (scores > 0)).sum())
        return self._best(scores, max(self.fewest, min(gaining, self.most)))

    def _price(self, prices: Prices, bids: Any, margin: float) -> tuple[Offers, float]:
        """The offers, net of fees and multipliers, and the bound but for r t and the scores."""
        m, task = len(prices.site_rate), self.task
        harms = np.full(m, np.inf)
        offers = Offers(np.zeros(m), np.zeros(m), harms, np.zeros(m, np.int64))
        price_sites(self.near, bids, prices.site_rate, margin, offers)
        harms[offers.forgone == 0] = _NO_BALL * self.unit
        offers.earnings[:] -= task.rule_arrays.fees + task.rows.site_costs(prices.row_price, m)
        given = (
            prices.row_price @ task.rows.limits + max(0, task.loss.any_sites - 1) * prices.waiver[0]
        )
        return offers, float(bids["price"].sum() + task.goal.constant - given)

    def _scores(self, prices: Prices, offers: Offers, t: float) -> Floats:
        """Each is convex in t."""
        scores = offers.earnings + prices.site_rate * t
        if self.task.loss.any_sites > 1:
            alone = offers.forgone - (self._most_rate - prices.site_rate) * (offers.harms - t)
            scores += np.maximum(alone - prices.waiver, 0.0) * (offers.forgone > 0)
        return scores

    def cell_bounds(self, peak: Peak, edges: Floats) -> Floats:
        """For t between each two edges. This alone decides whether the bound is valid."""
        prices = Prices.of(peak.prices, len(peak.bids), len(peak.shares))
        task, bids, rates = self.task, peak.bids, prices.site_rate
        offers, total = self._price(prices, bids, 1.0)
        # Each of a customer's terms, one for an open site, may be off by a rounding of its bid.
        slack = rounding(len(bids) + 4 * self.most + len(task.rows))
        terms = bids["price"] + bids["radius"] + self.most * bids["bonus"]
        size = terms.sum() + task.goal.constant
        size += prices.row_price @ (np.abs(task.rows.limits) + self.most)
        size += max(0, task.loss.any_sites - 1) * prices.waiver[0]
        fees = np.abs(task.rule_arrays.fees) + np.abs(
            task.rows.site_costs(prices.row_price, len(rates))
        )
        balled = offers.forgone > 0
        sizes = np.abs(offers.earnings) + 2 * fees + offers.forgone + offers.harms * balled

        def earned(t: float) -> float:
            scores = self._scores(prices, offers, t) + slack * (sizes + t * (rates + balled))
            return float(scores[self._picks(scores)].sum())

        at_edges = self.slope * edges + total - slack * size
        at_edges -= [earned(t) for t in (edges if rates.any() else [0.0])]
        # A ball stops holding where t reaches its harm, which costs at most its bonus.
        order = np.argsort(bids["harm"])
        lapsed = np.searchsorted(bids["harm"][order], edges[1:] * (1 + slack), "right")
        lost = np.r_[0, bids["bonus"][order].cumsum()][lapsed]
        return np.minimum(at_edges[:-1], at_edges[1:]) - lost

    def nominal(self, peak: Peak) -> Peak:
        """With no site rates and no bonuses, prices bound the nominal cost, whatever t is."""
        prices = Prices.of(peak.prices.copy(), len(peak.bids), len(peak.shares))
        bids = peak.bids.copy()
        prices.site_rate[:], prices.waiver[:], bids["bonus"] = 0.0, 0.0, 0.0
        bids["price"] = np.minimum(prices.base, bids["price"])
        bids["radius"] = 0.0
        return peak._replace(prices=prices.whole, bids=bids)
