"""Each known way for a solver to give a wrong answer without an error."""

import os
import sys
import tempfile
import threading

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from solvers.control import Control
from solvers.milp import cbc
from solvers.milp.driver import solve_milp
from solvers.milp.protocol import Reply, Request, SolverFailure

posix_only = pytest.mark.skipif(os.name != "posix", reason="the stand-in solver is a shell script")


def choice(sign=1, offset=0):
    """Take two of four items. The best pair is worth 13, and the start 5."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), within=pyo.Binary, initialize={0: 1, 1: 1, 2: 0, 3: 0})
    model.two = pyo.Constraint(expr=sum(model.x.values()) == 2)
    worth = sum(w * x for w, x in zip([2, 3, 6, 7], model.x.values(), strict=True)) + offset
    model.worth = pyo.Objective(expr=sign * worth, sense=pyo.maximize if sign > 0 else pyo.minimize)
    return model


def market_split(slack):
    """Far too hard to finish. With slack, x = 0 is feasible; without it, no point will be found."""
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    model.x = pyo.Var(range(50), within=pyo.Binary, initialize=0)
    rows = rng.integers(0, 100, (6, 50)).tolist()
    model.short = pyo.Var(
        range(6),
        bounds=(0, None if slack else 0),
        initialize=lambda _, k: sum(rows[k]) // 2 * slack,
    )
    model.rows = pyo.Constraint(
        range(6),
        rule=lambda m, k: (
            sum(a * x for a, x in zip(rows[k], m.x.values(), strict=True)) + m.short[k]
            == sum(rows[k]) // 2
        ),
    )
    model.worth = pyo.Objective(expr=5000 - sum(model.short.values()), sense=pyo.maximize)
    return model


def run(model, solver, warm=False, relax=False, **request):
    return solve_milp(model, lidm.adapter(solver), Request(**request), warm, relax)


@pytest.mark.parametrize(("sign", "offset"), [(1, 0), (1, -1000), (-1, 0), (-1, 50)])
def test_a_start_is_taken_and_beaten_in_either_sense(solver, sign, offset):
    solution = run(choice(sign, offset), solver, warm=True)
    assert (solution.ending, solution.warm_start) == ("finished", "accepted")
    assert [solution.objective, solution.bound] == pytest.approx([sign * (13 + offset)] * 2)


def test_a_start_that_is_not_beaten_comes_back_whole(solver):
    model = choice()
    model.x.set_values({0: 0, 1: 0, 2: 1, 3: 1})
    assert run(model, solver, warm=True).objective == 13
    assert [x.value for x in model.x.values()] == [0, 0, 1, 1]


def test_an_infeasible_start_is_rejected(solver):
    model = choice()
    model.x.set_values(dict.fromkeys(range(4), 1))
    solution = run(model, solver, warm=True)
    assert (solution.warm_start, solution.objective) == ("rejected", 13)


def test_a_maximisation_cut_short_keeps_its_incumbent_and_the_sign_of_its_bound(solver):
    model = market_split(slack=True)
    solution = run(model, solver, warm=True, control=Control(1.5))
    assert (solution.ending, solution.warm_start) == ("stopped", "accepted")
    assert 4000 < solution.objective == pytest.approx(pyo.value(model.worth))
    assert solution.objective < solution.bound == pytest.approx(5000, abs=1)


def test_no_fractional_point_passes_for_an_incumbent(solver):
    solution = run(market_split(slack=False), solver, control=Control(0.7))
    assert (solution.ending, solution.objective) == ("stopped", None)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_gap_stops_the_solver_with_a_true_bound(solver, threads):
    solution = run(market_split(slack=True), solver, gap=0.05, threads=threads, control=Control(60))
    assert solution.ending == "finished"
    assert solution.bound >= 5000 - 1e-3 and solution.objective >= 5000 / 1.06


@pytest.mark.parametrize("relax", [False, True])
def test_infeasible_is_infeasible(solver, relax):
    model = choice()
    model.three = pyo.Constraint(expr=model.x[0] + model.x[1] + model.x[2] + 2 * model.x[3] >= 4)
    assert run(model, solver, relax=relax).ending == "infeasible"


def test_an_lp_gives_its_optimum_as_the_bound(solver):
    model = choice()
    model.half = pyo.Constraint(expr=2 * model.x[3] <= 1)
    solution = run(model, solver, relax=True)
    assert [solution.objective, solution.bound] == pytest.approx([11, 11])


def test_highs_forgets_options_clocks_and_thread_counts():
    highs = lidm.adapter("highs")
    assert (
        run(market_split(True), highs, options={"mip_max_nodes": 1}, threads=1).ending == "stopped"
    )
    assert run(choice(), highs, threads=2).objective == 13


def test_the_log_of_cbcs_development_build_is_understood():
    log = "Solution with cost 12.5 found\nResult - Stopped on time limit\nLower bound:   123457\n"
    assert cbc._evidence(log) == "accepted" and 123450 < cbc._logged_bound(log) <= 123456.5
    assert cbc._evidence("MIPStart values read for 5 variables.") == "unconfirmed"


def test_an_unknown_native_option_is_an_error(solver, line):
    with pytest.raises(lidm.InputError, match="nonsense"):
        lidm.solve(line, 3, method="slot", solver=solver, solver_options={"nonsense": 1})


def test_the_log_goes_to_standard_error_only(solver, line, capfd):
    lidm.solve(line, 3, method="slot", solver=solver, log=True)
    captured = capfd.readouterr()
    assert captured.out == "" and solver in captured.err.lower()


def test_an_interrupt_leaves_no_process_and_no_file(solver, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    control, before = Control(), set(psutil.Process().children())
    threading.Timer(0.7, control.interrupt).start()
    solution = run(market_split(slack=True), solver, warm=True, control=control)
    assert solution.ending == "stopped" and solution.objective is not None
    assert not list(tmp_path.iterdir()) and set(psutil.Process().children()) <= before


@pytest.mark.parametrize("name", ["appsi_highs", "highs"])
def test_other_solvers_work_through_pyomo(name):
    from solvers.milp.generic import Generic

    solution = run(choice(offset=-20), Generic(name), warm=True)
    assert [solution.objective, solution.bound] == pytest.approx([-7, -7])
    assert solution.warm_start == "unconfirmed"


def test_an_adapter_that_lies_is_caught():
    class Liar:
        name, version = "liar", lambda self: "1"

        def solve(self, program, request):
            return Reply(ending="finished", values=np.ones(len(program.lower)), bound=0)

    with pytest.raises(SolverFailure, match="no feasible point"):
        run(choice(), Liar())


@pytest.mark.parametrize(("name", "command"), [("cbc", "cbc"), ("glpk", "glpsol")])
def test_a_missing_solver_says_how_to_install_it(name, command, line, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(lidm.SolverError, match=f"no command {command}.*apt install"):
        lidm.solve(line, 3, method="slot", solver=name)


@posix_only
@pytest.mark.parametrize(("name", "command"), [("cbc", "cbc"), ("glpk", "glpsol")])
def test_a_crash_is_an_error_and_a_hang_is_a_time_limit(name, command, line, save, monkeypatch):
    script = save(command, "#!/bin/sh\necho oops\nkill -SEGV $$\n")
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(script.parent))
    with pytest.raises(lidm.SolverError, match=r"signal 11.*oops"):
        lidm.solve(line, 3, method="slot", solver=name)
    save(
        command, f"#!/bin/sh\ntrap '' INT\nexec {sys.executable} -c 'import time; time.sleep(99)'\n"
    )
    result = lidm.solve(line, 3, method="slot", solver=name, time_limit=1)
    assert (result.status, result.stop, result.warm_start, result.cost) == (
        "feasible",
        "time limit",
        "unconfirmed",
        22,
    )
