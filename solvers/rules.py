"""What a plan must meet, and what it is judged by.

Bounds and the search's penalties use the rows scaled and a little loosened. Whether a plan is
allowed is decided by the rows as they were written.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints, Mask, Record, Records

# What rounding may add to a scaled row's sum, to a cost, and to a written number, as a share of it.
ROW_TOLERANCE, CAP_TOLERANCE, WRITTEN_TOLERANCE = 1e-12, 1e-10, 1e-14
LARGEST_WHOLE = 2.0**53
# A factor this many times another is a big M.
_BIG = 1e6


def _uncertainty(numbers: Floats) -> Floats:
    """How far each may be from the number that was meant. Whole numbers are exact."""
    sizes = np.abs(numbers)
    return WRITTEN_TOLERANCE * sizes * ((sizes != np.floor(sizes)) | (sizes > LARGEST_WHOLE))


def _slack(factors: Floats, limit: float) -> float:
    """What rounding explains. It hides no term, unless adding that to the limit would."""
    least = np.abs(factors).min(initial=np.inf, where=factors != 0)
    last_digits = max(1, int((_uncertainty(factors) > 0).sum())) * abs(limit) / LARGEST_WHOLE
    return float(max(min(_uncertainty(np.r_[factors, limit]).sum(), least / 4), last_digits))


def passes(factors: Floats, limit: float, leniency: float = 1.0) -> bool:
    """Whether the exact sum is past the limit by more than rounding."""
    past = math.fsum([*factors.tolist(), -limit])
    return past > 0 and past > leniency * _slack(factors, limit)


class Row(NamedTuple):
    """The open ones of these sites have factors that sum to at most the limit."""

    rule: str
    sites: Ints
    factors: Floats
    limit: float

    def tamed(self) -> Row:
        """With no huge factor, which would drown the others. It allows all that this row does."""
        room = self.limit - float(self.factors[self.factors < 0].sum())
        others = self.factors[self.factors <= room]
        most = 2 * max(room, float(np.abs(others).max(initial=0.0)), -room) or 1.0
        row = self._replace(factors=np.minimum(self.factors, most))
        for shrunk in _clipped, _in_smaller_steps, _in_smaller_steps:
            sizes = np.abs(row.factors[row.factors != 0])
            if sizes.max(initial=0.0) > _BIG * sizes.min(initial=np.inf):
                row = shrunk(row, _slack(self.factors, self.limit)) or row
        return row


def _clipped(row: Row, slack: float) -> Row | None:
    """A site that can alone make the row hold needs a factor of just about the largest excess."""
    over = math.fsum([*row.factors[row.factors > 0].tolist(), -row.limit, -slack])
    if not 0 < _BIG**0.5 * over < np.abs(row.factors).max():
        return None
    factors = np.clip(row.factors, -2 * over, 2 * over)
    return row._replace(factors=factors, limit=math.fsum([*factors[factors > 0].tolist(), -over]))


def _in_smaller_steps(row: Row, slack: float) -> Row | None:
    """Where the large factors are multiples of a step that the others cannot span, shrink it."""
    sizes = np.sort(np.abs(row.factors))
    spans = np.cumsum(sizes)[:-1]
    for k in np.flatnonzero((spans > 0) & (sizes[1:] > _BIG**0.5 * spans)):
        large, span = np.abs(row.factors) > sizes[k], float(spans[k])
        exact = [Fraction(size) for size in np.unique(sizes[k + 1 :]).tolist()]
        below = max(size.denominator for size in exact)
        step = Fraction(math.gcd(*(int(size * below) for size in exact)), below)
        if step > _BIG**0.5 * span:
            least = Fraction(math.fsum(row.factors[~large & (row.factors < 0)].tolist()))
            least -= Fraction(span / 4)
            steps, rest = divmod(Fraction(row.limit) + Fraction(slack) - least, step)
            factors = np.where(large, row.factors / float(step) * (2 * span), row.factors)
            limit = steps * 2 * span + float(least) + min(float(rest), 1.5 * span)
            return row._replace(factors=factors, limit=limit)
    return None


def at_most(rule: str, sites: Iterable[int], count: float) -> Row:
    places = np.fromiter(sites, np.int64)
    return Row(rule, places, np.ones(len(places)), count)


def at_least(rule: str, sites: Iterable[int], count: float) -> Row:
    row = at_most(rule, sites, -count)
    return row._replace(factors=-row.factors)


@dataclass(frozen=True)
class Rows:
    """Rows as one sparse matrix, each tamed and scaled to a largest entry of 1, its entries rising.

    A sum past the limit breaks the row, and one up to ``sure`` meets it. In between, the
    ``written`` factors and limits decide.
    """

    starts: Ints
    sites: Ints
    factors: Floats
    limits: Floats
    sure: Floats
    written: Floats
    written_limits: Floats

    @classmethod
    def of(cls, rows: Sequence[Row] = ()) -> Rows:
        starts = np.cumsum([0, *(len(row.sites) for row in rows)])
        sites = np.concatenate([np.zeros(0, np.int64), *(row.sites for row in rows)])
        written = np.concatenate([np.zeros(0), *(row.factors for row in rows)])
        written_limits = np.array([row.limit for row in rows], np.float64)
        if not written.all():
            starts -= np.searchsorted(np.flatnonzero(written == 0), starts)
            sites, written = sites[written != 0], written[written != 0]
        lengths, sizes, limits = np.diff(starts), np.abs(written), written_limits.copy()

        def by_row(fold: np.ufunc, values: Floats | Mask) -> Floats:
            folded = np.ones(len(rows))
            folded[lengths > 0] = fold.reduceat(values, starts[:-1][lengths > 0])
            return folded

        least, largest = by_row(np.minimum, sizes), by_row(np.maximum, sizes)
        whole = by_row(np.logical_and, np.floor(written, out=sizes) == written) > 0
        margins = np.where(whole & (limits == np.floor(limits)) & (largest < _BIG), 0.0, 1e-9)
        factors, falls = sizes, np.r_[written[1:] < written[:-1], False][: len(written)]
        factors[:], falls[starts[1:][lengths > 0] - 1] = written, False
        # Only rows that need it are tamed or sorted, since there may be very many.
        wild = (least < largest) & (largest > np.minimum(2 * limits, _BIG * least))
        for k in np.flatnonzero(wild).tolist():
            part = slice(starts[k], starts[k + 1])
            row = Row("", sites[part], written[part], limits[k]).tamed()
            if row.limit != limits[k] or (row.factors != written[part]).any():
                factors[part], limits[k], margins[k] = row.factors, row.limit, np.inf
                largest[k] = np.abs(row.factors).max()
        unsorted = (by_row(np.logical_or, falls) * lengths > 0) | np.isinf(margins)
        for first, end in zip(
            starts[:-1][unsorted].tolist(), starts[1:][unsorted].tolist(), strict=True
        ):
            order = factors[first:end].argsort(kind="stable")
            for entries in factors, sites, written:
                entries[first:end] = entries[first:end][order]
        if (largest != 1).any():
            factors /= np.repeat(largest, lengths)
        scale = 1 + np.abs(limits := limits / largest)
        limits += ROW_TOLERANCE * scale
        sure = limits - margins * scale
        return cls(starts, sites, factors, limits, sure, written, written_limits)

    def __len__(self) -> int:
        return len(self.limits)

    @cached_property
    def row_of(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def excess(self, plan: Sequence[int] | Ints) -> Floats:
        """By how much each row's sum is past its limit; positive exactly where it is broken."""
        taken = np.isin(self.sites, plan)
        sums = np.bincount(self.row_of[taken], self.factors[taken], len(self)).astype(float)
        excess = sums - self.limits
        excess[self.broken_narrowly(plan, sums)] = ROW_TOLERANCE
        return excess

    def broken_narrowly(self, plan: Sequence[int] | Ints, sums: Floats) -> Ints:
        """The rows that the plan breaks as written, though its scaled sums are within limits."""
        if not (close := (self.sure < sums) & (sums <= self.limits)).any():
            return np.zeros(0, np.int64)
        taken = self._inexact[np.isin(self.sites[self._inexact], plan)]
        rows, terms = self.row_of[taken], self.written[taken]
        most = np.bincount(rows, terms + ROW_TOLERANCE * np.abs(terms), len(self))
        doubtful = np.flatnonzero(close & (most > self.written_limits))
        return doubtful[[passes(terms[rows == k], self.written_limits[k]) for k in doubtful]]

    @cached_property
    def _inexact(self) -> Ints:
        return np.flatnonzero((self.sure < self.limits)[self.row_of])

    def coarse(self) -> tuple[Floats, Floats]:
        """Factors and limits for a MILP solver, which would drop tiny factors and so lose plans."""
        tiny = np.flatnonzero(np.abs(self.factors) < 1e-7)
        factors, gains = self.factors.copy(), np.maximum(-self.factors[tiny], 0.0)
        factors[tiny] = 0.0
        return factors, self.limits + np.bincount(self.row_of[tiny], gains, len(self))

    def site_costs(self, prices: Floats, num_sites: int) -> Floats:
        """What opening each site costs, with these prices on the rows."""
        return np.bincount(self.sites, self.factors * prices[self.row_of], num_sites).astype(float)


