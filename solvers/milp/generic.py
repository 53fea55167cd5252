"""Any other solver that Pyomo knows, by name. Its log is not read, so starts stay unconfirmed."""

from __future__ import annotations

import logging
import math
import sys
from contextlib import redirect_stdout
from io import StringIO
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory

from solvers.milp.program import Program
from solvers.milp.protocol import Ending, Reply, Request, SolverFailure, own_time_limit

# Each family's own words for the time limit, the gap, the threads and the seed.
_SPELLINGS = {
    "gurobi": ("TimeLimit", "MIPGap", "Threads", "Seed"),
    "cplex": ("timelimit", "mip_tolerances_mipgap", "threads", "randomseed"),
    "xpress": ("maxtime", "miprelstop", "threads", "randomseed"),
    "scip": ("limits/time", "limits/gap", "lp/threads", "randomization/randomseedshift"),
    "highs": ("time_limit", "mip_rel_gap", None, "random_seed"),
}
_ENDINGS: dict[str, Ending] = {
    "optimal": "finished",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "unbounded",
    "maxTimeLimit": "stopped",
    "maxIterations": "stopped",
    "userInterrupt": "stopped",
    "feasible": "stopped",
}


class Generic:
    def __init__(self, name: str) -> None:
        self.name = name

    @staticmethod
    def known_names() -> list[str]:
        return sorted(name for name in pyo.SolverFactory if not name.startswith("_"))

    def version(self) -> str | None:
        with LoggingIntercept(StringIO(), "pyomo", logging.WARNING):
            try:
                solver = pyo.SolverFactory(self.name)
                if not solver.available(exception_flag=False):
                    return None
                return ".".join(map(str, solver.version() or ["unknown"]))
            except Exception:  # each plug-in has its own way to be missing
                return None

    def solve(self, program: Program, request: Request) -> Reply:
        model, solver = _as_pyomo(program, request), pyo.SolverFactory(self.name)
        try:
            with redirect_stdout(sys.stderr), LoggingIntercept(StringIO(), "pyomo"):
                arguments = self._configure(solver, request)
                results = solver.solve(model, tee=request.log, load_solutions=False, **arguments)
                if solved := len(results.solution) > 0:
                    results.solver.status = pyo.SolverStatus.ok
                    model.solutions.load_from(results)
        except Exception as error:
            if request.control.stop:
                return Reply(ending="stopped")
            raise SolverFailure(f"{self.name} failed: {error}") from error
        condition = results.solver.termination_condition.name
        if condition not in _ENDINGS and not request.control.stop:
            raise SolverFailure(f"{self.name} ended with the status {condition}")
        values = np.array([x.value or 0.0 for x in model.x.values()]) if solved else None
        bound = results.problem.lower_bound
        return Reply(
            ending=_ENDINGS.get(condition, "stopped"),
            values=values,
            bound=float(bound) if isinstance(bound, int | float) and abs(bound) < 1e19 else None,
        )

    def _configure(self, solver: Any, request: Request) -> dict[str, Any]:
        limit, options, arguments = own_time_limit(request.control), {}, dict[str, Any]()
        family = next((key for key in _SPELLINGS if key in self.name), None)
        if family is not None:
            values = (limit, request.gap, request.threads, request.seed % 2**31)
            options = {k: v for k, v in zip(_SPELLINGS[family], values, strict=True) if k}
        elif math.isfinite(request.control.remaining):
            arguments["timelimit"] = math.ceil(limit)
        if request.start is not None:
            if self.name in NewSolverFactory and "warmstart_discrete_vars" in getattr(
                solver, "config", ()
            ):
                solver.config.warmstart_discrete_vars = True
            elif getattr(solver, "warm_start_capable", bool)():
                arguments["warmstart"] = True
            if family == "scip":
                options["heuristics/completesol/maxunknownrate"] = 1.0
        return {**arguments, "options": {**options, **request.options}}


def _as_pyomo(program: Program, request: Request) -> Any:
    model = pyo.ConcreteModel()
    lower, upper = program.lower.tolist(), program.upper.tolist()
    model.x = pyo.Var(
        range(len(lower)),
        domain=lambda _, k: pyo.Integers if program.integer[k] else pyo.Reals,
        bounds=lambda _, k: (lower[k], upper[k]),
    )
    x = list(model.x.values())
    for variable, value in zip(x, [] if request.start is None else request.start, strict=False):
        variable.set_value(float(value), skip_validation=True)
    costs = program.objective.tolist()
    model.objective = pyo.Objective(expr=sum(c * v for c, v in zip(costs, x, strict=True) if c))
    model.rows = pyo.ConstraintList()
    model.rows.add(x[-1] == 1)
    columns, factors = program.columns.tolist(), program.coefficients.tolist()
    for span, sense, side in zip(pairwise(program.starts.tolist()), *program.senses(), strict=True):
        body = sum(factors[k] * x[columns[k]] for k in range(*span))
        model.rows.add(
            body == side if sense == "E" else body >= side if sense == "G" else body <= side
        )
    return model
