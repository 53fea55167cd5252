"""A researcher builds a model, changes it, and hands it back."""

import math
import subprocess
from dataclasses import replace

import highspy
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from tests.conftest import needs
from tests.truth import mixed_instance, true_cost, true_optimum

each_formulation = pytest.mark.parametrize("name", ["pattern", "bilevel", "slot", "pair"])


@each_formulation
def test_a_start_that_breaks_an_added_constraint_is_rejected(name, solver, line):
    model = lidm.build_model(line, 3, formulation=name)
    model.not_d = pyo.Constraint(expr=model.y["D"] == 0)
    result = lidm.solve_model(model, solver=solver)
    assert (result.status, result.cost, result.warm_start) == ("optimal", 31, "rejected")


@each_formulation
def test_a_start_that_meets_it_is_completed_and_accepted(name, solver, line):
    model = lidm.build_model(line, 3, formulation=name)
    model.count = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 3))
    model.counting = pyo.Constraint(expr=model.count == model.y["A"] + model.y["D"])
    result = lidm.solve_model(model, solver=solver)
    assert (result.status, result.cost, result.warm_start) == ("optimal", 22, "accepted")


@each_formulation
def test_fixed_variables_hold_and_a_model_can_be_solved_again(name, line):
    model = lidm.build_model(line, 3, formulation=name)
    model.y["A"].fix(1)
    model.y["B"].fix(1)
    assert lidm.solve_model(model).cost == 38 and model.y["A"].fixed
    model.y.unfix()
    assert lidm.solve_model(model.clone()).cost == 22


@each_formulation
def test_constraints_that_no_plan_meets(name, solver, line):
    model = lidm.build_model(line, 3, formulation=name)
    model.too_few = pyo.Constraint(expr=sum(model.y.values()) <= 2)
    result = lidm.solve_model(model, solver=solver)
    assert (result.status, result.open, result.warm_start) == ("infeasible", (), "rejected")


def test_no_unchecked_start_is_returned_when_time_runs_out(line):
    model = lidm.build_model(line, 3)
    model.not_d = pyo.Constraint(expr=model.y["D"] == 0)
    result = lidm.solve_model(model, warm_start=["B", "D", "E"], time_limit=0)
    assert (result.status, result.open) == ("unknown", ())


def test_changed_domains(line):
    model = lidm.build_model(line, 3, formulation="pattern")
    model.x.domain = pyo.UnitInterval
    assert lidm.solve_model(model).cost == 22
    model.y.domain = pyo.UnitInterval
    relaxed = lidm.solve_model(model)
    assert relaxed.open == () and "fractional" in str(relaxed)
    assert relaxed.bound == pytest.approx(lidm.lp_bound(line, 3, formulation="pattern"))


@pytest.mark.parametrize("name", ["pattern", "slot", "pair"])
@pytest.mark.parametrize("shift", [100, 0, -31, -500])
@pytest.mark.parametrize("sign", [1, -1])
def test_status_and_bound_speak_of_a_changed_objective(line, name, shift, sign):
    model = lidm.build_model(line, 3, formulation=name)
    model.cost.expr = sign * (model.cost.expr + 1000 * model.y["D"] + shift)
    model.cost.sense = pyo.minimize if sign > 0 else pyo.maximize
    result = lidm.solve_model(model)
    assert (result.status, result.cost, result.bound_on) == ("optimal", 31, "objective")
    assert [result.objective, result.bound] == pytest.approx([sign * (31 + shift)] * 2, abs=1e-6)
    assert "better objective" in str(result) and "costs less" not in str(result)


def test_rows_that_raise_the_objective_above_the_cost_are_obeyed(line):
    model = lidm.build_model(line, 3, 0, formulation="pattern")
    model.room = pyo.Constraint(model.I, rule=lambda m, i: 2 * sum(m.x[1, i, j] for j in m.J) <= 5)
    result = lidm.solve_model(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(13))
    assert all(x.is_binary() and abs(x.value - round(x.value)) < 1e-6 for x in model.x.values())


def test_a_fee_that_drowns_the_cost_gives_no_proof(line):
    model = lidm.build_model(line, 3)
    model.cost.expr = model.z + 1e15 * model.y["D"]
    with pytest.warns(lidm.LidmWarning, match="too wide"):
        assert lidm.solve_model(model).status == "feasible"


def test_a_dear_objective_is_not_taken_for_a_stranded_customer():
    instance = lidm.Instance.from_matrix(
        [[1, 2, math.inf, 3], [2, 1, 3, math.inf], [3, math.inf, 1, 2]]
    )
    model = lidm.build_model(instance, 3, formulation="pair")
    model.cost.expr = model.cost.expr + 100 * sum(model.y.values())
    assert lidm.solve_model(model).objective == pytest.approx(300 + true_optimum(instance, 3, 1))
    model.y.domain = pyo.UnitInterval
    assert lidm.solve_model(model).status != "infeasible"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda m: m.cost.set_value(m.cost.expr + m.y["B"]), "the objective"),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.cost.expr <= 9)), "cap"),
        (lambda m: m.follower.x["A", "B"].fix(0), "follower.x"),
        (lambda m: m.follower.closest.deactivate(), "follower.closest"),
    ],
)
def test_the_bilevel_model_refuses_by_name_what_it_would_ignore(line, change, named):
    change(model := lidm.build_model(line, 3, formulation="bilevel"))
    with pytest.raises(lidm.InputError, match=f"change to {named}"):
        lidm.solve_model(model)


