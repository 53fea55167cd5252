"""Each known way for a solver to give a wrong answer without an error."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import threading
import warnings
from types import SimpleNamespace

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from solvers.milp import cbc
from solvers.milp.driver import solve_milp
from solvers.milp.packages.adapter import PACKAGES, InProcessOfItsOwn, family_of, pyomo_names
from solvers.milp.protocol import OptionError, Reply, Request, SolverFailure
from solvers.runtime.control import Control
from solvers.runtime.threads import available_cores
from tests.conftest import needs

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
def test_a_start_is_taken_and_beaten_in_either_sense(any_solver, sign, offset):
    solution = run(choice(sign, offset), any_solver, warm=True)
    assert (solution.ending, solution.warm_start) == ("finished", "accepted")
    assert [solution.objective, solution.bound] == pytest.approx([sign * (13 + offset)] * 2)


def test_a_start_that_is_not_beaten_comes_back_whole(any_solver):
    model = choice()
    model.x.set_values({0: 0, 1: 0, 2: 1, 3: 1})
    assert run(model, any_solver, warm=True).objective == 13
    assert [x.value for x in model.x.values()] == [0, 0, 1, 1]


def test_an_infeasible_start_is_rejected(any_solver):
    model = choice()
    model.x.set_values(dict.fromkeys(range(4), 1))
    solution = run(model, any_solver, warm=True)
    assert (solution.warm_start, solution.objective) == ("rejected", 13)


def cut_short(slack, solver, far_enough):
    """A solver keeps its own clock, so the limit doubles until it has done the work."""
    for doublings in range(7):
        model, control = market_split(slack), Control(0.5 * 2**doublings)
        if far_enough(solution := run(model, solver, warm=slack, control=control)):
            break
    assert far_enough(solution)
    return model, solution


def test_a_maximisation_cut_short_keeps_its_incumbent_and_the_sign_of_its_bound(any_solver):
    model, solution = cut_short(
        True, any_solver, lambda x: x.bound is not None and x.bound < 5001 and x.objective > 4000
    )
    assert (solution.ending, solution.warm_start) == ("stopped", "accepted")
    assert 4000 < solution.objective == pytest.approx(pyo.value(model.worth))
    assert solution.objective < solution.bound == pytest.approx(5000, abs=1)


def test_no_fractional_point_passes_for_an_incumbent(any_solver):
    _, solution = cut_short(False, any_solver, lambda x: (x.bound, x.nodes) != (None, None))
    assert (solution.ending, solution.objective) == ("stopped", None)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_gap_stops_the_solver_with_a_true_bound(any_solver, threads):
    solution = run(
        market_split(slack=True), any_solver, gap=0.05, threads=threads, control=Control(60)
    )
    assert solution.ending == "finished"
    assert solution.bound >= 5000 - 1e-3 and solution.objective >= 5000 / 1.06


@pytest.mark.parametrize("relax", [False, True])
def test_infeasible_is_infeasible(any_solver, relax):
    model = choice()
    model.three = pyo.Constraint(expr=model.x[0] + model.x[1] + model.x[2] + 2 * model.x[3] >= 4)
    assert run(model, any_solver, relax=relax).ending == "infeasible"


def test_an_lp_gives_its_optimum_as_the_bound(any_solver):
    model = choice()
    model.half = pyo.Constraint(expr=2 * model.x[3] <= 1)
    solution = run(model, any_solver, relax=True)
    assert [solution.objective, solution.bound] == pytest.approx([11, 11])


def test_highs_forgets_options_clocks_and_thread_counts():
    highs = lidm.adapter("highs")
    assert (
        run(market_split(True), highs, options={"mip_max_nodes": 1}, threads=1).ending == "limited"
    )
    assert run(choice(), highs, threads=2).objective == 13


def test_the_log_of_cbcs_development_build_is_understood():
    log = "Solution with cost 12.5 found\nResult - Stopped on time limit\nLower bound:   123457\n"
    assert cbc._evidence(log) == "accepted" and 123450 < cbc._logged_bound(log) <= 123456.5
    running = "  Nodes: 12  BestSol: 9000.5  Bound: 8123.4  Gap: 9.7%"
    assert re.search(cbc._OWN_INCUMBENT, running) and 8123 < cbc._logged_bound(running) < 8123.4
    assert cbc._evidence("MIPStart values read for 5 variables.") == "unconfirmed"


def test_an_unknown_native_option_is_an_error(any_solver, line):
    with pytest.raises(lidm.InputError, match="nonsense"):
        lidm.solve(line, 3, method="slot", solver=any_solver, solver_options={"nonsense": 1})


def test_the_log_goes_to_standard_error_only(any_solver, line, capfd):
    lidm.solve(line, 3, method="slot", solver=any_solver, log=True)
    captured = capfd.readouterr()
    assert captured.out == "" and any_solver.replace("cplex", "cpx") in captured.err.lower()


def test_an_interrupt_leaves_no_process_and_no_file(any_solver, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    control, before = Control(), set(psutil.Process().children())
    adapter, timer = lidm.adapter(any_solver), threading.Timer(0.7, control.interrupt)
    timed = SimpleNamespace(name=any_solver, solve=lambda *x: timer.start() or adapter.solve(*x))
    solution = solve_milp(market_split(slack=True), timed, Request(control=control), warm=True)
    assert solution.ending == "stopped" and solution.objective is not None
    assert not list(tmp_path.iterdir()) and set(psutil.Process().children()) <= before


def test_any_other_solver_works_through_pyomo(monkeypatch, capfd):
    solution = run(choice(offset=-20), InProcessOfItsOwn("appsi_highs"), warm=True, log=True)
    assert [solution.objective, solution.bound] == pytest.approx([-7, -7])
    assert solution.warm_start == "unconfirmed" and "HiGHS" in capfd.readouterr().err


@pytest.mark.parametrize("name", [n for n in pyomo_names() if family_of(n) in (*PACKAGES, "highs")])
def test_each_of_pyomos_names_for_a_solver_works_and_prints_nothing(name, line, capfd):
    if lidm.adapter(family_of(name)).version() is None:
        pytest.skip(f"{name} is not installed")
    result = lidm.solve(
        line, 3, method="slot", solver=name, seed=2**31 - 1, warm_start=["A", "B", "C"]
    )
    assert (result.status, result.cost, result.warm_start, result.solver) == (
        "optimal",
        22,
        "accepted",
        name,
    )
    assert capfd.readouterr() == ("", "")


NODE_LIMITS = {
    "highs": "mip_max_nodes",
    "cbc": "maxNodes",
    "scip": "limits/nodes",
    "gurobi": "NodeLimit",
    "cplex": "mip_limits_nodes",
    "xpress": "maxnode",
}


@pytest.mark.parametrize("any_solver", NODE_LIMITS, indirect=True)
def test_a_node_limit_gives_the_incumbent_and_the_true_reason(any_solver):
    options = {NODE_LIMITS[any_solver]: "3"}
    solution = run(market_split(slack=True), any_solver, warm=True, options=options)
    assert solution.ending == "limited" and solution.objective < solution.bound


CUTOFFS = {
    "highs": "objective_bound",
    "cbc": "cutoff",
    "gurobi": "Cutoff",
    "cplex": "mip_tolerances_uppercutoff",
    "xpress": "MIPABSCUTOFF",
}


@pytest.mark.parametrize("any_solver", CUTOFFS, indirect=True)
def test_a_cutoff_is_in_the_users_units_and_proves_no_more_than_it_can(any_solver):
    instance = lidm.generate(8, seed=1)
    optimum = lidm.solve(instance, 3).cost
    above, below = (
        lidm.solve(
            instance,
            3,
            method="slot",
            solver=any_solver,
            warm_start=False,
            solver_options={CUTOFFS[any_solver]: share * optimum},
        )
        for share in (1.2, 0.9)
    )
    assert (above.status, above.cost) == ("optimal", pytest.approx(optimum))
    assert below.status in ("unknown", "feasible") and below.stop == "solver limit"
    assert below.bound <= 0.9 * optimum * (1 + 1e-9)


@pytest.mark.parametrize(
    "asked",
    [
        {"gap": 0.3, "solver_options": {"log": 0}},
        {"solver_options": {"log": 0, "ratioGap": 0.3}},
        {"solver_options": {"log": 0, "allow": 600}},
        {"solver_options": {"increment": 600}},
    ],
)
def test_cbc_stopped_early_by_any_route_keeps_a_true_bound(asked):
    needs("cbc")
    instance = lidm.generate(12, seed=1)
    with warnings.catch_warnings(action="error"):
        result = lidm.solve(instance, 3, method="slot", solver="cbc", warm_start=False, **asked)
    assert result.bound <= lidm.solve(instance, 3).cost * (1 + 1e-9)


@pytest.mark.parametrize(("name", "option"), [("cbc", "maximize"), ("glpk", "max")])
def test_an_option_that_turns_the_objective_round_is_refused(name, option):
    with pytest.raises(OptionError, match=option):
        run(choice(), name, options={option: ""})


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
def test_a_crash_is_an_error_and_a_hang_is_a_time_limit(
    name, command, line, save, monkeypatch, clock
):
    script = save(command, "#!/bin/sh\necho oops\nkill -SEGV $$\n")
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(script.parent))
    with pytest.raises(lidm.SolverError, match=r"signal 11.*oops"):
        lidm.solve(line, 3, method="slot", solver=name)
    hang = f"import time; open({str(began := script.with_name('began'))!r}, 'w'); time.sleep(99)"
    lines = ["#!/bin/sh", "[ $# = 1 ] && exit", "trap '' INT"]
    save(command, "\n".join([*lines, shlex.join(["exec", sys.executable, "-c", hang])]))
    clock.jump(60, when=began.exists)
    result = lidm.solve(line, 3, method="slot", solver=name, time_limit=60)
    assert (result.status, result.stop, result.warm_start, result.cost) == (
        "feasible",
        "time limit",
        "unconfirmed",
        22,
    )


FILE_OPTIONS = {
    "highs": "log_file",
    "cbc": "export",
    "glpk": "log",
    "gurobi": "LogFile",
    "scip": "visual/vbcfilename",
}


@pytest.mark.parametrize("any_solver", FILE_OPTIONS, indirect=True)
def test_a_file_that_an_option_names_is_in_the_users_folder(any_solver, tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    (scratch := tmp_path / "with a space").mkdir()
    monkeypatch.chdir(here)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    solution = run(choice(), any_solver, warm=True, options={FILE_OPTIONS[any_solver]: "mine.mps"})
    assert (solution.objective, solution.warm_start) == (13, "accepted")
    (written,) = here.iterdir()
    assert written.name.startswith("mine.mps") and written.stat().st_size
    assert not list(scratch.iterdir())


def test_a_solver_gets_no_more_threads_than_there_are_cores(line):
    asked = []

    class Counting:
        name, version = "counting", lambda self: "1"

        def solve(self, program, request):
            asked.append(request.threads)
            return lidm.adapter("highs").solve(program, request)

    lidm.solve(line, 3, method="slot", solver=Counting(), threads=available_cores() + 1)
    assert set(asked) == {available_cores()}


def test_a_command_that_the_solvers_process_starts_does_not_wait_on_our_pipe():
    def interface():
        ended = subprocess.run([sys.executable, "-c", "input()"], capture_output=True)
        raise RuntimeError(ended.stderr.decode())

    adapter = InProcessOfItsOwn("reads-its-input")
    adapter._interface = lambda: interface
    with pytest.raises(SolverFailure, match="EOFError"):
        solve_milp(choice(), adapter, Request(control=Control(60)))
