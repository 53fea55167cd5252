"""An instance together with the question asked of it, in the form that methods work on."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Unpack, cast

import numpy as np

from lidm_models.common.checks import Labels, whole_number
from lidm_models.common.limits import MAX_MATRIX_CELLS, require_matrix
from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance, costs_to, given_matrix
from lidm_models.problem.options import NetworkOptions, Options
from lidm_models.problem.values import checked_options, site_labels
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.task import Task

_STRIP = 64


@dataclass(frozen=True, eq=False)
class Problem:
    """Open p sites against r losses. Make one with `checked`.

    Methods see neither forbidden sites nor customers without weight. A *plan* is a list of
    positions in `labels`, and the arrays below use the same positions.
    """

    instance: Instance
    p: int
    r: int
    options: Options

    @classmethod
    def checked(
        cls, instance: Instance, p: int | None, r: int, **options: Unpack[Options]
    ) -> Problem:
        require_instance(instance)
        p, r = whole_number("p", p, 1), whole_number("r", r, 0)
        problem = cls(instance, p, r, checked_options(instance, options))
        if both := sorted(set(problem.keep) & set(problem.forbid)):
            raise InputError(f"the site {both[0]!r} cannot be both kept and forbidden")
        if p > (allowed := instance.num_sites - len(problem.forbid)):
            which = " that are not forbidden" if problem.forbid else ""
            raise InputError(f"p = {p}, but {instance.name} has only {allowed} sites{which}")
        if r >= p:
            raise InputError(f"r = {r} must be less than p = {p}, or no site is left to serve")
        if len(problem.keep) > p:
            raise InputError(
                f"{len(problem.keep)} sites are kept, but they count in p, which is {p}"
            )
        return problem

    @classmethod
    def of_network(
        cls, instance: Instance, open: Labels, r: int, **options: Unpack[NetworkOptions]
    ) -> Problem:
        """The problem whose only plan is an existing network."""
        require_instance(instance)
        labels = site_labels(instance, open, "open")
        if not labels:
            raise InputError("open: name at least one site")
        if whole_number("r", r, 0) >= len(labels):
            raise InputError(f"r = {r} must be less than the number of open sites, {len(labels)}")
        closed = set(instance.sites).difference(labels)
        return cls.checked(instance, len(labels), r, forbid=closed, **options)

    @property
    def keep(self) -> tuple[str, ...]:
        return self._sites_named("keep")

    @property
    def forbid(self) -> tuple[str, ...]:
        return self._sites_named("forbid")

    @property
    def protect(self) -> tuple[str, ...]:
        return self._sites_named("protect")

    @property
    def penalty(self) -> float | None:
        return self.options.get("penalty")

    def _sites_named(self, option: str) -> tuple[str, ...]:
        return cast(tuple[str, ...], self.options.get(option, ()))

    @cached_property
    def sites(self) -> Ints:
        """Where the allowed sites stand in the instance."""
        forbidden = set(self.forbid)
        return np.flatnonzero([label not in forbidden for label in self.instance.sites])

    @cached_property
    def customers(self) -> Ints:
        """Where the customers with weight stand in the instance; the first, if none has any."""
        weighted = np.flatnonzero(self.instance.weights)
        return weighted if len(weighted) else np.zeros(1, np.int64)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.instance.sites[site] for site in self.sites.tolist())

    @cached_property
    def kept(self) -> Mask:
        return self._mask(self.keep)

    @cached_property
    def protected(self) -> Mask:
        return self._mask(self.protect)

    @property
    def task(self) -> Task:
        return Task(self.p, self.r, self.kept, self.protected)

    @property
    def matrix_fits(self) -> bool:
        return len(self.sites) * len(self.customers) <= MAX_MATRIX_CELLS

    def require_matrix(self, method: str) -> None:
        require_matrix(method, len(self.customers), len(self.sites))

    @cached_property
    def costs(self) -> Floats:
        """The paper's d: sites × customers, weighted, capped by the penalty; inf if unreachable."""
        self.require_matrix("this method")
        costs = np.zeros((len(self.sites), len(self.customers)))
        if not self.instance.weights.any():
            return costs
        # In strips, so that no second matrix is held and the work can be stopped.
        for first in range(0, len(self.customers), _STRIP):
            customers = self.customers[first : first + _STRIP]
            block = costs_to(self.instance, self.sites, customers)
            if self.penalty is not None:
                np.minimum(block, self.penalty, out=block)
            costs[:, first : first + _STRIP] = block.T * self.instance.weights[customers]
        return costs

    @cached_property
    def ceiling(self) -> float:
        """A cost that no plan exceeds unless it strands someone; inf if all pairs are reachable."""
        if given_matrix(self.instance) is None or self.penalty is not None:
            return math.inf
        reachable = np.isfinite(self.costs)
        if reachable.all():
            return math.inf
        return 1.01 * float(self.costs.max(axis=0, where=reachable, initial=0.0).sum()) or 1.0

    @cached_property
    def finite_costs(self) -> Floats:
        """`costs` with twice the ceiling for an unreachable pair, for engines that need numbers."""
        if math.isinf(self.ceiling):
            return self.costs
        return np.minimum(self.costs, 2 * self.ceiling)

    def __deepcopy__(self, memo: object) -> Problem:
        """Models remember their problem, and Pyomo clones a model by deep copy."""
        return self

    def plan_of(self, labels: Iterable[str]) -> Ints:
        return np.flatnonzero(self._mask(labels))

    def _mask(self, labels: Iterable[str]) -> Mask:
        chosen = set(labels)
        return np.array([label in chosen for label in self.labels])


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {type(instance).__name__}: make one with "
            "lidm_models.read, Instance.from_matrix or Instance.from_points"
        )
