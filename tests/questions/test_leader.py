"""The leader's model: a researcher's rows and objective, on the compiled engines."""

import math
import signal
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from lidm_models.methods.own_rows import OwnRows
from tests.conftest import ROOT, no_room_for_a_matrix
from tests.mixes import Mix, big_m_row, hazard_mix, mix


def leader(instance, p, r=1, **options):
    return lidm.build_model(instance, p, r, formulation="leader", **options)


def dot(factors, model):
    return sum(factors[i] * y for i, y in model.y.items())


@pytest.mark.parametrize("batch", range(4))
def test_any_rows_limits_and_linear_objective_agree_with_enumeration(batch):
    for seed in range(60 * batch, 60 * batch + 60):
        case, rng = (
            mix(seed, chance=0.15, without=["unit_cost", "nominal_share"]),
            np.random.default_rng(seed),
        )
        model, plans, sites = (
            leader(case.instance, case.p, case.r, **case.options),
            case.plans(),
            case.instance.sites,
        )
        if not plans:
            continue
        some = plans[rng.integers(len(plans))]
        model.mine = pyo.ConstraintList()
        for _ in range(rng.integers(0, 4)):
            row = dict(zip(sites, rng.integers(-3, 4, len(sites)).tolist(), strict=True))
            low, high = sum(map(row.get, some.open)) + np.sort(rng.integers(-3, 4, 2))
            if any(row[i] for i in model.I):
                model.mine.add((int(low), dot(row, model), int(high)))
                plans = [x for x in plans if low <= sum(map(row.get, x.open)) <= high]
        if seed % 3 == 0:
            model.worst.setub(some.cost)
            plans = [x for x in plans if x.cost <= some.cost * (1 + 1e-10)]
        if seed % 4 == 0:
            model.calm = pyo.Constraint(expr=-2 * model.nominal >= -2 * some.nominal)
            plans = [x for x in plans if x.nominal <= some.nominal * (1 + 1e-10)]
        fees = dict(
            zip(
                sites,
                (rng.normal(size=len(sites)) * rng.choice([0, 0.1]) * some.cost).tolist(),
                strict=True,
            )
        )
        (calm, worst), sign = rng.choice([0, 0.5, 3], 2).tolist(), int(rng.choice([1, -1]))
        model.cost.expr = sign * (dot(fees, model) + calm * model.nominal + worst * model.worst - 7)
        model.cost.sense = pyo.minimize if sign > 0 else pyo.maximize
        values = [sum(map(fees.get, x.open)) + calm * x.nominal + worst * x.cost - 7 for x in plans]
        result = lidm.solve_model(model, warm_start=seed % 2 == 0)
        assert result.status == ("optimal" if plans else "infeasible"), seed
        if plans:
            assert result.objective == pytest.approx(
                sign * min(values), rel=1e-7, abs=1e-8 * some.cost
            ), seed
            assert pyo.value(model.cost) == pytest.approx(result.objective, abs=1e-9 * some.cost)
            assert sign * result.bound <= sign * result.objective and result.bound_on == "objective"


def mixed_row(model, some, rng):
    """Add a row in both costs and y that this plan about meets. Returns its test of a plan."""
    worst, nominal = rng.choice([0, 1, 1, -1.3, 0.2], 2, replace=False).tolist()
    fees = rng.normal(size=len(model.I)) * rng.choice([0, 0.2]) * some.cost
    fees = dict(zip(model.I, fees.tolist(), strict=True))

    def total(plan):
        return worst * plan.cost + nominal * plan.nominal + sum(map(fees.get, plan.open))

    limit = total(some) + float(rng.choice([1e-7, 1e-7, 0.05, -0.05])) * some.cost
    model.mine.add(worst * model.worst + nominal * model.nominal + dot(fees, model) <= limit)
    return lambda plan: (
        total(plan) <= limit + 1e-10 * (abs(worst) * plan.cost + abs(nominal) * plan.nominal)
    )


