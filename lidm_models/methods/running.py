"""The steps that every solve shares: check the options, start the clock, run, recompute."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lidm_models.common.checks import Labels, amount, whole_number
from lidm_models.errors import InputError
from lidm_models.methods import METHODS
from lidm_models.methods.conclusion import conclude
from lidm_models.methods.protocol import Method, Outcome, Settings
from lidm_models.problem.problem import Problem
from lidm_models.problem.values import site_labels
from lidm_models.results.findings import Progress
from lidm_models.results.result import Result
from lidm_models.results.scoring import prepare_scoring
from solvers.runtime.arrays import Ints
from solvers.runtime.control import Control
from solvers.runtime.threads import available_cores

_MAX_THREADS = 256


def checked_settings(
    problem: Problem,
    *,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    warm_start: bool | Labels = True,
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
    max_nonzeros: int | None = None,
) -> Settings:
    if max_nonzeros is not None:
        max_nonzeros = whole_number("max_nonzeros", max_nonzeros, 1)
    if threads is not None:
        threads = min(whole_number("threads", threads, 1), _MAX_THREADS)
    return Settings(
        gap=amount("gap", gap, below=1),
        seed=whole_number("seed", seed, 0),
        threads=threads or available_cores(),
        # CBC's threads now and then stall for ten seconds, and GLPK has none.
        solver_threads=threads or 1,
        warm_start=warm_start is not False,
        start=None if isinstance(warm_start, bool) else _checked_start(problem, warm_start),
        solver=solver,
        solver_options=dict(solver_options or {}),
        log=log,
        max_nonzeros=max_nonzeros,
    )


def checked_time_limit(time_limit: float | None) -> float | None:
    return None if time_limit in (None, math.inf) else amount("the time limit", time_limit)


def _checked_start(problem: Problem, start: Labels) -> Ints:
    labels = site_labels(problem.instance, start, "warm_start")
    if len(labels) != problem.p:
        raise InputError(f"warm_start names {len(labels)} sites, but p = {problem.p}")
    if missing := sorted(set(problem.keep) - set(labels)):
        raise InputError(f"warm_start leaves out the kept site {missing[0]!r}")
    if forbidden := sorted(set(problem.forbid) & set(labels)):
        raise InputError(f"warm_start opens the forbidden site {forbidden[0]!r}")
    return problem.plan_of(labels)


def require_solver_method(method: object, settings: Settings) -> None:
    """Refuse a solver that the method would silently ignore."""
    entry = METHODS.get(method) if isinstance(method, str) else None
    if entry and not entry.uses_solver and (settings.solver or settings.solver_options):
        with_solver = ", ".join(name for name, other in METHODS.items() if other.uses_solver)
        raise InputError(
            f"the method {method!r} uses no MILP solver. "
            f"Leave the solver out, or choose one of the methods {with_solver}."
        )


def run(
    method: Method,
    problem: Problem,
    settings: Settings,
    time_limit: float | None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    time_limit = checked_time_limit(time_limit)
    method.prepare(problem, settings)
    prepare_scoring(problem)

    def report(cost: float | None, bound: float | None, nodes: int) -> None:
        # Past the ceiling, a figure is only the engines' stand-in for a stranded customer.
        cost, bound = (None if x is None or x > problem.ceiling else x for x in (cost, bound))
        if progress is not None:
            progress(Progress(control.elapsed, cost, bound, nodes))

    control = Control(time_limit, report if progress else None)
    with control.catching_interrupts():
        phase = control.part(control.remaining - _reserve(problem, control.remaining))
        return conclude(problem, _unless_infeasible(method, problem, settings, phase), control)


def _unless_infeasible(
    method: Method, problem: Problem, settings: Settings, control: Control
) -> Outcome:
    """With unreachable pairs, first ask whether any plan is feasible, which is far easier."""
    if math.isfinite(problem.ceiling):
        from solvers.exact.cover import covering_plan

        phase = control.part(control.remaining / 2)
        plan, covers = covering_plan(np.isfinite(problem.costs), problem.task, phase)
        if covers is False:
            return Outcome(plan=plan, bound=math.inf, stop="proof", method="cover")
        settings = replace(settings, covering=plan)
    return method.run(problem, settings, control)


def _reserve(problem: Problem, limit: float) -> float:
    """The part of the time limit that stopping and recomputing the cost are likely to take."""
    if math.isinf(limit):
        return 0.0
    ranking = problem.instance.num_customers * (3e-6 + 2e-8 * problem.p)
    hard_attack = problem.r > 3 and math.comb(problem.p, problem.r) > 1e6
    return min(limit / 2, 0.02 + ranking + (0.2 if hard_attack else 0.005) * limit)
