"""SCIP, through PySCIPOpt."""

from __future__ import annotations

import numpy as np
import pyscipopt

from solvers.milp.packages.job import Job, on_stop
from solvers.milp.program import Program
from solvers.milp.protocol import Ending, OptionError, Reply

_ENDINGS: dict[str, Ending] = {
    "optimal": "finished",
    "gaplimit": "finished",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "timelimit": "stopped",
    "userinterrupt": "stopped",
}


def solve(program: Program, job: Job) -> Reply:
    model = pyscipopt.Model()
    kinds = np.where(program.integer, "I", "C")
    columns = zip(kinds.tolist(), program.lower, program.upper, program.objective, strict=True)
    x = [model.addVar("", *column) for column in columns]
    for places, factors, sense, side in program.each_row():
        body = pyscipopt.quicksum(f * x[k] for k, f in zip(places, factors, strict=True))
        model.addCons(
            body == side if sense == "E" else body >= side if sense == "G" else body <= side
        )
    options = {"limits/time": job.seconds, "limits/gap": job.gap, "misc/catchctrlc": False}
    options |= {"lp/threads": min(job.threads, 64), "randomization/randomseedshift": job.seed}
    for key, value in (options | {"numerics/feastol": 1e-7} | job.options).items():
        try:
            words = {"true": True, "false": False}
            model.setParam(key, words.get(str(value).lower(), value))
        except (KeyError, TypeError, ValueError) as error:
            raise OptionError(f"scip does not accept the option {key}={value}") from error
    if job.start is not None:
        start = model.createSol()
        for variable, value in zip(x, job.start.tolist(), strict=True):
            model.setSolVal(start, variable, value)
        model.addSol(start)
    on_stop(model.interruptSolve)
    model.optimizeNogil()
    best = model.getBestSol() if model.getNSols() else None
    return Reply(
        ending=_ENDINGS.get(model.getStatus(), "limited"),
        values=None if best is None else np.array([best[variable] for variable in x]),
        bound=model.getDualbound(),
        nodes=model.getNTotalNodes() if program.integer.any() else None,
    )