@pytest.mark.parametrize(("cases", "count"), [(mix, 200), (hazard_mix, 60)])
@pytest.mark.slow
def test_rows_that_mix_both_costs_and_y_agree_with_enumeration(cases, count, first=0):
    changed = 0
    for seed in [*range(first, first + count), 468]:
        case, rng = cases(seed, chance=0.2, without=["q"]), np.random.default_rng(seed)
        if not (plans := case.plans()):
            continue
        model = leader(case.instance, case.p, case.r, **case.options)
        model.mine, some = pyo.ConstraintList(), plans[rng.integers(len(plans))]
        tests = [mixed_row(model, some, rng) for _ in range(rng.integers(1, 4))]
        left = [plan for plan in plans if all(holds(plan) for holds in tests)]
        result = lidm.solve_model(model, warm_start=seed % 2 == 0, threads=1)
        assert result.status == ("optimal" if left else "infeasible"), seed
        if left:
            assert case.check_plan(result) == pytest.approx(left[0].value, rel=1e-8), seed
            assert set(result.open) in [set(plan.open) for plan in left], seed
            changed += left[0].value > plans[0].value
    assert changed > count / 6


@pytest.mark.parametrize("on_cost", [0, 1])
@pytest.mark.slow
def test_rows_with_a_big_m_hold_as_written(on_cost, first=0):
    for seed in range(first, first + 80):
        rng = np.random.default_rng(seed)
        instance = lidm.Instance.from_matrix(rng.integers(1, 100, (10, 8)))
        case = Mix(instance, (3, 3 + seed % 2), 1, {"q": 1} if seed % 5 == 0 else {})
        model, plans = leader(instance, case.p, **case.options), case.plans()
        some = plans[rng.integers(len(plans))]
        factors, limit = big_m_row(rng, 8, np.isin(instance.sites, some.open))
        factors = dict(zip(instance.sites, factors.tolist(), strict=True))
        if not (on_cost or any(factors.values())) or (on_cost and limit % 1):
            continue
        limit += on_cost * some.cost
        model.mine = pyo.Constraint(expr=dot(factors, model) + on_cost * model.worst <= limit)
        left = [
            plan
            for plan in plans
            if sum(map(Fraction, [on_cost * plan.cost, *map(factors.get, plan.open)])) <= limit
        ]
        case.check(lidm.solve_model(model, threads=1), left)


@pytest.mark.parametrize("method", ["auto", "search", "branch-and-bound", "local-search"])
def test_a_budget_holds_to_the_last_unit(line, method):
    fees = dict.fromkeys(line.sites, 10**13) | {"D": 10**13 + 1}
    result = lidm.solve(line, 3, opening_cost=fees, budget=3 * 10**13, method=method)
    assert len(result.open) == 3 and "D" not in result.open
    assert result.cost == 31 or result.status == "feasible"


@pytest.mark.parametrize("seed", range(12))
def test_variables_of_the_users_own(seed):
    instance = lidm.generate(9, seed=seed)

    def changed(formulation):
        model = lidm.build_model(instance, 4, formulation=formulation)
        model.used = pyo.Var(range(4), within=pyo.Binary)
        model.crew = pyo.Constraint(model.I, rule=lambda m, i: m.y[i] <= m.used[int(i) % 4])
        model.crews = pyo.Constraint(expr=sum(model.used.values()) <= 1 + seed % 3)
        return model

    model = changed("leader")
    result, witness = lidm.solve_model(model), lidm.solve_model(changed("slot"))
    assert (result.status, result.cost) == (witness.status, pytest.approx(witness.cost))
    assert all(model.used[int(site) % 4].value == 1 for site in result.open)


def spending(model, fees, budget, way):
    """One budget, stated through variables of the user's own."""
    if way == "bound":
        model.spent = pyo.Var(bounds=(0, budget))
        model.mine = pyo.Constraint(expr=dot(fees, model) <= model.spent)
        return
    model.spent = pyo.Var(model.I, within=pyo.Integers if way == "whole" else pyo.Reals)
    model.each = pyo.Constraint(model.I, rule=lambda m, i: m.spent[i] == fees[i] * m.y[i])
    model.mine = pyo.Constraint(expr=sum(model.spent.values()) <= budget)


