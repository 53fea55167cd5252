"""Solve a Pyomo model with any adapter, trusting neither the start nor the answer."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.milp.protocol import Adapter, Ending, Request, SolverFailure, WarmStart
from solvers.milp.scaling import scale
from solvers.milp.translation import translate
from solvers.watchdog import unless_stopped

_START_TOLERANCE = 1e-9
# GLPK's own tolerance for integers is 1e-5.
_ANSWER_TOLERANCE = 2e-5


@dataclass(frozen=True, kw_only=True)
class Solution:
    """In the model's own sense and units. With an objective, the variables hold the incumbent."""

    ending: Ending
    objective: float | None = None
    bound: float | None = None
    warm_start: WarmStart = "none"
    nodes: int | None = None
    num_variables: int | None = None
    num_constraints: int | None = None
    translation_seconds: float = 0.0


def solve_milp(
    model: Any, adapter: Adapter, request: Request, warm: bool = False, relax: bool = False
) -> Solution:
    """``warm`` starts from the variables' current values, if they are feasible."""
    began, control = time.perf_counter(), request.control
    translation = unless_stopped(control, lambda: translate(model))
    if translation is None:
        return Solution(ending="stopped", translation_seconds=time.perf_counter() - began)
    program, units, objective_unit = scale(translation.program)
    program, unit = program.relaxed() if relax else program, translation.sign * objective_unit

    start = translation.values() / units if warm else None
    if start is not None and not program.admits(start, _START_TOLERANCE):
        start = None
    solution = Solution(
        ending="infeasible",
        warm_start="rejected" if warm and start is None else "none",
        num_variables=len(translation.variables),
        num_constraints=len(translation.constraints),
        translation_seconds=time.perf_counter() - began,
    )
    if (program.lower > program.upper).any():
        return solution
    reply = adapter.solve(program, replace(request, start=start))

    values = None if reply.values is None else np.asarray(reply.values, np.float64)
    if values is not None and values.shape != program.lower.shape:
        raise SolverFailure(f"{adapter.name} gave {values.size} values for {len(units)} columns")
    if values is not None and not program.admits(values, _ANSWER_TOLERANCE):
        values = None
    if reply.ending == "finished" and values is None:
        raise SolverFailure(f"{adapter.name} claims an optimum, but gave no feasible point")
    if start is not None:
        if reply.ending == "infeasible":
            raise SolverFailure(f"{adapter.name} calls the model infeasible, but the start is not")
        if values is None or program.objective @ start < program.objective @ values:
            values = start
        evidence = "unconfirmed" if reply.warm_start == "none" else reply.warm_start
        solution = replace(solution, warm_start=evidence)
    if values is not None:
        translation.load(values * units)
        solution = replace(solution, objective=float(program.objective @ values) * unit)
    if reply.bound is not None and math.isfinite(reply.bound):
        solution = replace(solution, bound=reply.bound * unit)
    return replace(solution, ending=reply.ending, nodes=reply.nodes)
