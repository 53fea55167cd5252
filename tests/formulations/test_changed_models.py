"""A researcher builds a model, changes it, and hands it back."""

import subprocess
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from tests.conftest import needs
from tests.truth import true_optimum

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


def test_another_objective_gives_no_bound_on_the_cost(line):
    model = lidm.build_model(line, 3)
    model.cost.expr = model.z + 100
    with pytest.warns(lidm.LidmWarning, match="objective"):
        result = lidm.solve_model(model)
    assert (result.status, result.cost, result.objective) == ("feasible", 22, pytest.approx(122))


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
