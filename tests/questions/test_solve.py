"""The compiled methods and the paper's search, through `solve`, against enumeration."""

import math
import signal
import threading

import numpy as np
import pytest

import lidm_models as lidm
from lidm_models.methods.conclusion import conclude
from lidm_models.methods.protocol import Outcome
from lidm_models.problem.problem import Problem
from solvers.runtime.control import Control
from tests.conftest import no_room_for_a_matrix
from tests.truth import (
    ALL_KINDS,
    assert_optimal,
    awkward_instance,
    random_decisions,
    true_cost,
    true_optimum,
    worst_plan,
)


def awkward_case(seed):
    """Sizes include p = m and r = p − 1; every third case has decisions."""
    rng = np.random.default_rng(seed)
    m = int(rng.integers(2, 10))
    p = int(rng.integers(1, m + 1))
    instance = awkward_instance(seed, ALL_KINDS[seed % len(ALL_KINDS)], m, int(rng.integers(1, 13)))
    decisions = random_decisions(instance, p, seed) if seed % 3 == 0 else {}
    return instance, p, int(rng.integers(0, p)), decisions


@pytest.mark.parametrize("batch", range(8))
def test_branch_and_bound_finds_the_optimum_from_the_worst_plan(batch):
    for seed in range(75 * batch, 75 * batch + 75):
        instance, p, r, decisions = awkward_case(seed)
        start = worst_plan(instance, p, r, **decisions)
        result = lidm.solve(
            instance,
            p,
            r,
            method="branch-and-bound",
            warm_start=start,
            threads=1 + seed % 2,
            **decisions,
        )
        assert_optimal(result, instance, p, r, decisions, tolerance=2e-9)


@pytest.mark.parametrize("seed", range(20))
def test_branch_and_bound_where_it_must_branch(seed):
    instance = awkward_instance(seed, ALL_KINDS[seed % len(ALL_KINDS)], 16, 25)
    p, r = 4, 1 + seed // 10
    result = lidm.solve(instance, p, r, method="branch-and-bound", warm_start=False)
    assert_optimal(result, instance, p, r, {}, tolerance=2e-9)


@pytest.mark.parametrize("method", ["auto", "search", "local-search"])
def test_small_instances_end_at_the_optimum(method):
    for seed in range(1000, 1090):
        instance, p, r, decisions = awkward_case(seed)
        result = lidm.solve(instance, p, r, method=method, threads=1, **decisions)
        optimum = true_optimum(instance, p, r, **decisions)
        if method == "auto" or math.isinf(optimum):
            assert_optimal(result, instance, p, r, decisions)
        else:
            assert (result.status, result.bound, result.stop) == ("feasible", None, "local optimum")
            assert result.cost == pytest.approx(optimum, rel=1e-9), seed


@pytest.mark.parametrize("method", ["auto", "branch-and-bound"])
@pytest.mark.parametrize("limit", [0, 0.1, 0.2, 0.4])
def test_a_run_cut_short_has_a_plan_and_a_valid_bound(method, limit, medium, clock):
    instance, p, optimum = medium
    result = lidm.solve(instance, p, method=method, warm_start=False, time_limit=limit, threads=1)
    assert result.cost == pytest.approx(true_cost(instance, result.open, 1))
    assert (result.status, result.stop) == ("feasible", "time limit")
    assert optimum <= result.cost * (1 + 1e-9)
    assert optimum / 2 < result.bound <= optimum if limit else not result.bound


@pytest.fixture(scope="module")
def medium():
    instance = lidm.generate(130, seed=4)
    result = lidm.solve(instance, 15, time_limit=None)
    assert result.status == "optimal"
    return instance, 15, result.cost


def test_a_gap_ends_the_run_early_and_honestly(medium):
    instance, p, optimum = medium
    result = lidm.solve(instance, p, gap=0.05)
    assert (result.status, result.stop) == ("feasible", "gap")
    assert 0 < result.gap <= 0.05 and result.bound <= optimum


def test_progress_shows_a_bound_that_rises_and_stays_valid(medium):
    instance, p, optimum = medium
    seen = []
    lidm.solve(instance, p, progress=seen.append)
    bounds = [state.bound for state in seen]
    assert bounds == sorted(bounds) and bounds[0] < bounds[-1] <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("method", ["auto", "search", "branch-and-bound", "local-search"])
