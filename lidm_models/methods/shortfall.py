"""For a promise that cannot be kept: who is out of reach, and the most that could be promised."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from lidm_models.methods.conclusion import named
from lidm_models.methods.promises import covered, is_compiled, knows_more
from lidm_models.methods.protocol import Ask, Method, Settings
from lidm_models.problem.problem import Problem
from lidm_models.results.findings import Shortfall
from lidm_models.results.promises import beyond_reach, left_out
from lidm_models.results.result import Result
from solvers.covering.task import ANY_DISTANCE
from solvers.runtime.control import Control

_LEAST_SECONDS, _MOST_NAMED = 10.0, 10


def with_shortfall(
    result: Result, method: Method, ask: Ask, problem: Problem, settings: Settings, control: Control
) -> Result:
    """``result`` is infeasible, and has its conflict."""
    phase = control.part(max(_LEAST_SECONDS, 2 * control.elapsed), quiet=True)
    settings = replace(settings, start=None, checkpoint=None, cluster=None)
    limited = [rule for rule in problem.trip_limits if rule in result.conflict]
    if "cover" in result.conflict and not hasattr(method, "model"):
        shortfall = _of_share(ask, problem, settings, phase)
    elif limited or (problem.trip_limits and not result.conflict and not result.stranded):
        shortfall = _of_trips(method, ask, problem, settings, phase)
    elif problem.objective == "longest" and not (result.conflict or result.stranded):
        shortfall = Shortfall("objective", beyond_reach(problem, None, ANY_DISTANCE), True)
    else:
        return result
    if problem.instance.sites == problem.instance.customers:
        result = named(result, problem, shortfall.customers[:_MOST_NAMED])
    return replace(result, shortfall=shortfall)


def _asking(problem: Problem, objective: str, without: str) -> Problem:
    options: Any = {k: x for k, x in problem.options.items() if k != without}
    return replace(problem, options=options | {"objective": objective}, own_goal=None, sign=1.0)


def _of_trips(
    method: Method, ask: Ask, problem: Problem, settings: Settings, control: Control
) -> Shortfall:
    hopeless, plan = beyond_reach(problem, None, problem.max_trip), None
    free = _asking(problem, "longest", "max_trip")
    if is_compiled(method) and (problem.caps or knows_more(method)):
        best = ask(free, settings, control)
        limit, bound = best.objective, best.bound
        plan = free.plan_with(best.open, best.protected) if best.open else None
    else:
        found = covered(free, None, settings, control)
        limit, bound = None, found.bound if found.bound != math.inf else None
        # The covers know nothing of a rule on costs, nor of a model's own rows.
        if len(found.plan) and not (problem.caps or knows_more(method)):
            limit, plan = found.cost, found.plan
    missed = () if plan is None else beyond_reach(problem, plan, problem.max_trip)
    return Shortfall("max_trip", hopeless or missed, bool(hopeless), limit, bound)


def _of_share(ask: Ask, problem: Problem, settings: Settings, control: Control) -> Shortfall:
    free, within = _asking(problem, "cost", "cover"), problem.options.get("within") or 0.0
    free = free.varied(own_goal=replace(free.aim, fees=None, nominal=0.0, worst=1.0))
    if not free.all_rows:
        free = free.varied(fewest=free.p)
    best = ask(free, settings, control)
    costs = best.cost_at_most or best.cost, best.bound
    share, bound = (None if x is None else problem.share_covered(x) for x in costs)
    hopeless = beyond_reach(problem, None, within) if problem.options.get("cover") == 1 else ()
    return Shortfall("cover", hopeless or left_out(best), bool(hopeless), share, bound)