@pytest.mark.parametrize("way", ["bound", "parts", "whole"])
def test_a_budget_through_own_variables_is_proved_with_one_cut_at_most(way, monkeypatch):
    instance, cuts, cut = lidm.generate(60, seed=1), [], OwnRows.benders_cut
    fees = dict(
        zip(instance.sites, np.random.default_rng(0).integers(10, 1000, 60).tolist(), strict=True)
    )
    monkeypatch.setattr(OwnRows, "benders_cut", lambda *given: cuts.append(1) or cut(*given))
    spending(model := leader(instance, 6), fees, 1000, way)
    result = lidm.solve_model(model, time_limit=None, threads=1)
    plain = lidm.solve(instance, 6, opening_cost=fees, budget=1000)
    assert (result.status, result.cost) == ("optimal", pytest.approx(plain.cost))
    assert len(cuts) == (way != "bound") and pyo.value(model.mine.uslack()) >= -1e-6


def test_a_plan_comes_first_under_rows_that_rule_out_nearly_all():
    instance, seen = lidm.generate(200, seed=2), []
    model = leader(instance, 8)
    model.used = pyo.Var(range(20), within=pyo.Binary)
    model.crew = pyo.Constraint(model.I, rule=lambda m, i: m.y[i] <= m.used[int(i) % 20])
    model.crews = pyo.Constraint(expr=sum(model.used.values()) <= 2)

    def stop_at_once(progress):
        if not seen:
            seen.append(progress)
            signal.raise_signal(signal.SIGINT)

    result = lidm.solve_model(model, time_limit=None, threads=1, progress=stop_at_once)
    crews = {int(site) % 20 for site in result.open}
    others = [site for site in instance.sites if int(site) % 20 not in crews]
    assert seen[0].cost == pytest.approx(result.cost) and len(crews) == 2
    assert result.cost <= 1.1 * lidm.solve(instance, 8, forbid=others).cost


@pytest.mark.parametrize("gap", [0, 0.05])
def test_either_of_two_rows_is_proved_as_the_better_of_two_problems(gap):
    instance = lidm.generate(50, seed=3)
    fees = dict(zip(instance.sites, range(50), strict=True))
    model = leader(instance, 5)
    model.dear = pyo.Var(within=pyo.Binary)
    model.low = pyo.Constraint(expr=dot(fees, model) <= 30 + 1000 * model.dear)
    model.high = pyo.Constraint(expr=dot(fees, model) >= 215 * model.dear)
    result, costs = lidm.solve_model(model, time_limit=None, gap=gap), []
    for dear in 0, 1:
        model.dear.fix(dear)
        costs.append(lidm.solve_model(model).cost)
    assert result.bound <= min(costs) * (1 + 1e-9) and result.gap <= gap + 1e-8
    assert lidm.solve(instance, 5).cost < min(costs) <= result.cost * (1 + 1e-9)


@pytest.mark.parametrize("cuts", [1, 20])
@pytest.mark.slow
def test_own_variables_agree_with_enumeration_under_any_options(cuts, monkeypatch, first=0):
    monkeypatch.setattr("lidm_models.methods.leader._CUTS_BEFORE_BRANCHING", cuts)
    for seed in range(first, first + 60):
        case, rng = mix(seed, chance=0.2), np.random.default_rng(seed)
        model = leader(case.instance, case.p, case.r, **case.options)
        a, b = (dict(zip(model.I, rng.integers(0, 4, 9).tolist(), strict=False)) for _ in "ab")
        whole, most = seed % 2, int(rng.integers(2, 7))
        model.trucks = pyo.Var("ab", within=pyo.Integers if whole else pyo.Reals)
        if seed % 3:
            model.trucks.setlb(0)
            model.trucks.setub(9)
        model.a = pyo.Constraint(expr=dot(a, model) <= 2 * model.trucks["a"])
        model.b = pyo.Constraint(expr=dot(b, model) <= 3 * model.trucks["b"])
        model.fleet = pyo.Constraint(expr=sum(model.trucks.values()) <= most)
        left = []
        for plan in case.plans():
            loads = [Fraction(sum(map(x.get, plan.open)), size) for x, size in ((a, 2), (b, 3))]
            left += [plan] * (sum(map(math.ceil, loads) if whole else loads) <= most)
        print(seed)
        case.check(lidm.solve_model(model, threads=1), left)


