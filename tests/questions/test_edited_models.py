"""A model whose data or whose own rows were edited is obeyed or refused, never ignored."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from tests.mixes import Mix

SITES = list("ABCDEFG")
INSTANCE = lidm.Instance.from_matrix(np.random.default_rng(0).integers(1, 100, (9, 7)), sites=SITES)
FEES = dict(zip(SITES, range(10, 80, 10), strict=True))


def built(name, p=3, **options):
    return lidm.build_model(INSTANCE, p, formulation=name, **options)


def check(model, p=(3, 3), r=1, allows=lambda plan: True, **options):
    case, result = Mix(INSTANCE, p, r, options), lidm.solve_model(model, threads=1)
    case.check(result, [plan for plan in case.plans() if allows(plan.open)], 1e-6)
    assert (result.r, set(result.keep)) == (r, set(options.get("keep", ())))
    assert result.options.get("budget") == options.get("budget")
    return result


def put(model, name, component):
    model.del_component(name)
    setattr(model, name, component)


@pytest.mark.parametrize("name", ["leader", "pattern", "slot", "pair", "bilevel"])
@pytest.mark.parametrize(
    ("change", "keep", "allows"),
    [
        (lambda m: m.stay_open["B"].set_value(m.y["B"] == 0), "A", lambda x: "B" not in x),
        (
            lambda m: m.stay_open["B"].set_value(m.y["B"] + m.y["C"] >= 1),
            "A",
            lambda x: {"B", "C"} & set(x),
        ),
        (lambda m: m.stay_open.__delitem__("B"), "A", bool),
        (lambda m: m.stay_open["B"].deactivate(), "A", bool),
        (lambda m: (m.stay_open.__delitem__("B"), m.K.remove("B")), "A", bool),
        (lambda m: m.stay_open.deactivate(), "", bool),
        (lambda m: m.del_component("stay_open"), "", bool),
    ],
)
def test_edited_rows_of_kept_sites(name, change, keep, allows):
    change(model := built(name, keep=["A", "B"]).clone())
    result = check(model, allows=allows, keep=list(keep))
    assert lidm.solve_model(model, warm_start=result.open).cost == result.cost
    assert allows(lidm.price_of_robustness(INSTANCE, result).baseline.open)


DATA_CHANGES = {
    "K": (lambda m: m.K.add("B"), {"keep": ["B"]}),
    "P": (lambda m: m.P.add("E"), {"protect": ["E"]}),
    "r": (lambda m: put(m, "r", pyo.Param(initialize=2, mutable=True)), {"r": 2}),
    "p": (lambda m: put(m, "p", pyo.Param(initialize=4)), {"p": (4, 4)}),
    "fewest": (lambda m: put(m, "fewest", pyo.Param(initialize=2)), {"p": (2, 3)}),
}


@pytest.mark.parametrize("part", DATA_CHANGES)
@pytest.mark.parametrize("from_file", [False, True])
def test_the_leaders_model_follows_its_data_and_a_milp_refuses(part, from_file, tmp_path):
    change, stated = DATA_CHANGES[part]
    lidm.export_model(built("leader"), path := tmp_path / "data.dat")

    def changed(name):
        change(model := lidm.build_model(path, formulation=name) if from_file else built(name))
        return model

    result = check(model := changed("leader"), **stated)
    with pytest.raises(lidm.InputError, match=f"^{part} was changed"):
        lidm.solve_model(changed("pattern"))
    lidm.export_model(model, path)
    assert lidm.solve_model(lidm.build_model(path, formulation="leader")).cost == result.cost


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("leader", lambda m: m.I.remove("A"), "^I was changed"),
        ("leader", lambda m: m.K.remove("A"), r"stay_open\[A\] still keeps it"),
        ("leader", lambda m: m.J.add("new"), "^J was changed"),
        ("leader", lambda m: put(m, "d", pyo.Param(m.I, m.J, initialize=1)), "^d was changed"),
        ("leader", lambda m: m.del_component("r"), "^r was changed or deleted"),
        ("leader", lambda m: put(m, "p", pyo.Var()), "^p was changed"),
        ("leader", lambda m: put(m, "r", 3), "r = 3 must be less than p"),
        ("leader", lambda m: put(m, "y", pyo.Var(m.I, within=pyo.Binary)), "was deleted"),
        ("leader", lambda m: put(m, "worst", pyo.Var()), "cost has a variable that was deleted"),
        ("leader", lambda m: m.del_component("y"), "needs a variable y"),
        ("leader", lambda m: m.y["A"].fix(None), "has no value"),
        ("leader", lambda m: m.cost.deactivate(), "one active objective"),
        ("slot", lambda m: put(m, "d", pyo.Param(m.I, m.J, initialize=1)), "^d was changed"),
        ("pattern", lambda m: m.lost[1].add("G"), "^lost was changed"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(name, change, message):
    change(model := built(name, keep="A"))
    with pytest.raises(lidm.InputError, match=message):
        lidm.solve_model(model)


def test_the_attacker_follows_a_new_r_only_with_a_new_row():
    model = lidm.build_model(INSTANCE, r=2, open=SITES[:4], formulation="attacker")
    put(model, "r", 1)
    with pytest.raises(lidm.InputError, match=r"^r was changed"):
        lidm.solve_model(model)
    model.lose_r.set_value(sum(model.s.values()) == 1)
    assert lidm.solve_model(model).cost == lidm.evaluate(INSTANCE, SITES[:4], 1).cost


@pytest.mark.parametrize("name", ["leader", "pattern"])
@pytest.mark.parametrize("sizes", [(2, 6), (5, 5), (3, 3)])
def test_another_count_beside_kept_sites(name, sizes):
    model = built(name, 4, keep=SITES[:4])
    model.open_p.deactivate()
    model.count = pyo.Constraint(expr=(sizes[0], sum(model.y.values()), sizes[1]))
    check(model, sizes, keep=SITES[:4])


@pytest.mark.parametrize("name", ["pattern", "slot"])
def test_an_options_rows_can_be_loosened_or_switched_off(name):
    model = built(name, opening_cost=FEES, budget=50).clone()
    assert check(model, opening_cost=FEES, budget=50).conflict == ("budget",)
    model.budget.set_value(model.budget.body <= 80)
    result = check(model, allows=lambda plan: sum(map(FEES.get, plan)) <= 80)
    assert sum(map(FEES.get, lidm.price_of_robustness(INSTANCE, result).baseline.open)) <= 80
    model.budget.deactivate()
    check(model)


def test_the_costs_can_be_fixed_and_bounded():
    plans, model = Mix(INSTANCE, (3, 3), 1, {}).plans(), built("leader")
    model.worst.setlb(plans[5].cost)
    assert lidm.solve_model(model).cost == plans[5].cost > plans[0].cost
    model.worst.setlb(0)
    model.nominal.fix(plans[9].nominal)
    assert lidm.solve_model(model).nominal_cost == plans[9].nominal != plans[0].nominal
    model = built("leader", q=1)
    model.mine = pyo.Constraint(expr=model.worst >= 300)
    with pytest.raises(lidm.InputError, match="mine is easier to meet with a higher worst cost"):
        lidm.solve_model(model)
