"""The figures that people think in: how far customers go, and how many must change site."""

from __future__ import annotations

import math

import numpy as np

from lidm_models.common.wording import round_number
from lidm_models.problem.instance import costs_of_pairs
from lidm_models.problem.problem import Problem
from lidm_models.results.findings import Service, Trips
from solvers.runtime.arrays import Floats


def served(problem: Problem, service: Service) -> tuple[Floats, Floats]:
    """The length and the weight of each trip that is made."""
    weights = np.array(service.amounts or service.weights)
    rows = np.flatnonzero(np.array(service.sites, object).astype(bool) & (weights > 0))
    if "within" not in problem.options:
        return np.array(service.costs, float)[rows], weights[rows]
    # Costs then say only who is covered.
    instance, ends = problem.instance, []
    for labels, column in (instance.customers, service.customers), (instance.sites, service.sites):
        position: dict[str | None, int] = {label: k for k, label in enumerate(labels)}
        ends.append(np.array([position[column[row]] for row in rows.tolist()], np.int64))
    return costs_of_pairs(instance, *ends), weights[rows]


def near_distance(problem: Problem, before: tuple[Floats, Floats]) -> float | None:
    """As asked, or else a round number that most, but not all, are within on ordinary days."""
    if (asked := problem.options.get("near", problem.options.get("within"))) is not None:
        return asked
    usual = trips(problem, before, 0.0)
    if usual is None or not (most := usual.p90 or usual.longest):
        return None if usual is None else 0.0
    return round_number(most)


def trips(problem: Problem, made: tuple[Floats, Floats], near: float | None) -> Trips | None:
    lengths, weights = made
    if not len(lengths) or near is None:
        return None
    order = np.argsort(lengths)
    so_far = weights[order].cumsum()
    return Trips(
        mean=float((lengths * weights).sum() / so_far[-1]),
        p90=float(lengths[order[np.searchsorted(so_far, 0.9 * so_far[-1] * (1 - 1e-12))]]),
        longest=float(lengths.max()),
        near_share=min(1.0, float(weights[lengths <= near].sum() / problem.instance.weights.sum())),
    )


def moved_share(before: Service, after: Service) -> float | None:
    """Of all weight, the part that cannot stay with its site."""
    if not (total := math.fsum(before.amounts or before.weights)):
        return None
    if not before.amounts:
        rows = zip(before.sites, after.sites, before.weights, strict=True)
        return math.fsum(weight for old, new, weight in rows if old not in (None, new)) / total
    kept = dict(zip(zip(after.customers, after.sites, strict=True), after.amounts, strict=True))
    parts = zip(before.customers, before.sites, before.amounts, strict=True)
    left = (amount - kept.get((who, site), 0.0) for who, site, amount in parts if site is not None)
    return math.fsum(amount for amount in left if amount > 0) / total