@pytest.mark.parametrize("big", [1e3, 1e8, 1e12])
def test_a_big_m_beside_an_own_variable_is_obeyed_or_refused(line, big):
    model = leader(line, 3)
    model.allowed = pyo.Var(within=pyo.Binary)
    model.mine = pyo.Constraint(expr=model.y["D"] <= big * model.allowed)
    model.never = pyo.Constraint(expr=model.allowed + model.y["D"] <= 1)
    assert lidm.solve_model(model).cost == 31
    model.allowed.domain = pyo.UnitInterval
    try:
        assert lidm.solve_model(model).cost == 31
    except lidm.InputError as error:
        assert big > 1e3 and "smaller big M" in str(error)


def test_fixing_sites_changing_p_and_solving_again(line):
    model = leader(line, 3)
    model.y["A"].fix(1)
    model.y["B"].fix(1)
    assert lidm.solve_model(model).cost == 38 and model.y["A"].fixed
    model.y.unfix()
    assert lidm.solve_model(model.clone()).cost == 22
    model.open_p.deactivate()
    model.few = pyo.Constraint(expr=sum(model.y.values()) <= 4)
    assert lidm.solve_model(model).cost == lidm.solve(line, 4).cost
    model.apart = pyo.Constraint(expr=model.y["A"] + model.y["B"] <= 1)
    model.both = pyo.Constraint(expr=model.y["A"] + model.y["B"] >= 2)
    model.idle = pyo.Constraint(expr=model.y["C"] <= model.y["D"])
    assert lidm.solve_model(model).conflict == ("apart", "both")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda m: m.y["A"] * m.y["B"] == 0, "mine is not linear"),
        (lambda m: m.worst + m.own <= 30, "mine mixes"),
        (lambda m: setattr(m.y, "domain", pyo.NonNegativeIntegers), r"y\[A\] is not binary"),
        (lambda m: setattr(m.worst, "domain", pyo.Integers), "worst is not one continuous"),
        (lambda m: m.cost.set_value(m.worst - m.nominal), "cost rewards"),
        (lambda m: m.cost.set_value(m.worst + m.own), "cost has a variable of your own"),
        (lambda m: setattr(m.y, "domain", pyo.UnitInterval), r"y\[A\] is not binary"),
    ],
)
def test_anything_else_is_refused_by_name(line, change, named):
    model = leader(line, 3)
    model.own = pyo.Var()
    if (relation := change(model)) is not None and relation.is_relational():
        model.mine = pyo.Constraint(expr=relation)
    with pytest.raises(lidm.InputError, match=f"{named}.*'slot'"):
        lidm.solve_model(model)


def test_it_builds_with_no_matrix_and_joins_a_study(line):
    # The first one's matrix would be allowed, and the second one's refused.
    for size in 5_000, 20_000:
        with no_room_for_a_matrix(large := lidm.generate(size)):
            assert len(leader(large, 100).y) == size

    def abstract_model():
        model = lidm.formulation("leader").abstract_model()
        model.closed = pyo.Constraint(rule=lambda m: m.y["D"] == 0)
        return model

    mine = replace(lidm.formulation("leader"), name="mine", abstract_model=abstract_model)
    assert lidm.compare(line, 3, methods=mine)["cost"].tolist() == [31]


def test_known_optima(public_data):
    berlin = lidm.read(public_data / "tsplib/berlin52.tsp", metric="euclidean")
    cities = lidm.read(ROOT / "data/cities.csv", weight="population")
    rd400 = lidm.read(public_data / "tsplib/rd400.tsp", metric="euclidean")
    for instance, p, r, sites, optimum in (
        (berlin, 8, 1, "578", 8107.3136),
        (cities, 8, 2, ("Paris", "Chartres", "Reims"), 1640669088.19),
        (rd400, 10, 1, rd400.sites[::2], 53043.2950),
    ):
        model = leader(instance, p, r)
        model.one = pyo.Constraint(expr=sum(model.y[i] for i in sites) <= 1)
        result = lidm.solve_model(model, time_limit=None)
        assert result.status == "optimal" and math.isclose(result.cost, optimum, rel_tol=2e-8)
