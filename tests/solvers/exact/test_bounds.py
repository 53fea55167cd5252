"""Bounds must hold whatever the engines are told about the best plan."""

from itertools import combinations

import numpy as np
import pytest

import lidm_models as lidm
from lidm_models.problem.problem import Problem
from solvers.exact.frontier import Frontier
from solvers.exact.loss_bound import LossBound, Neighbours, nearest_sites
from solvers.exact.median_bound import median_bound
from solvers.exact.proof import Proof
from solvers.runtime.control import Control
from tests.solvers.exact import magnitudes
from tests.truth import (
    KINDS,
    awkward_instance,
    mixed_instance,
    random_decisions,
    true_cost,
    true_optimum,
    worst_plan,
)


def case(seed, p, r):
    instance = awkward_instance(seed, KINDS[seed % 8], 10, 14)
    decisions = random_decisions(instance, p, seed) if seed % 3 == 0 else {}
    start = worst_plan(instance, p, r, **decisions)
    cost = true_cost(instance, start, r, decisions.get("protect", ()), decisions.get("penalty"))
    problem = Problem.checked(instance, p, r, **decisions)
    return problem, problem.plan_of(start), cost, true_optimum(instance, p, r, **decisions)


@pytest.mark.parametrize("seed", range(40))
def test_the_region_bound_holds_after_every_node(seed):
    problem, plan, cost, optimum = case(seed, 4, seed % 4)
    proof = Proof(problem.costs, problem.task, plan, cost, threads=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("solvers.exact.proof._DIVE_SECONDS", 1e-12)
        while not proof.done:
            proof.run(Control(), 1e-12, lambda: None)
            assert proof.bound <= optimum * (1 + 1e-12)
    assert proof.cost == pytest.approx(optimum, rel=2e-9)


def test_a_full_queue_stays_full_and_the_proof_still_ends():
    instance = lidm.generate(70, seed=3)
    problem, optimum = Problem.checked(instance, 8, 2), lidm.solve(instance, 8, 2).cost
    proof = Proof(
        problem.costs,
        problem.task,
        np.arange(8),
        true_cost(instance, instance.sites[:8], 2),
        threads=2,
    )
    frontier = proof.frontier = Frontier(proof.frontier.everything(), most_bytes=20_000)
    piled = 0
    while not proof.done:
        proof.run(Control(), 0.002, lambda: None)
        piled = max(piled, len(frontier._pile))
        assert frontier._bytes < 40_000 and proof.bound <= optimum * (1 + 1e-9)
    assert 0 < piled < 200 and proof.cost == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(32))
def test_the_loss_bound_holds_even_with_short_lists(seed):
    problem, _, cost, optimum = case(seed, 2 + seed % 3, 1)
    near = nearest_sites(problem.costs, problem.p, Control())
    if seed % 2:
        near = Neighbours(*(part[:, :5].copy() for part in near))
    losses = LossBound(near, problem.task, cost or 1.0)
    for _ in range(5):
        losses.improve(Control(), threads=1)
        assert losses.bound <= optimum * (1 + 1e-12)


def test_the_loss_bound_is_far_above_the_p_median_bound():
    instance = lidm.generate(60, seed=1)
    problem, optimum = Problem.checked(instance, 10, 1), lidm.solve(instance, 10).cost
    median = lidm.solve(instance, 10, 0).cost
    losses = LossBound(nearest_sites(problem.costs, 10, Control()), problem.task, optimum * 1.1)
    for _ in range(12):
        losses.improve(Control(), threads=1)
    assert (median + optimum) / 2 < losses.bound <= optimum
    assert 0.98 * median < median_bound(problem.costs, 10, optimum) <= median * (1 + 1e-12)


@pytest.mark.parametrize("batch", range(4))
def test_mixed_magnitudes_end_in_a_proof_of_the_true_optimum(batch):
    for seed in range(300 * batch, 300 * batch + 300):
        magnitudes.check(seed)


