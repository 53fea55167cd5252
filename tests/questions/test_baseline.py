"""The baseline is the problem that was solved, without the attack."""

import json
import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from tests.mixes import Mix, hazard_mix, mix

INSTANCE = lidm.Instance.from_matrix(
    np.random.default_rng(0).integers(1, 100, (12, 8)), sites=list("ABCDEFGH")
)


def attacked_cost(case, plan):
    """With its best protection, and whatever the rules say of it; None if it strands someone."""
    safe = tuple(case.options.get("protect", ()))
    exposed = [site for site in plan if site not in safe]
    choices = combinations(exposed, min(case.options.get("q", 0), len(exposed)))
    judged = [case.judge(plan, safe + chosen) for chosen in choices]
    return min((x.cost for x in judged if x), default=None)


def check(case, baseline, allows=lambda plan: True):
    calm = case._replace(p=(max(case.p[0], case.r + 1), case.p[1]), r=0)
    plans = {frozenset(x.open): x for x in calm.plans() if allows(x.open)}
    found = plans[frozenset(baseline.open)]
    assert baseline.proved and found.value == pytest.approx(min(plans.values()).value, rel=1e-8)
    assert baseline.nominal_cost == pytest.approx(found.nominal)
    assert baseline.cost == pytest.approx(attacked_cost(case, baseline.open))


def stored(result, folder):
    lidm.write(folder / "result.json", result)
    return lidm.load(folder / "result.json")


@pytest.mark.parametrize(("cases", "count"), [(mix, 150), (hazard_mix, 50)])
@pytest.mark.slow
def test_it_agrees_with_enumeration_under_every_option(cases, count, tmp_path):
    for seed in range(count):
        case = cases(seed, sites=6, chance=0.35)
        if (result := case.solve(threads=1)).open:
            print(seed, case.options)
            result = stored(result, tmp_path) if seed % 2 else result
            check(case, lidm.price_of_robustness(case.instance, result, threads=1).baseline)


def test_a_sweep_and_a_fortified_network_protect_as_many_of_its_sites():
    case = Mix(INSTANCE, (4, 4), 1, {"q": 1})
    row = lidm.sweep(INSTANCE, 4, 1, q=1).iloc[0]
    assert row["median_cost"] == attacked_cost(case, row["median_open"]) >= row["cost"]
    fortified = lidm.fortify(INSTANCE, list("ABCF"), 1, 1)
    check(case, lidm.price_of_robustness(INSTANCE, fortified).baseline)


def one_of(model):
    model.mine = pyo.Constraint(expr=model.y["E"] + model.y["H"] <= 1)


def through_a_variable(model):
    model.choice = pyo.Var(within=pyo.Binary)
    model.mine = pyo.ConstraintList()
    model.mine.add(model.y["E"] <= model.choice)
    model.mine.add(model.y["H"] <= 1 - model.choice)


@pytest.mark.parametrize("name", ["leader", "slot", "pattern"])
@pytest.mark.parametrize("change", [one_of, through_a_variable])
def test_it_obeys_a_models_rows_or_is_refused(name, change, tmp_path):
    change(model := lidm.build_model(INSTANCE, 3, formulation=name))
    result, case = lidm.solve_model(model), Mix(INSTANCE, (3, 3), 1, {})
    model.mine.deactivate()
    baseline = lidm.price_of_robustness(INSTANCE, pickle.loads(pickle.dumps(result))).baseline
    check(case, baseline, lambda plan: not {"E", "H"} <= set(plan))
    loaded = stored(result, tmp_path)
    assert loaded == result and loaded.model_rules == ("mine",)
    with pytest.raises(lidm.InputError, match="must obey the model's mine"):
        lidm.price_of_robustness(INSTANCE, loaded)
    unchanged = stored(lidm.solve_model(model), tmp_path)
    check(case, lidm.price_of_robustness(INSTANCE, unchanged).baseline)


@pytest.mark.parametrize("name", ["leader", "slot"])
def test_a_file_that_does_not_say_what_its_model_asked_is_refused(name, tmp_path):
    one_of(model := lidm.build_model(INSTANCE, 3, formulation=name))
    keys = lidm.solve_model(model).to_dict()
    del keys["model_rules"]
    (tmp_path / "old.json").write_text(json.dumps(keys))
    with pytest.raises(lidm.InputError, match="model"):
        lidm.price_of_robustness(INSTANCE, lidm.load(tmp_path / "old.json"))


def test_a_formulations_rows_count_and_those_on_its_assignment_are_refused():
    def abstract_model():
        model = lidm.formulation("pattern").abstract_model()
        model.closed = pyo.Constraint(rule=lambda m: m.y["E"] == 0)
        return model

    mine = replace(lidm.formulation("pattern"), name="mine", abstract_model=abstract_model)
    baseline = lidm.price_of_robustness(INSTANCE, lidm.solve(INSTANCE, 3, method=mine)).baseline
    check(Mix(INSTANCE, (3, 3), 1, {"forbid": ["E"]}), baseline)
    model = lidm.build_model(INSTANCE, 3)
    model.dear = pyo.Constraint(expr=model.z + 100 * model.y["E"] <= 450)
    with pytest.raises(lidm.InputError, match="cannot obey dear"):
        lidm.price_of_robustness(INSTANCE, lidm.solve_model(model))


@pytest.mark.parametrize("q", [0, 1])
def test_it_has_the_leaders_fees_and_meets_a_row_on_the_worst_cost(q):
    options = {"opening_cost": dict.fromkeys(INSTANCE.sites, 40), "unit_cost": 1, "q": q}
    case, model = (
        Mix(INSTANCE, (2, 6), 1, options),
        lidm.build_model(INSTANCE, 3, formulation="leader", q=q),
    )
    model.open_p.set_value((2, sum(model.y.values()), 6))
    model.cost.expr = model.worst + 40 * sum(model.y.values())
    free = lidm.price_of_robustness(INSTANCE, lidm.solve_model(model)).baseline
    check(case, free)
    model.worst.setub(free.cost - 1)
    capped = lidm.price_of_robustness(INSTANCE, lidm.solve_model(model)).baseline
    check(case, capped, lambda plan: attacked_cost(case, plan) < free.cost)
