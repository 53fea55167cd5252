"""Gurobi, through gurobipy."""

from __future__ import annotations

import gurobipy as gp
import numpy as np

from solvers.milp.packages.job import Job, on_stop
from solvers.milp.program import Program
from solvers.milp.protocol import Ending, FalseClaim, OptionError, Reply

_ENDINGS: dict[int, Ending] = {
    gp.GRB.OPTIMAL: "finished",
    gp.GRB.INFEASIBLE: "infeasible",
    gp.GRB.CUTOFF: "infeasible",
    gp.GRB.INF_OR_UNBD: "unbounded",
    gp.GRB.UNBOUNDED: "unbounded",
    gp.GRB.TIME_LIMIT: "stopped",
    gp.GRB.INTERRUPTED: "stopped",
}


def solve(program: Program, job: Job) -> Reply:
    model, is_milp = gp.Model(), bool(program.integer.any())
    options = {"TimeLimit": job.seconds, "MIPGap": job.gap, "MIPGapAbs": 0, "IntFeasTol": 1e-7}
    for key, value in (options | {"Threads": job.threads, "Seed": job.seed} | job.options).items():
        try:
            if model.getParamInfo(key) is None:
                raise KeyError(key)
            model.setParam(key, value)
        except (gp.GurobiError, KeyError, TypeError, ValueError) as error:
            raise OptionError(f"gurobi does not accept the option {key}={value}") from error
    kinds = np.where(program.integer, "I", "C")
    columns = zip(program.lower, program.upper, program.objective, kinds.tolist(), strict=True)
    x = [model.addVar(*column) for column in columns]
    for places, factors, sense, side in program.each_row():
        relation = {"E": "=", "G": ">", "L": "<"}[sense]
        model.addLConstr(gp.LinExpr(factors, [x[k] for k in places]), relation, side)
    if job.start is not None:
        model.update()
        model.setAttr("Start", x, job.start.tolist())
    on_stop(model.terminate)
    model.optimize()
    if model.Status == gp.GRB.NUMERIC:
        raise FalseClaim("gurobi gave up for numerical trouble")
    ending = _ENDINGS.get(model.Status, "limited")
    bound = getattr(model, "ObjBound", None) if is_milp else None
    return Reply(
        ending=ending,
        values=np.array(model.getAttr("X", x)) if model.SolCount else None,
        bound=model.ObjVal if ending == "finished" and not is_milp else bound,
        nodes=int(model.NodeCount) if is_milp else None,
    )
