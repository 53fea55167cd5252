"""The data of a problem: sites, customers, weights and the costs between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lidm_models.errors import InputError, TooLargeError
from lidm_models.limits import MAX_MAGNITUDE, MAX_MATRIX_CELLS
from lidm_models.metrics import METRICS
from solvers.arrays import Floats, Ints

_BLOCK_CELLS = 1 << 16


@dataclass(frozen=True)
class Source:
    """How an instance was read. ``weight`` names the weight column, if one was used."""

    format: str | None = None
    weight: str | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Labelled sites and customers, and the cost per unit of weight between them.

    Make one with `lidm_models.read`, `from_matrix` or `from_points`. Points are (x, y), or
    (longitude, latitude) where ``geographic`` is true. An instance made from points computes
    costs on demand, so it needs no matrix until a method asks for one.
    """

    sites: tuple[str, ...]
    customers: tuple[str, ...]
    weights: Floats
    metric: str | None = None
    site_points: Floats | None = None
    customer_points: Floats | None = None
    geographic: bool = False
    name: str = "instance"
    source: Source = field(default_factory=Source)
    _matrix: Floats | None = None

    @classmethod
    def from_matrix(
        cls,
        costs: Any,
        *,
        sites: Iterable[object] | None = None,
        customers: Iterable[object] | None = None,
        weights: Any = None,
        name: str = "instance",
    ) -> Instance:
        """An instance from a customers × sites matrix. ``inf`` means unreachable."""
        matrix = _frozen(costs)
        site_labels = _labels(sites, matrix.shape[1], "site")
        customer_labels = _labels(customers, matrix.shape[0], "customer")
        if not (matrix >= 0).all():
            raise InputError("costs must be numbers, and not negative")
        return cls(
            site_labels,
            customer_labels,
            _weights(weights, len(customer_labels)),
            name=name,
            _matrix=matrix,
        )

    @classmethod
    def from_points(
        cls,
        points: Any,
        *,
        labels: Iterable[object] | None = None,
        weights: Any = None,
        site_points: Any = None,
        site_labels: Iterable[object] | None = None,
        metric: str = "euclidean",
        name: str = "instance",
    ) -> Instance:
        """An instance from the customers' points, which are the sites too unless those are given."""
        at_customers = _frozen(points)
        customers = _labels(labels, len(at_customers), "customer")
        at_sites, sites = at_customers, customers
        if site_points is not None:
            at_sites = _frozen(site_points)
            sites = _labels(site_labels, len(at_sites), "site")
        return cls(
            sites,
            customers,
            _weights(weights, len(customers)),
            metric,
            at_sites,
            at_customers,
            geographic=metric == "great-circle",
            name=name,
        )

    @property
    def num_sites(self) -> int:
        return len(self.sites)

    @property
    def num_customers(self) -> int:
        return len(self.customers)

    @cached_property
    def costs(self) -> Floats:
        """The customers × sites matrix, read-only and unweighted."""
        if self._matrix is not None:
            return self._matrix
        if self.num_sites * self.num_customers > MAX_MATRIX_CELLS:
            raise TooLargeError(
                f"{self.name}: a matrix of {self.num_customers:,} customers by {self.num_sites:,} "
                f"sites is past the limit of {MAX_MATRIX_CELLS:,} cells. "
                "The methods 'auto' and 'search' need no matrix."
            )
        matrix = self._costs_to(np.arange(self.num_sites))
        matrix.flags.writeable = False
        return matrix

    def _costs_to(self, sites: Ints, customers: slice | Ints = slice(None)) -> Floats:
        """A fresh customers × sites block of unweighted costs, by position."""
        if self._matrix is not None:
            return self._matrix[customers][:, sites]
        assert self.metric and self.site_points is not None and self.customer_points is not None
        here, there = self.customer_points[customers], self.site_points[sites]
        block = np.empty((len(here), len(there)))
        # A few rows at a time keep the metric's temporaries in the cache.
        step = max(1, _BLOCK_CELLS // max(1, len(there)))
        for row in range(0, len(here), step):
            block[row : row + step] = METRICS[self.metric](here[row : row + step, None], there)
        return block

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {self.num_sites} sites, {self.num_customers} customers>"


def _frozen(values: Any) -> Floats:
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def _labels(labels: Iterable[object] | None, count: int, kind: str) -> tuple[str, ...]:
    texts = tuple(map(str, range(1, count + 1) if labels is None else labels))
    if len(texts) != count:
        raise InputError(f"{len(texts)} {kind} labels were given for {count} {kind}s")
    if len(set(texts)) != count:
        raise InputError(f"the {kind} label {Counter(texts).most_common(1)[0][0]!r} repeats")
    return texts


def _weights(weights: Any, count: int) -> Floats:
    array = _frozen(np.ones(count) if weights is None else weights)
    if array.shape != (count,) or not ((array >= 0) & (array <= MAX_MAGNITUDE)).all():
        raise InputError("each customer needs one weight that is a number, and not negative")
    return array
