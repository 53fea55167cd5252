"""Answers by enumeration, and awkward instances to ask about. Shares no code with the product."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np

import lidm_models as lidm

KINDS = ("points", "ties", "duplicates", "zero weights", "equal", "rectangular", "tiny", "huge")
ALL_KINDS = (*KINDS, "unreachable", "wide")


def true_cost(instance, plan, r, protect=(), penalty=None):
    """The plan's cost after its worst attack; inf if one strands a customer with weight."""
    counted = instance.weights > 0
    costs = np.minimum(instance.costs, math.inf if penalty is None else penalty)[counted]
    costs = costs * instance.weights[counted, None]
    columns = {instance.sites.index(label) for label in plan}
    losable = [site for site in columns if instance.sites[site] not in protect]
    return max(
        float(costs[:, sorted(columns - set(lost))].min(axis=1).sum())
        for lost in combinations(losable, min(r, len(losable)))
    )


def fits(sites, rows):
    """Each row is (costs by label, limit). Numbers count as the decimals that they print as."""
    return all(
        sum(Fraction(str(costs.get(site, 0))) for site in sites) <= Fraction(str(limit))
        for costs, limit in rows
    )


def maximal_sets(sites, rows, count=None):
    """Those of at most ``count`` sites that meet the rows, and to which no site can be added."""
    sizes = range(1 + (len(sites) if count is None else count))
    sets = [set(x) for size in sizes for x in combinations(sites, size) if fits(x, rows)]
    return [tuple(sorted(x)) for x in sets if not any(x < other for other in sets)]


def costs_of_all_plans(instance, p, r, keep=(), forbid=(), protect=(), penalty=None):
    free = [label for label in instance.sites if label not in (*keep, *forbid)]
    plans = [(*keep, *others) for others in combinations(free, p - len(keep))]
    return [(true_cost(instance, plan, r, protect, penalty), plan) for plan in plans]


def true_optimum(instance, p, r, **decisions):
    return min(costs_of_all_plans(instance, p, r, **decisions))[0]


def worst_plan(instance, p, r, **decisions):
    return max(costs_of_all_plans(instance, p, r, **decisions))[1]


def assert_optimal(result, instance, p, r, decisions, tolerance=1e-6):
    optimum, case = true_optimum(instance, p, r, **decisions), (instance.name, p, r, decisions)
    if math.isinf(optimum):
        assert (result.status, result.cost) == ("infeasible", None), case
        assert result.stranded.customers, case
        return
    assert result.status == "optimal", case
    assert math.isclose(result.cost, optimum, rel_tol=tolerance), case
    assert result.bound <= optimum * (1 + tolerance), case
    assert len(result.open) == p and set(decisions.get("keep", ())) <= set(result.open), case
    assert not set(decisions.get("forbid", ())) & set(result.open), case
    assert not set(decisions.get("protect", ())) & set(result.attack), case


def awkward_instance(seed, kind=None, sites=7, customers=8):
    """A seeded instance of one of ALL_KINDS. By default the seed picks one of KINDS."""
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    if kind in ("points", "duplicates"):
        points = rng.random((sites, 2)) * 100
        if kind == "duplicates":
            points = points[rng.integers(0, max(2, sites // 2), sites)]
        return lidm.Instance.from_points(points, weights=rng.integers(1, 5, sites), name=kind)
    costs, weights = rng.random((customers, sites)) * 10, np.ones(customers)
    if kind == "ties":
        costs = rng.integers(0, 4, costs.shape)
    elif kind == "zero weights":
        weights = rng.integers(0, 3, customers)
    elif kind == "equal":
        costs = np.full(costs.shape, float(rng.integers(0, 3)))
    elif kind == "unreachable":
        costs[rng.random(costs.shape) < 0.3] = math.inf
    elif kind == "wide":
        costs[rng.random(costs.shape) < 0.25] = 1e9
    costs = costs * {"tiny": 1e-6, "huge": 1e9}.get(kind, 1)
    return lidm.Instance.from_matrix(costs, weights=weights, name=kind)


def random_decisions(instance, p, seed):
    """Seeded keep, forbid, protect and penalty arguments that leave a plan of p sites."""
    rng = np.random.default_rng([seed, 1])
    labels = [str(label) for label in rng.permutation(instance.sites)]
    num_kept = int(rng.integers(0, min(p, 2) + 1))
    num_forbidden = int(rng.integers(0, min(len(labels) - p, 2) + 1))
    finite = np.append(instance.costs[np.isfinite(instance.costs)], instance.costs.min(initial=1))
    return {
        "keep": labels[:num_kept],
        "forbid": labels[num_kept : num_kept + num_forbidden],
        "protect": [label for label in labels if rng.random() < 0.25],
        "penalty": float(np.quantile(finite, 0.7)) if rng.random() < 0.3 else None,
    }


def mixed_instance(seed, sites, customers):
    """Big-M cells up to 1e30 among small ones, and often weights from 1e-6 to 1e9."""
    rng = np.random.default_rng([seed, 2])
    costs = rng.integers(0, 100, (customers, sites)) / rng.choice([1, 1, 7, 1e6])
    for big in 10.0 ** rng.choice([6, 9, 12, 15, 18, 24, 30], rng.integers(1, 4)):
        costs[rng.random(costs.shape) < rng.choice([0.05, 0.2, 0.4])] = big
    costs[rng.random(costs.shape) < rng.choice([0, 0, 0.2])] = 0
    weights = rng.choice([0, 1e-6, 1, 1, 3.7, 1e3, 1e9] if seed % 2 else [1], customers)
    return lidm.Instance.from_matrix(costs, weights=weights, name=f"mixed-{seed}")
