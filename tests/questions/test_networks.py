"""Evaluation, fortification and the price of robustness, against enumeration."""

import math
from itertools import combinations

import numpy as np
import pytest

import lidm_models as lidm
from solvers.losses.sites import attack
from tests.truth import ALL_KINDS, awkward_instance, true_cost, true_optimum


def network(seed, size=7):
    instance = awkward_instance(seed, ALL_KINDS[seed % len(ALL_KINDS)], size + 2, 14)
    rng = np.random.default_rng(seed)
    plan = list(rng.permutation(instance.sites)[:size])
    rules = {"protect": plan[: seed % 3], "penalty": 4.0 if seed % 7 == 0 else None}
    return instance, plan, int(rng.integers(0, size)), rules


def assert_costs(found, expected):
    assert found is None if math.isinf(expected) else found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("route", ["enumeration", "tree", "milp"])
def test_each_route_finds_the_worst_attack_of_each_size(route, monkeypatch):
    if route != "enumeration":
        monkeypatch.setattr(attack, "_MOST_LOOKUPS", 0)
    if route == "milp":
        monkeypatch.setattr(attack, "_MOST_TREE_WORK", 1.0)
    for seed in range(40 if route == "milp" else 120):
        instance, plan, r, rules = network(seed)
        result = lidm.evaluate(instance, plan, r, **rules)
        assert_costs(result.cost, true_cost(instance, plan, r, **rules))
        for size, loss in enumerate(result.losses):
            assert_costs(loss.cost, true_cost(instance, plan, size, **rules))
            assert len(loss.attack) == min(size, len(plan) - len(rules["protect"]))


def test_the_attackers_program_agrees(solver):
    for seed in range(20):
        instance, plan, r, rules = network(seed, size=5)
        result = lidm.evaluate(instance, plan, r, solver=solver, **rules)
        assert (result.method, result.solver) == ("attacker", solver)
        assert_costs(result.cost, true_cost(instance, plan, r, **rules))


def test_sites_are_ranked_by_what_their_loss_costs(line):
    result = lidm.evaluate(line, ["B", "E", "F"])
    assert [(loss.attack, loss.cost) for loss in result.critical] == [
        (("B",), 37),
        (("E",), 17),
        (("F",), 16),
    ]
    assert (result.status, result.bound) == ("feasible", None)


def test_fortification_is_exact():
    for seed in range(120):
        instance, plan, r, rules = network(seed, size=6)
        exposed, q = [site for site in plan if site not in rules["protect"]], seed % 4
        expected = min(
            true_cost(instance, plan, r, [*rules["protect"], *chosen], rules["penalty"])
            for chosen in combinations(exposed, q)
        )
        result = lidm.fortify(instance, plan, r, q, **rules)
        assert result.status == ("infeasible" if math.isinf(expected) else "optimal")
        assert len(result.protected) == q + len(rules["protect"])
        assert_costs(result.cost, expected)


def test_fortification_cut_short_keeps_a_valid_bound():
    instance = lidm.generate(60, seed=1)
    exact, hurried = (lidm.fortify(instance, range(1, 21), 4, 4, time_limit=t) for t in (None, 0))
    assert (hurried.status, hurried.stop) == ("feasible", "time limit")
    assert hurried.bound <= exact.cost <= hurried.cost


@pytest.mark.parametrize("seed", range(8))
def test_the_baseline_is_a_p_median_plan_under_the_same_attacker(seed):
    instance = awkward_instance(seed)
    result = lidm.solve(instance, 3, 1, keep="2", protect="3")
    median = lidm.price_of_robustness(instance, result).baseline
    assert median.proved and "2" in median.open
    assert_costs(median.nominal_cost, true_optimum(instance, 3, 0, keep=["2"]))
    assert_costs(median.cost, true_cost(instance, median.open, 1, protect=["3"]))
