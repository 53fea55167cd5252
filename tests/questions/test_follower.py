"""Rows for the attacker and the expected cost in the leader's model, against enumeration."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from tests.formulations.test_threats import CHANCES, COSTS, STORMS, model_of, on
from tests.mixes import Mix
from tests.threats import WITNESSES, Threatened, threat_mix

both = pytest.mark.parametrize("name", ["leader", "bilevel"])


def with_random_rows(seed, name):
    """A model whose follower has rows in each spelling, and the case that it then states."""
    case = threat_mix(seed, "budget", WITNESSES["bilevel"][2] if name == "bilevel" else ())
    if seed % 2:
        del case.options["attack_cost"], case.options["attack_budget"]
        case = Threatened(case.base, case.base.r, case.options)
    model, rng = model_of(case, name), np.random.default_rng(seed)
    block, s, r, rows = model.follower, model.follower.s, case.r, []
    if seed % 3 == 0:
        block.lose_r.deactivate()
        r = None
    elif seed % 3 == 1:
        block.lose_r.activate()
        block.lose_r.set_value(2 * sum(s.values()) <= 2 * (r := int(rng.integers(1, 4))) + 1)
    for _ in range(3):
        factors = dict(zip(s, rng.choice([0, 0, 0.1, 0.2, 0.3], len(s)).tolist(), strict=True))
        rows.append((factors, float(rng.choice([0.3, 0.4]))))
    sums = [sum(a[i] * s[i] for i in s) for a, _ in rows]
    block.indexed = pyo.Constraint([0], rule=lambda _, k: sums[k] + 1 <= rows[k][1] + 1 + 1e-13)
    block.listed = pyo.ConstraintList()
    block.listed.add(-sums[1] >= -rows[1][1])
    block.inner = pyo.Block()
    block.inner.ranged = pyo.Constraint(expr=(0, sums[2], rows[2][1]))
    if seed % 5 == 0:
        s[site := next(iter(s))].fix(0)
        rows.append(({site: 1}, 0))
    sizes = pyo.value(model.fewest), pyo.value(model.p)
    return model, Threatened(case.base._replace(p=sizes), r, case.options, rows)


@both
@pytest.mark.parametrize("seed", range(6))
def test_rows_in_the_follower_agree_with_enumeration(name, seed):
    model, case = with_random_rows(seed, name)
    case.check(lidm.solve_model(model, threads=1, warm_start=False))


def against(line, r, rows=(), penalty=30):
    return Threatened(Mix(line, (3, 3), 1, {"penalty": penalty}), r, {}, rows)


@both
@pytest.mark.parametrize("penalty", [30, None])
def test_with_no_limit_the_attacker_takes_all_that_is_not_protected(line, name, penalty):
    model = lidm.build_model(line, 3, formulation=name, penalty=penalty)
    model.follower.lose_r.deactivate()
    against(line, None, penalty=penalty).check(lidm.solve_model(model))
    model.follower.s["F"].setub(0)
    against(line, None, [({"F": 1}, 0)], penalty).check(lidm.solve_model(model))


@both
def test_a_new_count_alone_is_a_new_r(line, name):
    model = lidm.build_model(line, 3, formulation=name, penalty=30)
    model.follower.lose_r.set_value(sum(model.follower.s.values()) == 2)
    against(line, 2).check(result := lidm.solve_model(model))
    assert (result.r, result.model_rules) == (2, ())


@both
def test_the_budget_is_a_row_that_can_be_changed(line, name):
    budget = {"attack_cost": COSTS, "attack_budget": 1}
    model = lidm.build_model(line, 3, formulation=name, penalty=30, **budget)
    against(line, None, [(COSTS, 1)]).check(lidm.solve_model(model))
    model.follower.attack_budget.set_value(model.follower.attack_budget.body <= 4)
    against(line, None, [(COSTS, 4)]).check(result := lidm.solve_model(model))
    assert "attack_budget" not in result.options
    assert result.model_rules == ("follower.attack_budget",)


@both
def test_a_formulation_can_declare_rows_for_the_follower(line, name):
    def abstract_model():
        model = lidm.formulation(name).abstract_model()
        model.follower.lose_r.deactivate()
        model.follower.budget = pyo.Constraint(
            rule=lambda b: sum(COSTS[i] * b.s[i] for i in b.s) <= 3
        )
        return model

    result = lidm.solve(line, 3, method=lidm.Formulation("mine", abstract_model), penalty=30)
    against(line, None, [(COSTS, 3)]).check(result)


def row(expression, inside=True):
    def change(m):
        block = m.follower if inside else m
        block.mine = pyo.Constraint(expr=expression(m, m.follower.s))

    return change


def exact_beside_another(m):
    m.follower.lose_r.set_value(sum(m.follower.s.values()) == 2)
    m.follower.s["A"].fix(0)


@both
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (row(lambda m, s: s["A"] + s["B"] >= 1), "follower.mine forces a loss"),
        (row(lambda m, s: s["A"] <= s["B"]), "follower.mine .* negative factor"),
        (row(lambda m, s: s["A"] + s["B"] == 1), "follower.mine forces a loss"),
        (row(lambda m, s: s["A"] <= -1), "follower.mine forces"),
        (row(lambda m, s: s["A"] * s["B"] <= 0), "follower.mine is not linear"),
        (row(lambda m, s: s["A"] + m.y["B"] <= 1), r"follower.mine holds y\[B\]"),
        (row(lambda m, s: s["A"] <= 0, inside=False), "mine"),
        (lambda m: m.follower.s["A"].fix(1), r"follower.s\[A\] forces a loss"),
        (lambda m: setattr(m.follower.s, "domain", pyo.UnitInterval), r"s\[A\] is not binary"),
        (lambda m: m.follower.add_component("aim", pyo.Objective(expr=0)), "follower.aim"),
        (lambda m: m.follower.deactivate(), "follower was deleted or deactivated"),
        (lambda m: m.del_component("follower"), "follower was deleted"),
        (lambda m: m.cost.set_value(m.cost.expr + m.follower.s["A"]), "cost has|the objective"),
        (exact_beside_another, "follower.lose_r is an equation"),
    ],
)
def test_anything_else_is_refused_by_name(line, name, change, message):
    change(model := lidm.build_model(line, 3, formulation=name))
    with pytest.raises(lidm.InputError, match=message):
        lidm.solve_model(model)


def test_under_zones_the_follower_cannot_be_changed(line):
    model = lidm.build_model(line, 3, formulation="leader", radius=2)
    model.follower.lose_r.set_value(sum(model.follower.s.values()) <= 2)
    with pytest.raises(lidm.InputError, match="follower cannot be combined with radius"):
        lidm.solve_model(model)


def test_a_program_may_have_its_own_expected_and_follower(line, caplog):
    def use_both_names(model):
        model.add_component("expected", pyo.Var(within=pyo.Binary))
        model.follower = pyo.Block()
        model.follower.tie = pyo.Constraint(rule=lambda b: b.model().y["F"] <= b.model().expected)
        model.never = pyo.Constraint(rule=lambda m: m.expected + m.y["F"] <= 1)
        return model

    built = use_both_names(lidm.build_model(line, 3, formulation="leader").clone())
    mine = lidm.Formulation(
        "mine", lambda: use_both_names(lidm.formulation("leader").abstract_model())
    )
    without = lidm.solve(line, 3, forbid=["F"]).cost
    assert without > lidm.solve(line, 3).cost
    assert lidm.solve_model(built).cost == lidm.solve(line, 3, method=mine).cost == without
    plain = lidm.build_model(line, 3, formulation="leader")
    plain.expected, plain.follower = 22.0, "a note"
    assert lidm.solve_model(plain).cost == plain.expected and not caplog.records


def test_the_baseline_faces_the_same_attacker(line):
    model = lidm.build_model(line, 3, r=2, formulation="leader", penalty=30)
    model.follower.west = pyo.Constraint(expr=sum(model.follower.s[i] for i in "ABCD") <= 1)
    result = pickle.loads(pickle.dumps(lidm.solve_model(model)))
    assert {i for i, s in model.follower.s.items() if s.value} == set(result.attack)
    baseline = lidm.price_of_robustness(line, result).baseline
    judged = against(line, 2, [(dict.fromkeys("ABCD", 1), 1)]).judge(baseline.open, ())
    assert baseline.cost == judged.cost < against(line, 2).judge(baseline.open, ()).cost


@pytest.mark.parametrize("threat", [{"failure_chance": CHANCES}, {"scenarios": STORMS}])
def test_the_expected_cost_in_the_objective_and_in_rows(line, threat):
    case = on(line, threat)
    plans, model = case.plans(), model_of(case, "leader")
    case.check(result := lidm.solve_model(model))
    assert (model.expected.value, result.model_rules) == (result.expected_cost, ())

    def mixed(x):
        return x.value + 0.5 * x.cost - 0.2 * x.nominal + 3 * ("D" in x.open)

    limit = sorted(map(mixed, plans))[4]
    body = model.expected + 0.5 * model.worst - 0.2 * model.nominal + 3 * model.y["D"]
    model.cap = pyo.Constraint(expr=body <= limit + 1e-6)
    model.cost.expr = model.nominal + 0.01 * model.expected + 7 * model.y["C"]
    best = min(x.nominal + 0.01 * x.value + 7 * ("C" in x.open) for x in plans if mixed(x) <= limit)
    result = lidm.solve_model(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    model.expected.setub(plans[0].value * 0.999)
    assert lidm.solve_model(model).status == "infeasible"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (row(lambda m, s: m.expected >= 5, False), "mine is easier to meet with a higher expected"),
        (row(lambda m, s: m.worst <= 2 * m.expected, False), "mine is easier"),
        (lambda m: m.cost.set_value(m.worst - m.expected), "cost rewards a higher cost"),
    ],
)
def test_a_higher_expected_cost_must_not_help(line, change, message):
    change(model := model_of(on(line, {"failure_chance": CHANCES}), "leader"))
    with pytest.raises(lidm.InputError, match=message):
        lidm.solve_model(model)


def test_the_expected_cost_needs_chances(line):
    model = lidm.build_model(line, 3, formulation="leader")
    model.cost.expr = model.expected
    with pytest.raises(lidm.InputError, match="cost has the variable expected, which needs"):
        lidm.solve_model(model)


def test_variables_of_ones_own_beside_the_expected_cost(line):
    case = on(line, {"failure_chance": CHANCES})
    model = model_of(case, "leader")
    model.half = pyo.Var(within=pyo.NonNegativeIntegers)
    model.even = pyo.Constraint(expr=sum(model.y[i] for i in "ABD") == 2 * model.half)
    plans = [x for x in case.plans() if len(set(x.open) & set("ABD")) % 2 == 0]
    assert plans[0] != case.plans()[0]
    case.check(lidm.solve_model(model), plans)
