"""What a plan does for a promise of service, from the instance alone."""

from __future__ import annotations

import math

import numpy as np

from lidm_models.problem.problem import Problem
from lidm_models.results.findings import Findings, LongestTrip, pieces
from solvers.runtime.arrays import Ints


def longest_trip(problem: Problem, plan: Ints) -> LongestTrip | None:
    """None if no customer has weight."""
    reach, plan = problem.reach, plan[np.argsort(problem.sites[plan])]
    if not len(trips := reach.trips(plan)):
        return None
    customer, length = trips.argmax(0, keepdims=True), float(trips.max())
    distances = reach.distances(customer, plan)[0]
    order = np.argsort(distances, kind="stable")
    # Of sites at that very distance, it is the first that the attack cannot take too.
    rank = reach.guards.trips(np.argsort(order)[None].astype(np.float64), plan)[0]
    lost = order[: int((distances < length).sum())]
    return LongestTrip(
        length if length < math.inf else None,
        problem.instance.customers[problem.travellers[customer[0]]],
        problem.labels[plan[order[int(rank)]]] if length < math.inf else None,
        tuple(problem.labels[site] for site in plan[np.sort(lost)].tolist()),
    )


def beyond_reach(problem: Problem, plan: Ints | None, limit: float) -> tuple[str, ...]:
    """The customers whose trips are longer, the farthest first; with no plan, with all sites."""
    trips = problem.reach.trips(problem.reach.sites if plan is None else plan)
    order = np.argsort(-trips, kind="stable")[: int((trips > limit).sum())]
    return tuple(problem.instance.customers[j] for j in problem.travellers[order].tolist())


def left_out(findings: Findings) -> tuple[str, ...]:
    """The customers with weight that the worst attack leaves unserved, the heaviest first."""
    after = pieces(findings, attacked=True)
    rows = zip(after.amounts or after.weights, after.customers, after.sites, strict=True)
    unserved = [(weight, customer) for weight, customer, site in rows if weight and site is None]
    return tuple(customer for _, customer in sorted(unserved, key=lambda pair: -pair[0]))
