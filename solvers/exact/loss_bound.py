"""A bound for large p, by cutting the range of the r-th largest single loss t.

One set of prices bounds every t, and that bound is concave in t, so a cell's bound is the lesser
of those at its ends. Each ascent works on the cell whose bound is lowest.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.exact.loss_prices import Bids, Neighbours, Offers, customer_gradient, price_sites
from solvers.runtime.arrays import Floats, Ints, rounding
from solvers.runtime.control import Control
from solvers.runtime.threads import run_jobs
from solvers.task import Task

_CELLS = 300
_MOST_NEIGHBOURS = 20_000_000
_FIRST_STEPS, _GROWTH, _MOST_STEPS = 60, 1.25, 4000
_MOST_ASCENTS = 40
_STEP, _COOLING = 0.05, 0.01
_LEAST_RATE, _MOST_RATE = 1e-4, 0.95
_MOST_SITES_PAST_HALT = 100_000

# Customers, sites that include their nearest, and the costs between them.
Block = tuple[Ints, Ints, Floats]


class _Prices(NamedTuple):
    """A customer's price is base + rate × (radius − base), which keeps the three apart."""

    base: Floats
    radius: Floats
    rate: Floats
    site_rate: Floats
    row_price: Floats


class _Adam:
    """Steps of about unit size along a noisy slope, after Kingma and Ba."""

    def __init__(self) -> None:
        self.mean: Floats | float = 0.0
        self.square: Floats | float = 0.0
        self.count = 0

    def step(self, slope: Floats) -> Floats:
        self.count += 1
        self.mean = 0.8 * self.mean + 0.2 * slope
        self.square = 0.99 * self.square + 0.01 * slope * slope
        return self.mean / (np.sqrt(self.square / (1 - 0.99**self.count)) + 1e-100)


