"""What a plan must meet, and what it is judged by. Every option comes down to these two."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints, Record

# What rounding may add to a row's sum, or to a cost that has a limit, as a share of it.
ROW_TOLERANCE, CAP_TOLERANCE = 1e-12, 1e-10


class Row(NamedTuple):
    """The open ones of these sites have factors that sum to at most the limit."""

    rule: str
    sites: Ints
    factors: Floats
    limit: float

    def tamed(self) -> Row:
        """The same condition with no huge factor, which would drown the others."""
        room = self.limit - float(self.factors[self.factors < 0].sum())
        others = self.factors[self.factors <= room]
        most = 2 * max(room, float(np.abs(others).max(initial=0.0)), -room) or 1.0
        return self._replace(factors=np.minimum(self.factors, most))


def at_most(rule: str, sites: Iterable[int], count: float) -> Row:
    places = np.fromiter(sites, np.int64)
    return Row(rule, places, np.ones(len(places)), count)


def at_least(rule: str, sites: Iterable[int], count: float) -> Row:
    row = at_most(rule, sites, -count)
    return row._replace(factors=-row.factors)


@dataclass(frozen=True)
class Rows:
    """Rows as one sparse matrix, each scaled to a largest entry of 1, with its entries rising."""

    starts: Ints
    sites: Ints
    factors: Floats
    limits: Floats

    @classmethod
    def of(cls, rows: Sequence[Row] = ()) -> Rows:
        which = np.repeat(np.arange(len(rows)), [len(row.sites) for row in rows])
        sites = np.concatenate([np.zeros(0, np.int64), *(row.sites for row in rows)])
        factors = np.concatenate([np.zeros(0), *(row.factors for row in rows)])
        order = np.lexsort((factors, which))
        order = order[factors[order] != 0]
        which, sites, factors = which[order], sites[order], factors[order]
        largest = np.zeros(len(rows))
        np.maximum.at(largest, which, np.abs(factors))
        largest[largest == 0] = 1.0
        limits = np.array([row.limit for row in rows], np.float64) / largest
        starts = np.searchsorted(which, np.arange(len(rows) + 1))
        return cls(
            starts, sites, factors / largest[which], limits + ROW_TOLERANCE * (1 + abs(limits))
        )

    def __len__(self) -> int:
        return len(self.limits)

    @cached_property
    def row_of(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def excess(self, plan: Sequence[int] | Ints) -> Floats:
        """By how much each row's sum is past its limit; negative where it has room."""
        taken = np.isin(self.sites, plan)
        return np.bincount(self.row_of[taken], self.factors[taken], len(self)) - self.limits

    def tolls(self, prices: Floats, num_sites: int) -> Floats:
        """What opening each site costs, with these prices on the rows."""
        return np.bincount(self.sites, self.factors * prices[self.row_of], num_sites).astype(float)


@dataclass(frozen=True, kw_only=True)
class Goal:
    """Minimise constant + the open sites' fees + calm × nominal cost + worst × cost."""

    fees: Floats | None = None
    calm: float = 0.0
    worst: float = 1.0
    constant: float = 0.0
    max_nominal: float = math.inf
    max_cost: float = math.inf

    @property
    def is_cost(self) -> bool:
        return self.fees is None and (self.calm, self.worst, self.constant) == (0, 1, 0)

    @property
    def is_capped(self) -> bool:
        return min(self.max_nominal, self.max_cost) < math.inf

    def value(self, plan: Sequence[int] | Ints, nominal: float, cost: float) -> float:
        fees = [] if self.fees is None else self.fees[np.asarray(plan)].tolist()
        return math.fsum([self.constant, *fees, self.calm * nominal, self.worst * cost])

    def excess(self, nominal: float, cost: float, tolerance: float = CAP_TOLERANCE) -> float:
        return sum(
            max(0.0, value - cap * (1 + tolerance))
            for value, cap in ((nominal, self.max_nominal), (cost, self.max_cost))
        )

    def most(self, p: int, cost: float) -> float:
        """What no plan of up to p sites exceeds, if no cost exceeds this one."""
        fees = 0.0 if self.fees is None else float(np.sort(np.maximum(self.fees, 0.0))[-p:].sum())
        return (
            self.constant
            + fees
            + self.calm * min(cost, self.max_nominal)
            + self.worst * min(cost, self.max_cost)
        )

    def largest_cost(self, known: float) -> float:
        """No plan with a value below ``known`` is judged by a larger cost than this."""
        if self.worst or self.max_cost < math.inf:
            return min(known / self.worst if self.worst else math.inf, self.max_cost)
        return min(known / self.calm if self.calm else math.inf, self.max_nominal)

    def normalised(self) -> tuple[Goal, float, float]:
        """A goal that is never negative, with weights that sum to 1; its unit; and its zero."""
        fees = np.zeros(1) if self.fees is None else self.fees
        cap = min(self.max_nominal, self.max_cost)
        unit = self.calm + self.worst or (float(np.abs(fees).mean()) / cap if cap else 0) or 1.0
        lift = -float(fees[fees < 0].sum())
        scaled = None if self.fees is None else self.fees / unit
        goal = replace(
            self, fees=scaled, calm=self.calm / unit, worst=self.worst / unit, constant=lift / unit
        )
        return goal, unit, self.constant - lift


class Terms(Record):
    calm: float
    worst: float
    constant: float
    max_nominal: float
    max_cost: float


class Rulebook(NamedTuple):
    """Rows and goal for kernels. Site i has the entries ``starts[i]`` to ``starts[i + 1]``."""

    starts: Ints
    rows: Ints
    factors: Floats
    limits: Floats
    fees: Floats
    terms: Terms

    @classmethod
    def of(cls, rows: Rows, goal: Goal, num_sites: int) -> Rulebook:
        order = np.argsort(rows.sites, kind="stable")
        terms = Terms.one(
            calm=goal.calm,
            worst=goal.worst,
            constant=goal.constant,
            max_nominal=goal.max_nominal * (1 + CAP_TOLERANCE),
            max_cost=goal.max_cost * (1 + CAP_TOLERANCE),
        )
        starts = np.searchsorted(rows.sites[order], np.arange(num_sites + 1))
        fees = np.zeros(num_sites) if goal.fees is None else goal.fees.copy()
        return cls(starts, rows.row_of[order], rows.factors[order], rows.limits, fees, terms)
