"""CPLEX, through its package. An option is named by its path, as in ``mip_limits_nodes``."""

from __future__ import annotations

import re
from functools import reduce

import cplex
import numpy as np

from solvers.milp.packages.job import Job, on_stop
from solvers.milp.program import Program
from solvers.milp.protocol import Ending, OptionError, Reply, SolverFailure

# By the words of a status's name; the first that matches counts.
_ENDINGS: dict[str, Ending] = {
    "time_lim|abort_user|MIP_abort": "stopped",
    "limit|abort": "limited",
    "optimal": "finished",
    "unbounded": "unbounded",
    "^(MIP_)?infeasible$": "infeasible",
}


def solve(program: Program, job: Job) -> Reply:
    model, is_milp = cplex.Cplex(), bool(program.integer.any())
    options = {"timelimit": job.seconds, "mipgap": job.gap, "mip_tolerances_absmipgap": 0}
    options |= {"mip_tolerances_integrality": 1e-7, "threads": job.threads, "randomseed": job.seed}
    for key, value in (options | job.options).items():
        path = re.split(r"[_. ]", "mip_tolerances_mipgap" if key == "mipgap" else key)
        try:
            parameter = reduce(getattr, path, model.parameters)
            parameter.set(float(value) if parameter.type() is float else value)
        except (AttributeError, TypeError, ValueError, cplex.exceptions.CplexError) as error:
            raise OptionError(f"cplex does not accept the option {key}={value}") from error
    model.variables.add(
        program.objective.tolist(),
        np.maximum(program.lower, -cplex.infinity).tolist(),
        np.minimum(program.upper, cplex.infinity).tolist(),
        # Naming any type makes it a MIP.
        "".join(np.where(program.integer, "I", "C")) if is_milp else "",
    )
    rows = [[places, factors] for places, factors, *_ in program.each_row()]
    model.linear_constraints.add(rows, *program.senses())
    if job.start is not None and is_milp:
        start = cplex.SparsePair(range(len(job.start)), job.start.tolist())
        model.MIP_starts.add(start, model.MIP_starts.effort_level.auto)
    aborter = model.use_aborter(cplex.Aborter())
    on_stop(aborter.abort)
    model.solve()
    solution = model.solution
    status = solution.status[solution.get_status()]
    ending = next((end for words, end in _ENDINGS.items() if re.search(words, status)), None)
    if ending is None:
        raise SolverFailure(f"cplex ended with the status {solution.get_status_string()}")
    bound = solution.get_objective_value() if ending == "finished" else None
    return Reply(
        ending=ending,
        values=np.array(solution.get_values()) if solution.is_primal_feasible() else None,
        bound=solution.MIP.get_best_objective() if is_milp else bound,
        nodes=solution.progress.get_num_nodes_processed() if is_milp else None,
    )