class Cap(NamedTuple):
    """nominal × the nominal cost + worst × the cost + the open sites' fees is at most the limit.

    With a weight for it, the expected cost counts too. The other weights may be negative. The costs
    are always the plan's true ones.
    """

    rule: str
    nominal: float
    worst: float
    limit: float
    fees: Floats | None = None
    expected: float = 0.0

    @property
    def is_simple(self) -> bool:
        """Whether it is an upper limit on one cost."""
        alone = self.fees is None and not self.expected
        return alone and min(self.nominal, self.worst) == 0 < self.nominal + self.worst

    def at(self, sites: Ints) -> Cap:
        return self if self.fees is None else self._replace(fees=self.fees[sites])

    def loosened(self, tolerance: float = CAP_TOLERANCE) -> Cap:
        """With room for rounding, and with weights whose sizes sum to about 1."""
        # A power of two leaves every digit as it is.
        unit = 2.0 ** round(math.log2(abs(self.nominal) + abs(self.worst) + self.expected or 1.0))
        nominal, worst = ((x - tolerance * abs(x)) / unit for x in (self.nominal, self.worst))
        limit = float(self.limit + _uncertainty(np.array(self.limit))) / unit
        fees = None if self.fees is None else (self.fees - _uncertainty(self.fees)) / unit
        return Cap(self.rule, nominal, worst, limit, fees, self.expected * (1 - tolerance) / unit)

    def tamed(self, most: float) -> Cap:
        """The same for plans whose costs are at most this, with no fee larger than it need be."""
        if self.fees is None or self.expected or most == math.inf:
            return self
        costs = most * (max(self.nominal, 0.0) + max(self.worst, 0.0))
        over = math.fsum([costs, *self.fees[self.fees > 0].tolist(), -self.limit])
        if not 0 < 2 * over < np.abs(self.fees).max():
            return self
        fees = np.clip(self.fees, -2 * over, 2 * over)
        return self._replace(fees=fees, limit=math.fsum([costs, *fees[fees > 0].tolist(), -over]))

    def excess(
        self, plan: Sequence[int] | Ints, nominal: float, cost: float, expected: float = 0.0
    ) -> float:
        fees = [] if self.fees is None else self.fees[np.asarray(plan)].tolist()
        terms = (self.nominal, nominal), (self.worst, cost), (self.expected, expected)
        costs = sum(x * y for x, y in terms if x)
        return max(0.0, costs + math.fsum([*fees, -self.limit]))


