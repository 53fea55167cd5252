"""The MILPs for chances, scenarios and budgets, against enumeration."""

import subprocess

import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from tests.conftest import needs
from tests.mixes import Mix
from tests.threats import WITNESSES, Threatened, solved, threat_mix

CHANCES = dict(zip("ABCDEF", (0.1, 0.3, 0, 0.5, 0.2, 0.9), strict=True))
COSTS = dict(zip("ABCDEF", (1, 2, 3, 1, 2, 1), strict=True))
STORMS = {
    "west": {"chance": 0.2, "sites": ["A", "B"]},
    "east": {"chance": 0.02, "sites": ["D", "E", "F"]},
}
THREATS = {
    "equal": ("level", {"failure_chance": dict.fromkeys("ABCDEF", 0.2)}),
    "unequal": ("level", {"failure_chance": CHANCES}),
    "scenarios": ("pattern", {"scenarios": STORMS}),
    "budget": ("pattern", {"attack_cost": COSTS, "attack_budget": 3}),
}
each_threat = pytest.mark.parametrize(("method", "threat"), THREATS.values(), ids=THREATS)


def on(instance, threat, **more):
    base = Mix(instance, (3, 3), 1, {"penalty": 30, **more})
    return Threatened(base, None if "attack_budget" in threat else 1, threat)


def model_of(case, method):
    return lidm.build_model(case.instance, case.p, case.r, formulation=method, **case.options)


@pytest.mark.parametrize("name", WITNESSES)
def test_mixes_agree_with_enumeration(name, solver):
    method, kind, without = WITNESSES[name]
    first = 2 * ["highs", "cbc", "glpk"].index(solver)
    for seed in range(first, first + 2):
        case = threat_mix(seed, kind, without)
        case.check(solved(case, method=method, solver=solver, warm_start=seed % 3 > 0))


@each_threat
def test_a_poor_start_is_complete_and_is_beaten(method, threat, solver, line, monkeypatch):
    monkeypatch.delattr("lidm_models.methods.session.Session.complete")
    case = on(line, threat, q=1, nominal_share=0.25, max_cost=170)
    result = solved(case, method=method, solver=solver, warm_start=["A", "B", "C"])
    assert result.warm_start == "accepted"
    case.check(result)


@each_threat
def test_the_local_search_finds_the_optimum(method, threat, line):
    case = on(line, threat, protection_cost=COSTS, protection_budget=1, max_cost=60)
    result = solved(case, method="local-search")
    assert case.judge(result.open, result.protected).value == pytest.approx(case.plans()[0].value)


@each_threat
def test_a_built_model_takes_a_row_and_bounds_its_own_objective(method, threat, line):
    case = on(line, threat)
    plans, model = case.plans(), model_of(case, method)
    bound = lidm.lp_bound(line, 3, case.r, formulation=method, **case.options)
    assert 0 < bound <= plans[0].value * (1 + 1e-9)
    model.closed = pyo.Constraint(expr=model.y[site := plans[0].open[0]] == 0)
    case.check(lidm.solve_model(model), [x for x in plans if site not in x.open])


@pytest.mark.parametrize("name", ["unequal", "scenarios"])
def test_the_cap_on_the_worst_day_is_a_row_that_can_be_taken_away(name, line):
    method, threat = THREATS[name]
    free = on(line, threat)
    capped = on(line, threat, max_cost=min(x.cost for x in free.plans()))
    assert capped.plans()[0].value > free.plans()[0].value
    capped.check(lidm.solve_model(model := model_of(capped, method)))
    model.max_cost.deactivate()
    free.check(lidm.solve_model(model))


@each_threat
def test_an_exported_model_has_the_same_optimum(method, threat, line, tmp_path):
    needs("glpsol")
    case = on(line, threat)
    path, _, start = lidm.export_model(model_of(case, method), tmp_path / "model.lp")
    command = ["glpsol", "--lp", path, "--nointopt", "--use", start, "-w", tmp_path / "answer"]
    subprocess.run(command, check=True, capture_output=True)
    summary = next(x for x in (tmp_path / "answer").read_text().splitlines() if x[:2] == "s ")
    assert float(summary.split()[-1]) == pytest.approx(case.plans()[0].value)


