"""FICO Xpress, through its package."""

from __future__ import annotations

from typing import Any

import numpy as np
import xpress as xp

from solvers.milp.packages.job import Job, on_stop
from solvers.milp.program import Program
from solvers.milp.protocol import Ending, OptionError, Reply, SolverFailure

_ENDINGS: dict[int, Ending] = {
    xp.SolStatus.OPTIMAL: "finished",
    xp.SolStatus.INFEASIBLE: "infeasible",
    xp.SolStatus.UNBOUNDED: "unbounded",
}
_STOPS: dict[int, Ending] = {
    xp.StopType.TIMELIMIT: "stopped",
    xp.StopType.CTRLC: "stopped",
    xp.StopType.USER: "stopped",
    xp.StopType.MIPGAP: "finished",
}


def solve(program: Program, job: Job) -> Reply:
    model, is_milp = xp.problem(), bool(program.integer.any())
    order = np.argsort(program.columns, kind="stable")
    senses, sides = program.senses()
    model.loadMIP(
        rowtype=senses,
        rhs=sides,
        objcoef=program.objective,
        start=np.searchsorted(program.columns[order], np.arange(len(program.lower) + 1)),
        rowind=program.rows[order],
        rowcoef=program.coefficients[order],
        lb=np.maximum(program.lower, -xp.infinity),
        ub=np.minimum(program.upper, xp.infinity),
        coltype=["I"] * int(program.integer.sum()),
        entind=np.flatnonzero(program.integer),
    )
    # By default it drops nodes that would gain only a little, and still says optimal.
    options = {"miprelcutoff": 0, "mipaddcutoff": 0, "miprelstop": job.gap, "miptol": 1e-7}
    options |= {"timelimit": job.seconds, "threads": job.threads, "randomseed": job.seed}
    for key, value in (options | job.options).items():
        try:
            model.setControl(key.lower(), value)
        except (xp.InterfaceError, xp.ModelError, xp.SolverError, TypeError, ValueError) as error:
            raise OptionError(f"xpress does not accept the option {key}={value}") from error
    if job.start is not None and is_milp:
        model.addUserSolNotifyCallback(_log_start)
        model.addMipSol(job.start)
    on_stop(model.interrupt)
    solved, found = model.optimize()
    if solved == xp.SolveStatus.FAILED:
        raise SolverFailure(f"xpress failed, with the error code {model.attributes.errorcode}")
    state = model.attributes
    ending = _ENDINGS.get(found) or _STOPS.get(state.stopstatus, "limited")
    has_point = found in (xp.SolStatus.OPTIMAL, xp.SolStatus.FEASIBLE)
    bound = state.objval if ending == "finished" else None
    return Reply(
        ending=ending,
        values=np.array(model.getSolution()) if has_point else None,
        bound=state.bestbound if is_milp else bound,
        nodes=state.nodes if is_milp else None,
    )


def _log_start(_: Any, __: Any, ___: str, status: int) -> None:
    """1 to 3 say feasible, perhaps after repair; 4 to 6 say not. The rest say nothing of it."""
    if 1 <= status <= 6:
        print(f"The start was {'accepted' if status <= 3 else 'refused'}.")