@dataclass(frozen=True, kw_only=True)
class Goal:
    """Minimise constant + the open sites' fees + the nominal, worst and expected costs, weighted.

    ``mixed`` has the caps that are more than an upper limit on one cost.
    """

    fees: Floats | None = None
    nominal: float = 0.0
    worst: float = 1.0
    expected: float = 0.0
    constant: float = 0.0
    max_nominal: float = math.inf
    max_cost: float = math.inf
    mixed: tuple[Cap, ...] = ()

    def under(self, caps: Iterable[Cap]) -> Goal:
        """With these caps too."""
        nominal, cost, mixed = self.max_nominal, self.max_cost, list(self.mixed)
        for cap in caps:
            if not cap.is_simple:
                mixed.append(cap)
            elif cap.nominal:
                nominal = min(nominal, cap.limit / cap.nominal)
            else:
                cost = min(cost, cap.limit / cap.worst)
        return replace(self, max_nominal=nominal, max_cost=cost, mixed=tuple(mixed))

    def without_losses(self) -> Goal:
        """For r = 0, where the two costs are one."""
        caps = (x._replace(nominal=0.0, worst=x.nominal + x.worst) for x in self.mixed)
        cost = min(self.max_nominal, self.max_cost)
        weight = self.nominal + self.worst if self.expected else round(self.weight)
        return replace(
            self, nominal=0.0, worst=weight, max_nominal=math.inf, max_cost=cost, mixed=()
        ).under(caps)

    def below(self, known: float) -> Goal:
        """The same for plans with a value below ``known``, with no big M in a cap."""
        most = self.largest_cost(known) * (1 + 1e-6)
        return replace(self, mixed=tuple(cap.tamed(most) for cap in self.mixed))

    @cached_property
    def caps(self) -> dict[int, Cap]:
        """All of them, loosened. The two simple ones have the keys 0 and 1, if they are finite."""
        caps = Cap("", 1.0, 0.0, self.max_nominal), Cap("", 0.0, 1.0, self.max_cost), *self.mixed
        return {k: cap.loosened() for k, cap in enumerate(caps) if cap.limit < math.inf}

    @property
    def is_cost(self) -> bool:
        return (
            self.fees is None
            and self.worst == 1
            and not (self.nominal or self.expected or self.constant)
        )

    @property
    def weight(self) -> float:
        """Of all costs together."""
        return self.nominal + self.worst + self.expected

    @property
    def weighs_attack(self) -> bool:
        return bool(self.worst) or any(cap.worst for cap in self.caps.values())

    @property
    def weighs_chance(self) -> bool:
        return bool(self.expected) or any(cap.expected for cap in self.mixed)

    @property
    def is_capped(self) -> bool:
        return bool(self.caps)

    def value(
        self, plan: Sequence[int] | Ints, nominal: float, cost: float, expected: float = 0.0
    ) -> float:
        fees = [] if self.fees is None else self.fees[np.asarray(plan)].tolist()
        costs = (
            self.nominal * nominal,
            self.worst * cost,
            self.expected and self.expected * expected,
        )
        return math.fsum([self.constant, *fees, *costs])

    def excess(
        self, plan: Sequence[int] | Ints, nominal: float, cost: float, expected: float = 0.0
    ) -> float:
        return sum(cap.excess(plan, nominal, cost, expected) for cap in self.caps.values())

    def most(self, p: int, cost: float) -> float:
        """What no plan of up to p sites exceeds, if no cost exceeds this one."""
        fees = 0.0 if self.fees is None else float(np.sort(np.maximum(self.fees, 0.0))[-p:].sum())
        return (
            self.constant
            + fees
            + self.nominal * min(cost, self.max_nominal)
            + self.worst * min(cost, self.max_cost)
            + (self.expected and self.expected * cost)
        )

    def largest_cost(self, known: float) -> float:
        """No plan with a value below ``known`` is judged by a larger cost than this."""
        if self.weighs_chance:
            return math.inf  # a huge cost may have a tiny chance
        if self.weighs_attack:
            return max(0.0, min(known / self.worst if self.worst else math.inf, self.max_cost))
        return max(0.0, min(known / self.nominal if self.nominal else math.inf, self.max_nominal))

    def normalised(self) -> tuple[Goal, float, float]:
        """A goal that is never negative, with weights that sum to 1; its unit; and its zero."""
        fees = np.zeros(1) if self.fees is None else self.fees
        cap = min(self.max_nominal, self.max_cost, *(abs(x.loosened().limit) for x in self.mixed))
        unit = self.weight or (float(np.abs(fees).mean()) / cap if cap else 0) or 1.0
        lift = -float(fees[fees < 0].sum())
        scaled = None if self.fees is None else self.fees / unit
        goal = replace(
            self,
            fees=scaled,
            nominal=self.nominal / unit,
            worst=self.worst / unit,
            expected=self.expected / unit,
            constant=lift / unit,
        )
        return goal, unit, self.constant - lift


