"""The one entry point to every method."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lidm_models.arguments import Labels
    from lidm_models.instance import Instance
    from lidm_models.result import Progress, Result


def solve(
    instance: Instance,
    p: int,
    r: int = 1,
    *,
    keep: Labels = (),
    forbid: Labels = (),
    protect: Labels = (),
    penalty: float | None = None,
    method: Any = "auto",
    solver: Any = None,
    time_limit: float | None = 60,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    warm_start: bool | Labels = True,
    progress: Callable[[Progress], object] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
    max_nonzeros: int | None = None,
) -> Result:
    """Open p sites so that the cost after the worst loss of r of them is least.

    The time limit and Ctrl-C both return the best plan so far; `Result.stop` says which.

    Parameters
    ----------
    keep, forbid, protect
        Labels of sites that must be open (they count in p), must not be, and cannot be lost.
    penalty
        The most that a customer pays per unit of weight, also when it reaches no site.
    method
        The name of a method, or a `Formulation` of your own.
    solver
        For MILP methods: "highs" (the default), "cbc", "glpk", another name that Pyomo knows,
        or an adapter of your own.
    time_limit
        Seconds, without imports and compiling. None sets no limit.
    gap
        Stop once (cost − bound) / cost is this small.
    threads
        By default, all cores for the compiled methods and one for a MILP solver. With one thread,
        the seed fixes a run that the clock does not stop.
    warm_start
        True searches for a first plan, False starts cold, and p labels start from that plan.
    progress
        Called now and then with a `Progress`.
    solver_options, log, max_nonzeros
        For MILP methods: options in the solver's own spelling, whether to show its log on
        standard error, and the size of the largest model to build.
    """
    # This module loads with the package, because its name would otherwise hide this function.
    from lidm_models.methods import find_method
    from lidm_models.problem import Problem
    from lidm_models.running import checked_settings, require_solver_method, run

    problem = Problem.checked(instance, p, r, keep, forbid, protect, penalty)
    settings = checked_settings(
        problem,
        gap=gap,
        seed=seed,
        threads=threads,
        warm_start=warm_start,
        solver=solver,
        solver_options=solver_options,
        log=log,
        max_nonzeros=max_nonzeros,
    )
    require_solver_method(method, settings)
    return run(find_method(method), problem, settings, time_limit, progress)