def test_the_abstract_models_take_chances_as_data(line):
    d = {(i, j): line.costs[b, a] for a, i in enumerate("ABCDEF") for b, j in enumerate("ABCDEF")}
    shared = {"I": {None: line.sites}, "J": {None: line.sites}, "p": {None: 3}, "d": d}
    level = {"chance": CHANCES, "unserved": dict.fromkeys("ABCDEF", 30)}
    pattern = {
        "H": {None: [1, 2, 3]},
        "lost": {1: list("AB"), 2: list("DEF"), 3: []},
        "pattern_chance": {1: 0.2, 2: 0.02, 3: 0.78},
    }
    for name, data in ("unequal", level), ("scenarios", pattern):
        method, threat = THREATS[name]
        model = lidm.formulation(method).abstract_model().create_instance({None: shared | data})
        on(line, threat).check(lidm.solve_model(model))


def own(name):
    def abstract_model():
        model = lidm.formulation(name).abstract_model()
        model.closed = pyo.Constraint(rule=lambda m: m.y["C"] == 0)
        return model

    return lidm.Formulation(f"my-{name}", abstract_model)


def test_a_formulation_of_ones_own_can_build_on_level(line):
    case = on(line, THREATS["unequal"][1], nominal_share=0.5)
    case.check(solved(case, method=own("level")), [x for x in case.plans() if "C" not in x.open])


@pytest.mark.parametrize(
    ("options", "refusing", "better"),
    [
        ({"failure_chance": 0.1}, ["pattern", "slot", "pair", "bilevel", own("slot")], "level"),
        ({"scenarios": STORMS}, ["slot", "pair", "bilevel", own("pattern")], "pattern"),
        ({"attack_budget": 2, "attack_cost": COSTS}, ["slot", "pair", own("slot")], "pattern"),
        ({"protection_budget": 2, "protection_cost": COSTS}, ["pair", "bilevel"], "pattern"),
        ({"max_cost": 50}, ["bilevel", own("slot")], "pattern"),
    ],
)
def test_the_others_refuse_by_name_and_say_what_would_do(line, options, refusing, better):
    for method in refusing:
        with pytest.raises(lidm.InputError, match=f"take {next(iter(options))}.*'{better}'"):
            lidm.solve(line, 3, method=method, penalty=30, **options)


@pytest.mark.parametrize("options", [{}, {"failure_chance": 0.1, "objective": "cost"}])
def test_level_is_only_for_the_expected_cost_under_failures(line, options):
    with pytest.raises(lidm.InputError, match=r"is for the expected cost.*'pattern'"):
        lidm.solve(line, 3, method="level", penalty=30, **options)


@pytest.mark.parametrize("method", ["slot", "pair", "bilevel", "pattern"])
def test_any_formulation_does_where_chances_are_only_reported(line, method):
    case = on(line, {"failure_chance": CHANCES, "objective": "cost"})
    case.check(result := solved(case, method=method))
    assert result.expected_cost == pytest.approx(case.expected(result.open, ()))


@pytest.mark.parametrize(("method", "r"), [("slot", 2), ("pair", 1), ("p-median", 0)])
def test_a_cap_on_the_cost_holds_in_the_small_formulations(line, method, r):
    least = lidm.solve(line, 3, r, method=method).cost
    for cap, status in (least, "optimal"), (least - 0.5, "infeasible"):
        result = lidm.solve(line, 3, r, method=method, max_cost=cap, nominal_share=0.9)
        assert (result.status, result.cost or least) == (status, least)


def test_protection_that_fits_only_within_a_solvers_tolerance_is_ruled_out_alone(line, solver):
    costs = dict.fromkeys("ABCDEF", 0.5 + 1e-9)
    case = on(line, {"protection_cost": costs, "protection_budget": 1}, forbid=["A", "B"])
    case.check(solved(case, method="pattern", solver=solver, warm_start=False))


@pytest.mark.parametrize("seed", [12, 28])
def test_a_built_level_model_with_tiny_chances_or_a_worst_day_that_is_free(seed):
    case = threat_mix(seed, "unequal")
    case.check(lidm.solve_model(model_of(case, "level"), warm_start=False))
