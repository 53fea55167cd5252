"""Each kind of chance against enumeration: its swaps, and its bound at any prices."""

from itertools import combinations

import numpy as np
import pytest

from lidm_models.problem.problem import Problem
from solvers.chance import hooks
from solvers.chance.failures import levels
from solvers.chance.scenarios import pairs
from solvers.runtime.jit import entry
from tests.chance_mixes import chance_mix

RULES = ["keep", "q", "protection_budget", "max_nominal", "unit_cost", "nominal_share"]


@entry
def swaps(state, costs, plan, site, floors):
    hooks.adopt_plan(state, costs, plan)
    hooks.price_swaps(state, costs, site, floors)


@entry
def ascend(state, costs, prices, plan, savings, gradient):
    hooks.find_savings(state, costs, prices, plan, savings)
    hooks.serve(state, costs, prices, plan, gradient)


def cases(first, count):
    for seed in range(first, first + 2 * count, 2):
        case = chance_mix(seed, sites=8, without=RULES)
        case.options["objective"] = "expected"
        if "penalty" in case.options:
            problem = Problem.checked(case.instance, case.p[1], case.r, **case.options)
            yield case, problem.task, problem.finite_costs, np.random.default_rng(seed)


def expected(case, plan):
    return case.expected([case.instance.sites[site] for site in plan])


@pytest.mark.parametrize("first", [0, 1], ids=["failures", "scenarios"])
def test_swaps_are_priced_exactly_and_under_capacities_from_below(first):
    for case, task, costs, rng in cases(first, 60):
        state = task.chance.search_state(costs, task, np.zeros(1, np.int64))
        order, floors = rng.permutation(len(costs)), np.zeros(task.p)
        plan = order[: task.p]
        for site in order[task.p :]:
            swaps(state, costs, plan, site, floors)
            true = np.array([expected(case, np.where(plan == x, site, plan)) for x in plan])
            slack = 1e-6 * (expected(case, plan) + true.max()) + 1e-13 * costs.sum()
            assert (floors <= true + slack).all()
            assert "capacity" in case.options or (floors >= true - slack).all()


@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("first", [0, 1], ids=["failures", "scenarios"])
def test_a_plans_bound_rises_to_its_cost_and_never_past_it(first, coarse, monkeypatch):
    if coarse:
        monkeypatch.setattr(levels, "_MOST_LEVELS", 4)
        for name, value in {"_NEAR": 0, "_LEAST_NEAR": 1, "_MOST_RANKED": 0}.items():
            monkeypatch.setattr(pairs, name, value)
        monkeypatch.setattr(pairs, "_MOST_PAIRS", 20)
    shares = []
    for case, task, costs, rng in cases(first + 200, 40):
        setup = task.chance.tree_setup(costs, task, np.zeros(1, np.int64))
        state, savings = setup.new_state(), np.zeros(len(costs))
        plan = np.array(rng.choice(list(combinations(range(len(costs)), task.p))))
        true, best, prices = expected(case, plan), 0.0, np.minimum(setup.first, setup.most)
        for step in range(300):
            gradient = np.ones(len(prices))
            ascend(state, costs, prices, plan, savings, gradient)
            earned = setup.masses @ prices
            best = max(best, earned * (1 - 1e-12) - savings[plan].sum())
            stride = (prices + 1e-3 * true / len(costs.T)) * 0.98**step
            prices = np.clip(prices + stride * np.clip(gradient, -0.5, 0.5), 0, setup.most)
        assert best <= true * (1 + 1e-9), case
        shares += [best / true] if true else []
    assert np.median(shares) > (0.5 if coarse else 0.995)


@pytest.mark.parametrize("chance", [0.01, 0.3, 0.8])
def test_equal_chances_have_their_powers_as_levels(chance):
    found = levels.choose_levels(np.array([chance]), 1e-4, 0.0)
    exponents = np.log(found[:-1]) / np.log(chance)
    assert exponents[:3] == pytest.approx([0, 1, 2]) and found[-2] <= 1e-4


@pytest.mark.parametrize("chances", [[], [1e-300], [1 - 1e-16], [1e-9, 0.5, 0.999]])
def test_levels_fall_and_stay_few(chances):
    found = levels.choose_levels(np.array(chances), 1e-40, 1.0)
    assert (np.diff(found) < 0).all() and (found[0], found[-1]) == (1, 0) and len(found) < 51