@pytest.mark.parametrize("seed", range(24))
def test_the_other_bounds_allow_for_rounding_too(seed):
    instance = mixed_instance(seed, 9, 12)
    problem, known = (
        Problem.checked(instance, 3, 1),
        true_cost(instance, worst_plan(instance, 3, 1), 1),
    )
    losses = LossBound(nearest_sites(problem.costs, 3, Control()), problem.task, known or 1.0)
    for _ in range(3):
        losses.improve(Control(), threads=1)
    assert losses.bound <= true_optimum(instance, 3, 1) * (1 + 1e-12)
    assert median_bound(problem.costs, 3, known) <= true_optimum(instance, 3, 0) * (1 + 1e-12)


def test_a_bound_stays_tight_when_the_first_plan_is_absurdly_dear():
    points = lidm.generate(60, seed=1)
    costs = np.where(points.costs > 600, 1e30, points.costs)
    instance, corner = lidm.Instance.from_matrix(costs), points.costs[0].argsort()[:8] + 1
    assert true_cost(instance, list(map(str, corner)), 1) > 1e30
    plain = lidm.solve(points, 8, method="branch-and-bound", warm_start=corner, threads=1)
    result = lidm.solve(instance, 8, method="branch-and-bound", warm_start=corner, threads=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(plain.cost))
    assert result.nodes < 10 * plain.nodes + 1000


def villages(seed):
    """Remote clusters, where a lone site is a large loss and balls earn a price."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, 1000, (6, 2))
    points = centres[rng.integers(0, 6, 110)] + rng.normal(0, 12, (110, 2)).round(seed % 2)
    return lidm.Instance.from_points(points, weights=rng.integers(0, 5, 110))


@pytest.mark.parametrize("seed", range(9))
def test_balls_tighten_the_loss_bound_and_keep_it_valid(seed, monkeypatch, clock):
    instance, p, r = villages(seed), 15 + seed % 2, 1 + seed % 3
    options = [{}, {"nominal_share": 0.3}, {"keep": ["1"], "protect": ["1", "2"]}][seed // 3]
    best = lidm.solve(instance, p, r, time_limit=0.5, threads=1, **options)
    problem, value = Problem.checked(instance, p, r, **options), best.objective or best.cost

    def bound():
        near = nearest_sites(problem.costs, p, Control())
        losses = LossBound(near, problem.task, 1.2 * value)
        for _ in range(14):
            losses.improve(Control(), threads=1)
        return losses.bound

    with_balls = bound()
    assert with_balls <= value
    monkeypatch.setattr("solvers.exact.loss_ascent.choose_balls", lambda *_: None)
    assert with_balls > (0.995 if seed else 1.01) * bound()


@pytest.mark.parametrize("seed", range(30))
def test_every_plan_costs_at_least_the_bound_of_its_own_cell(seed):
    """The lowest cell alone would hide a fault in the others."""
    rng, p, r = np.random.default_rng(seed), 5 + seed % 5, 1 + seed % 3
    points = rng.uniform(0, 100, (4, 2))[rng.integers(0, 4, 11)] + rng.normal(0, 4, (11, 2)).round()
    share = 0.4 * (seed % 4 == 3)
    problem = Problem.checked(lidm.Instance.from_points(points), p, r, nominal_share=share)
    costs = problem.costs

    def cost(plan, lost):
        return costs[[site for site in plan if site not in lost]].min(axis=0).sum()

    plans = list(combinations(range(11), p))
    worst = np.array([max(cost(plan, lost) for lost in combinations(plan, r)) for plan in plans])
    worst += share * (np.array([cost(plan, []) for plan in plans]) - worst)
    losses = LossBound(nearest_sites(costs, p, Control()), problem.task, 1.01 * worst.max())
    for _ in range(10):
        losses.improve(Control(), threads=1)
    t = [sorted(cost(plan, [site]) for site in plan)[-r] - cost(plan, []) for plan in plans]
    cells = np.searchsorted(losses._edges, t, "right") - 1
    assert (losses._cells[cells] <= worst * (1 + 1e-12)).all()
    assert losses.bound > min(cost(plan, []) for plan in plans)