def test_ctrl_c_returns_the_best_plan_so_far(method):
    instance, once = lidm.generate(120 if method == "local-search" else 600), threading.Lock()

    def press_ctrl_c(_):
        if once.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)

    handler = signal.getsignal(signal.SIGINT)
    result = lidm.solve(instance, 40, method=method, progress=press_ctrl_c)
    assert (result.status, result.stop) == ("feasible", "interrupt")
    assert result.cost == pytest.approx(true_cost(instance, result.open, 1))
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("method", ["auto", "search", "local-search"])
def test_a_seed_fixes_a_run_on_one_thread(method):
    instance = lidm.Instance.from_points([(x, y) for x in range(6) for y in range(6)])
    runs = [
        lidm.solve(instance, 5, method=method, seed=3, threads=1, time_limit=None) for _ in "ab"
    ]
    assert (runs[0].open, runs[0].nodes) == (runs[1].open, runs[1].nodes)


@pytest.mark.slow
def test_a_large_point_set_never_builds_the_matrix(clock):
    instance = lidm.generate(10_500)
    with no_room_for_a_matrix(instance):
        result = lidm.solve(instance, 100, time_limit=0.2, threads=1)
        assert lidm.evaluate(instance, result.open).cost == result.cost
    assert (result.method, result.status, len(result.open)) == ("search", "feasible", 100)
    with pytest.raises(lidm.TooLargeError, match="needs the cost matrix"):
        lidm.solve(instance, 100, method="branch-and-bound")


def test_infeasible_comes_with_an_example_and_a_penalty_mends_it():
    costs = [[1, 2, 3], [1, math.inf, math.inf]]
    instance = lidm.Instance.from_matrix(costs, sites="ABC", customers=["near", "remote"])
    result = lidm.solve(instance, 2)
    assert (result.status, result.cost, result.bound, result.open) == ("infeasible", None, None, ())
    assert (result.stranded.attack, result.stranded.customers) == (("A",), ("remote",))
    assert lidm.solve(instance, 2, protect="A").cost == 2
    paid = lidm.solve(instance, 2, penalty=10)
    assert paid.cost == 12 and paid.assignments_after["site"].isna().tolist() == [False, True]


@pytest.mark.parametrize("method", ["auto", "search"])
@pytest.mark.parametrize("seed", range(4))
def test_of_tied_plans_the_one_cheaper_with_no_attack_is_preferred(line, method, seed):
    result = lidm.solve(line, 3, method=method, seed=seed, warm_start=["A", "D", "F"])
    assert (result.cost, result.nominal_cost) == (22, 8)


def test_assignments_add_up_to_the_costs(line):
    result = lidm.solve(line, 3)
    before, after = result.assignments, result.assignments_after
    assert (before["cost"] * before["weight"]).sum() == result.nominal_cost
    assert (after["cost"] * after["weight"]).sum() == result.cost == 22
    assert list(before.index) == list("ABCDEF") and not set(after["site"]) & set(result.attack)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": 7}, "only 6 sites"),
        ({"p": 2, "r": 2}, "less than p"),
        ({"p": 2.5}, "whole number"),
        ({"p": 2, "keep": ["a"]}, "no site 'a'. Did you mean 'A'"),
        ({"p": 2, "keep": ["A", "B", "C"]}, "count in p"),
        ({"p": 2, "keep": "A", "forbid": "A"}, "both kept and forbidden"),
        ({"p": 2, "penalty": math.nan}, "penalty must be"),
        ({"p": 2, "time_limit": -1}, "time_limit must be"),
        ({"p": 2, "method": "patern"}, "Did you mean 'pattern'"),
        ({"p": 2, "solver": "cbc"}, "uses no MILP solver"),
        ({"p": 2, "warm_start": ["A"]}, "names 1 sites"),
        ({"p": 3, "r": 2, "method": "pair"}, "for r = 1 only"),
    ],
)
def test_bad_arguments_are_named(line, arguments, message):
    with pytest.raises(lidm.InputError, match=message):
        lidm.solve(line, **arguments)


def test_a_bound_above_the_recomputed_cost_is_never_believed(line):
    claim = Outcome(plan=[0, 1, 2], bound=1000.0, stop="proof", method="liar")
    with pytest.raises(lidm.SolverError, match="not valid"):
        conclude(Problem.checked(line, 3, 1), claim, Control())