@pytest.mark.parametrize("budget", [1, 3])
def test_the_attackers_model_with_huge_costs_and_a_budget_of_its_own(solver, budget):
    for seed in range(12):
        instance = mixed_instance(seed, 5, 5)
        model = lidm.build_model(instance, open=instance.sites, formulation="attacker")
        if budget > 1:
            model.lose_r.deactivate()
            model.budget = pyo.Constraint(expr=sum(model.s.values()) <= budget)
        result = lidm.solve_model(model, solver=solver)
        assert result.cost == pytest.approx(true_cost(instance, instance.sites, budget)), seed
        assert not set(result.attack) & set(result.assignments_after["site"])


def test_no_route_stays_no_route_in_every_export(tmp_path):
    model = lidm.build_model(lidm.Instance.from_matrix([[1, math.inf, math.inf], [2, 1, 3]]), 2)
    lidm.export_model(model, tmp_path / "m.dat")
    assert lidm.solve_model(lidm.build_model(tmp_path / "m.dat")).status == "infeasible"
    lidm.export_model(model, tmp_path / "m.lp")
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "m.lp"))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def test_what_no_milp_solver_takes_is_refused(line):
    model = lidm.build_model(line, 3)
    model.product = pyo.Constraint(expr=model.y["A"] * model.y["B"] == 0)
    with pytest.raises(lidm.InputError, match="product is not linear"):
        lidm.solve_model(model, warm_start=False)


def test_a_formulation_needs_no_way_to_load_a_plan(line):
    mine = replace(lidm.formulation("pair"), name="mine", load_plan=None)
    result = lidm.solve(line, 3, method=mine)
    assert (result.method, result.cost, result.warm_start) == ("mine", 22, "accepted")


def test_the_attackers_model_can_be_constrained(line):
    model = lidm.build_model(line, open=["B", "E", "F"], formulation="attacker")
    model.s["B"].fix(0)
    assert lidm.solve_model(model).attack == ("E",)


AWKWARD_LABELS = ["007", "7", "Saint-Étienne", "Saint Etienne", 'the "end"; really', "1.50"]


@each_formulation
def test_data_goes_through_a_dat_file(name, line, tmp_path):
    instance = lidm.Instance.from_matrix(
        line.costs * 1e-7, sites=AWKWARD_LABELS, customers=AWKWARD_LABELS
    )
    lidm.export_model(lidm.build_model(instance, 3, keep="007", protect="1.50"), tmp_path / "a.dat")
    result = lidm.solve_model(lidm.build_model(tmp_path / "a.dat", formulation=name))
    assert result.cost == pytest.approx(
        true_optimum(instance, 3, 1, keep=["007"], protect=["1.50"])
    )
    assert set(result.open) <= set(AWKWARD_LABELS) and "007" in result.open


def test_a_dat_file_as_pyomo_users_write_it(save):
    path = save(
        "b.dat",
        "set I := 1 2 3;\nset J := a b;\nparam p := 2;\nparam d: a b :=\n1 1 9\n2 2 3\n3 4 4;\n",
    )
    model = lidm.formulation("pattern").abstract_model().create_instance(str(path))
    assert lidm.solve_model(model).open == ("2", "3")
    with pytest.raises(lidm.InputError, match=r"c\.dat"):
        lidm.build_model(save("c.dat", "set I := 1 2"))


@pytest.mark.parametrize("name", ["pattern", "slot", "pair"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_solvers_commands_solve_an_export_from_its_start(name, suffix, line, tmp_path):
    needs("cbc")
    needs("glpsol")
    instance = lidm.Instance.from_matrix(line.costs, sites=AWKWARD_LABELS)
    model, path = lidm.build_model(instance, 3, formulation=name), f"m.{suffix}"
    lidm.export_model(model, tmp_path / path, warm_start=AWKWARD_LABELS[:3])

    def output(*command):
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    log = output("cbc", path, "-mipstart", "m.cbc.start", "-solve", "-solution", "out")
    solution = (tmp_path / "out").read_text()
    assert "provided solution with cost 38" in log and "y(Saint_Etienne)" in solution
    assert solution.startswith("Optimal - objective value 22.0")
    reading = "--lp" if suffix == "lp" else "--freemps"
    log = output("glpsol", reading, path, "--nointopt", "--use", "m.glpk.start", "-o", "out")
    assert "mip =   3.8000" in log and "objective = 22 " in (tmp_path / "out").read_text()
