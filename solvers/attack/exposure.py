"""Hazards and capacities as kernels see them, and the bench on which a plan is put to the test.

A loss takes one *zone*. Without hazards each site is a zone of its own, and without capacities
each is infinite, so one code serves either and both.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints, Record, Records

BITS = 60  # of a word, in a set of slots


class Exposure(NamedTuple):
    """Zone z holds ``sites[starts[z] : starts[z + 1]]``; the other two lists say the reverse.

    ``outside`` is what each customer pays if it goes unserved. A cost of ``no_route`` or more
    stands for a way that does not exist.
    """

    starts: Ints
    sites: Ints
    site_starts: Ints
    site_zones: Ints
    capacities: Floats
    weights: Floats
    outside: Floats
    no_route: float
    limited: bool

    @classmethod
    def of(
        cls,
        zones: Sequence[Ints],
        capacities: Floats,
        weights: Floats,
        outside: Floats,
        no_route: float,
    ) -> Exposure:
        lengths = np.array([len(zone) for zone in zones], np.int64)
        sites = np.concatenate([np.zeros(0, np.int64), *zones])
        order = np.argsort(sites, kind="stable")
        site_starts = np.searchsorted(sites[order], np.arange(len(capacities) + 1))
        site_zones = np.repeat(np.arange(len(zones)), lengths)[order]
        capacities = np.where(capacities < weights.sum(), capacities, np.inf)
        limited = bool(np.isfinite(capacities).any())
        lists = np.r_[0, np.cumsum(lengths)], sites, site_starts, site_zones
        return cls(*lists, capacities, weights.copy(), outside.copy(), float(no_route), limited)


class Stand(Record):
    """A slot of the plan. Slot p stands for going unserved."""

    losable: bool
    down: int  # how many of the losses in hand take it
    exposed: int  # how many undecided cuts hold it
    score: float
    lost: bool  # in the worst attack found
    capacity: float
    load: float
    price: float  # of a unit of its capacity
    stale: bool  # its row of gaps is out of date
    distance: float
    hops: int
    previous: int
    reached: bool


class Cut(Record):
    """What a zone takes out of the plan."""

    zone: int
    fate: int
    score: float
    trail: int  # the list of decided cuts, which is never longer than the cuts


class Trial(Record):
    cuts: int
    widest: int  # the most slots in one cut
    depth: int  # of the rankings
    hits: int
    work: float
    abandoned: bool  # some assignment was, since the plan was laid out


class Bench(NamedTuple):
    plan: Ints
    stands: Records[Stand]
    costs: Floats  # customers × slots
    order: Ints  # customers × slots: the nearest first, as deep as an attack can reach
    masks: Ints  # zones × words: the slots in each zone; zero between calls
    touched: Ints
    members: Ints  # cuts × words
    cuts: Records[Cut]
    hit: Ints  # the cuts of the worst attack found
    amounts: Floats  # slots × customers
    gaps: Floats  # slots × slots: the least cost of moving a unit
    movers: Ints  # and whose unit that is
    shares: Floats
    now: Trial
    halt: Ints


def new_bench(exposure: Exposure, p: int, r: int, halt: Ints) -> Bench:
    n, zones, words = len(exposure.weights), len(exposure.starts), p // BITS + 1
    masks, members = np.zeros((2, zones, words), np.int64)
    return Bench(
        np.zeros(p, np.int64),
        Stand.many(p + 1),
        np.zeros((n, p + 1)),
        np.zeros((n, p + 1), np.int64),
        masks,
        np.zeros(zones, np.int64),
        members,
        Cut.many(zones),
        np.zeros(r, np.int64),
        np.zeros((p + 1, n)),
        np.zeros((p + 1, p + 1)),
        np.zeros((p + 1, p + 1), np.int64),
        np.zeros(p + 1),
        Trial.one(),
        halt,
    )


def sample_exposure(num_sites: int) -> Exposure:
    """For a square matrix, on which the kernels are compiled."""
    ones = np.ones(num_sites)
    return Exposure.of([np.arange(2), np.arange(2, num_sites)], 3 * ones, ones, 2 * ones, np.inf)