class Terms(Record):
    nominal: float
    worst: float
    expected: float
    constant: float


class CapTerms(Record):
    nominal: float
    worst: float
    expected: float
    limit: float


class RuleArrays(NamedTuple):
    """Rows and goal for kernels. Site i has the entries ``starts[i]`` to ``starts[i + 1]``."""

    starts: Ints
    rows: Ints
    factors: Floats
    limits: Floats
    fees: Floats
    terms: Terms
    caps: Records[CapTerms]
    cap_fees: Floats  # sites × caps, and a last row of zeros that stands for no site

    @classmethod
    def of(cls, rows: Rows, goal: Goal, num_sites: int) -> RuleArrays:
        # NumPy sorts keys of 16 bits in linear time.
        keys = rows.sites.astype(np.uint16) if num_sites <= 2**16 else rows.sites
        order = np.argsort(keys, kind="stable")
        starts = np.r_[0, np.cumsum(np.bincount(rows.sites, minlength=num_sites))]
        fees = np.zeros(num_sites) if goal.fees is None else goal.fees.copy()
        terms = Terms.one(
            nominal=goal.nominal, worst=goal.worst, expected=goal.expected, constant=goal.constant
        )
        caps, cap_fees = CapTerms.many(len(goal.caps)), np.zeros((num_sites + 1, len(goal.caps)))
        for k, cap in enumerate(goal.caps.values()):
            caps[k] = CapTerms.one(
                nominal=cap.nominal, worst=cap.worst, expected=cap.expected, limit=cap.limit
            )
            cap_fees[:-1, k] = 0.0 if cap.fees is None else cap.fees
        entries = rows.row_of[order], rows.factors[order]
        return cls(starts, *entries, rows.limits, fees, terms, caps, cap_fees)
