"""The p-median's shortlist must keep the optimum, whatever the prices and the known plan are."""

import numpy as np
import pytest

import lidm_models as lidm
from lidm_models.problem.problem import Problem
from solvers.exact import shortlist
from solvers.exact.loss_bound import LossBound, Neighbours, nearest_sites
from solvers.runtime.control import Control
from solvers.schedule import engines
from tests.truth import (
    KINDS,
    awkward_instance,
    mixed_instance,
    random_decisions,
    true_cost,
    true_optimum,
)


@pytest.mark.parametrize("seed", range(48))
def test_each_attempt_is_a_bound_and_the_last_is_exact(seed, monkeypatch):
    monkeypatch.setattr(shortlist, "_WIDEST_GAP", 10.0)
    rng, p = np.random.default_rng(seed), 2 + seed % 4
    instance = awkward_instance(seed, KINDS[seed % 8], 11, 15)
    instance = mixed_instance(seed, 11, 15) if seed % 5 == 4 else instance
    decisions = random_decisions(instance, p, seed) if seed % 3 == 0 else {}
    problem = Problem.checked(instance, p, 0, **decisions)
    optimum, task = true_optimum(instance, p, 0, **decisions), problem.task

    def cost(plan):
        labels = [problem.labels[site] for site in plan]
        return true_cost(instance, labels, 0, (), decisions.get("penalty"))

    plan = min((task.random_plan(rng) for _ in range(60)), key=cost)
    near, known = nearest_sites(problem.costs, p, Control()), cost(plan)
    near = Neighbours(*(part[:, : 4 if seed % 2 else None].copy() for part in near))
    (losses := LossBound(near, task, known or 1.0)).improve(Control(), 1)
    for stretch in shortlist.STRETCHES:
        short = shortlist.shortlist(losses.near, task, *losses.prices, known or 1.0, stretch)
        found, bound = shortlist.solve_shortlist(short, task, plan, 0.0, 0.0, Control())
        assert len(found) == p and bound <= optimum * (1 + 1e-9)
    if seed % 2 == 0:
        assert bound == pytest.approx(optimum) == cost(found)


FEES = {str(k + 1): 1 + k % 7 for k in range(102)}


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"r": 0},
        {"r": 0, "keep": ["1", "2"], "forbid": ["3"], "penalty": 9},
        {"r": 0, "opening_cost": FEES, "budget": 35},
        {"r": 2, "nominal_share": 1, "opening_cost": FEES, "unit_cost": 2},
    ],
    ids="-".join,
)
def test_it_proves_what_the_p_median_program_does(options, whole, monkeypatch):
    rng = np.random.default_rng(len(options))
    points = rng.uniform(0, 90, (102, 2))
    costs = lidm.Instance.from_points(points).costs
    instance, bounds = lidm.Instance.from_matrix(costs.round() if whole else costs), []

    def watched(*arguments):
        bounds.append(shortlist.solve_shortlist(*arguments))
        return bounds[-1]

    monkeypatch.setattr(engines, "solve_shortlist", watched)
    # The other bounds would often be done first.
    monkeypatch.setattr(LossBound, "bound", 0.0)
    monkeypatch.setattr(shortlist, "_WIDEST_GAP", 0.2)
    monkeypatch.setattr(engines.Tree, "step", lambda _, work: work)
    monkeypatch.setattr(engines, "_SECONDS_PER_PAIR", 0.0)
    monkeypatch.setattr(engines, "_ASCENTS_BEFORE_SHORTLIST", 1)
    ours = lidm.solve(instance, 20, threads=1, time_limit=None, **options)
    theirs = lidm.solve(instance, 20, method="p-median", warm_start=False, **options | {"r": 0})
    assert bounds and ours.status == theirs.status == "optimal"
    assert ours.bound == pytest.approx(theirs.bound)