def neighbour_count(m: int, n: int, p: int) -> int:
    return min(m, max(1, _MOST_NEIGHBOURS // n), max(700, 12 * m // p))


def neighbours_in(
    blocks: Iterable[Block], n: int, count: int, control: Control
) -> Neighbours | None:
    """None if it was time to stop."""
    near = Neighbours(np.empty((n, count), np.int32), np.empty((n, count)))
    for customers, sites, costs in blocks:
        if control.stop:
            return None
        nearest = np.argpartition(costs, count - 1, axis=1)[:, :count]
        order = np.take_along_axis(costs, nearest, 1).argsort(axis=1)
        nearest = np.take_along_axis(nearest, order, 1)
        near.sites[customers] = sites[nearest]
        near.costs[customers] = np.take_along_axis(costs, nearest, 1)
    return near


def nearest_sites(costs: Floats, p: int, control: Control) -> Neighbours | None:
    m, n = costs.shape
    parts = np.array_split(np.arange(n), min(n, m * n // 500_000 + 1))
    blocks = ((part, np.arange(m), costs[:, part[0] : part[-1] + 1].T.copy()) for part in parts)
    return neighbours_in(blocks, n, neighbour_count(m, n, p), control)


class LossBound:
    def __init__(self, near: Neighbours, task: Task, known_cost: float) -> None:
        # No better plan pays more than this for one customer, and larger costs would drown it.
        near = Neighbours(near.sites, np.minimum(near.costs, 2 * known_cost))
        self.near, self.task, self.known_cost = near, task, known_cost
        self.steps = self.ascents = 0
        goal = task.goal
        self._slope, self._most_rate = goal.worst * task.r, goal.worst if task.r > 1 else 1.0
        # A protected site's loss is not held below t, so it earns nothing. Nor do any with no t.
        self._safe = task.protected | (not self._slope)
        self._fees = np.zeros(len(task.kept)) if goal.fees is None else goal.fees
        # A plan with a larger t costs more than the known one.
        most = known_cost / (self._slope or 1.0)
        self._edges = np.r_[0.0, np.geomspace(1e-3 / task.p, 1, _CELLS) * most]
        self._cells = self._slope * self._edges[:-1] + near.costs[:, 0].sum() * (1 - 1e-14)
        self._solved: dict[int, _Prices] = {}
        self._lock, self._halt = threading.Lock(), np.zeros(1, np.int64)
        m, last = len(task.kept), near.costs.shape[1] - 1
        base = near.costs[:, min(last, m // (2 * task.p) + 1)]
        radius = near.costs[:, min(last, 3 * m // (2 * task.p))]
        self._scale = np.minimum(base + base.mean(), near.costs[:, -1])
        radius = np.maximum(radius, 0.1 * self._scale)
        self._first = _Prices(
            base,
            radius,
            np.full(len(base), 0.05),
            np.full(m, 0.05 * self._most_rate),
            np.zeros(len(task.rows)),
        )

    @property
    def bound(self) -> float:
        return float(min(self._cells.min(), self.known_cost))

    @property
    def exhausted(self) -> bool:
        return self.ascents >= _MOST_ASCENTS

    def improve(self, control: Control, threads: int) -> None:
        """One ascent on each thread: at the lowest cell, and at low ones some way from it."""
        steps = int(min(_MOST_STEPS, _FIRST_STEPS * _GROWTH**self.ascents))
        jobs, remaining = list[Callable[[], None]](), self._cells.copy()
        for _ in range(min(threads, 8)):
            cell = int(remaining.argmin())
            remaining[max(0, cell - 3) : cell + 4] = np.inf
            if not self._solved:
                # The loss is seldom far from the cost of one site's share of the customers.
                cell = int(np.searchsorted(self._edges, self.known_cost / self.task.p))
                cell = min(_CELLS - 1, cell + 25 * len(jobs))
            jobs.append(partial(self.ascend, cell, steps))
        run_jobs(jobs, control, self._halt, lambda: None)
        self.steps, self.ascents = self.steps + steps, self.ascents + 1

    def ascend(self, cell: int, steps: int) -> None:
        with self._lock:
            nearest = min(self._solved, key=lambda other: abs(other - cell), default=None)
            prices = self._first if nearest is None else self._solved[nearest]
        t, adams = self._edges[cell : cell + 2].mean(), [_Adam() for _ in prices]
        gradient = Bids(*np.empty((3, len(prices.base))))
        best, highest = prices, -np.inf
        for step in range(steps):
            if self._halt[0]:
                break
            customers, sites = self._price(prices)
            tolls, offset = self._tolls(prices)
            scores = sites.saving + sites.rate * t - tolls
            picked = np.zeros(len(scores), np.bool_)
            picked[chosen := self._best_sites(scores)] = True
            if (value := customers.price.sum() + offset - scores[picked].sum()) > highest:
                best, highest = prices, value
            customer_gradient(self.near, customers, sites.rate, picked, gradient)
            size = _STEP * _COOLING ** (step / steps)
            others = sites.relief - t, self.task.rows.excess(chosen)
            prices = self._move(prices, gradient, others, adams, size)
        if not self._halt[0] or len(self.task.kept) <= _MOST_SITES_PAST_HALT:
            self._record(cell, best)

    def _price(self, prices: _Prices) -> tuple[Bids, Offers]:
        price = prices.base + prices.rate * np.maximum(prices.radius - prices.base, 0.0)
        last = self.near.costs[:, -1]
        customers = Bids(np.minimum(price, last), np.minimum(prices.radius, last), prices.rate)
        rates = np.where(self._safe, 0.0, prices.site_rate)
        sites = Offers(rates, *np.zeros((2, len(rates))))
        price_sites(self.near, customers, sites)
        return customers, sites

    def _tolls(self, prices: _Prices) -> tuple[Floats, float]:
        """What opening each site costs in fees and in the rows' prices, and the offset to that."""
        rows, constant = self.task.rows, self.task.goal.constant
        if not len(rows):
            return self._fees, constant
        tolls = self._fees + rows.tolls(prices.row_price, len(self._fees))
        return tolls, constant - float(prices.row_price @ rows.limits)

    def _best_sites(self, scores: Floats) -> Ints:
        return np.argpartition(np.where(self.task.kept, np.inf, scores), -self.task.p)[
            -self.task.p :
        ]

    def _move(
        self,
        prices: _Prices,
        gradient: Bids,
        others: tuple[Floats, Floats],
        adams: list[_Adam],
        size: float,
    ) -> _Prices:
        base, radius, rate, site_rate, row_price = prices
        between = np.maximum(radius - base, 0.0)
        slopes = (
            gradient.price * (1 - rate * (between > 0)),
            gradient.radius / rate + gradient.price * (between > 0),
            gradient.rate + gradient.price * between,
            others[0],
            np.where(row_price > 0, others[1], np.maximum(others[1], 0.0)),
        )
        moves = [size * adam.step(slope) for adam, slope in zip(adams, slopes, strict=True)]
        farthest = self.near.costs[:, -1]
        return _Prices(
            np.minimum(base + self._scale * moves[0], farthest),
            np.minimum(radius * np.exp(moves[1]), farthest),
            np.clip(rate * np.exp(0.6 * moves[2]), _LEAST_RATE, _MOST_RATE),
            np.clip(site_rate * np.exp(moves[3]), _LEAST_RATE * self._most_rate, self._most_rate),
            np.maximum(row_price + (row_price + 0.2 * self.known_cost / self.task.p) * moves[4], 0),
        )

    def _record(self, cell: int, prices: _Prices) -> None:
        # With no site rates the prices bound the nominal cost, which holds up for every t.
        calm = prices._replace(site_rate=0 * prices.site_rate)
        cells = np.maximum(self._cell_bounds(prices), self._cell_bounds(calm))
        with self._lock:
            self._cells, self._solved[cell] = np.maximum(self._cells, cells), prices

    def _cell_bounds(self, prices: _Prices) -> Floats:
        customers, sites = self._price(prices)
        # Each of a customer's terms, one for an open site, may be off by a rounding of its bid.
        rows, (tolls, offset) = self.task.rows, self._tolls(prices)
        slack = rounding(len(customers.price) + 4 * self.task.p + len(rows))
        size = (np.abs(customers.price) + customers.radius).sum() + self.task.goal.constant
        size += prices.row_price @ (np.abs(rows.limits) + self.task.p)
        total, earned = customers.price.sum() + offset - slack * size, []
        for t in self._edges if sites.rate.any() else [0.0]:
            earnings = sites.saving + sites.rate * t
            best = self._best_sites(earnings - tolls)
            sizes = earnings[best].sum() + np.abs(tolls[best]).sum()
            earned.append((earnings - tolls)[best].sum() + slack * sizes)
        at_edges = self._slope * self._edges + total - np.array(earned)
        return np.minimum(at_edges[:-1], at_edges[1:])


def warm_up() -> None:
    task = Task(2, 1, np.zeros(3, np.bool_), np.zeros(3, np.bool_))
    near = nearest_sites(1 - np.eye(3), task.p, Control())
    assert near is not None
    LossBound(near, task, 2.0).ascend(0, 1)
