"""The price of robustness: a plan beside the p-median plan, with and without an attack."""

from __future__ import annotations

import warnings
from dataclasses import replace

from lidm_models.errors import InputError, LidmWarning
from lidm_models.methods.compiled import AUTO
from lidm_models.methods.protocol import Settings
from lidm_models.methods.running import checked_time_limit
from lidm_models.problem.instance import Instance
from lidm_models.problem.options import NetworkOptions, only
from lidm_models.problem.problem import Problem
from lidm_models.questions.fortify import fortify
from lidm_models.questions.solve import solve
from lidm_models.results.findings import Baseline, asked, standing
from lidm_models.results.result import Result
from lidm_models.results.scoring import scorer
from solvers.runtime.control import Control


def price_of_robustness(
    instance: Instance,
    result: Result,
    *,
    time_limit: float | None = 10,
    seed: int = 0,
    threads: int | None = None,
) -> Result:
    """The result with its ``baseline``: the p-median plan under the same rules and attacker."""
    if not result.open:
        raise InputError("the result has no plan to compare with the p-median plan")
    options = asked(result)
    options.pop("q", None)
    sizes = (result.p_range[0], result.p_range[1]) if result.p_range else result.p
    problem = Problem.checked(instance, sizes, 0, **options)
    AUTO.prepare(problem, Settings())
    control = Control(checked_time_limit(time_limit))
    with control.catching_interrupts():
        median = solve(
            instance,
            sizes,
            0,
            warm_start=result.open,
            time_limit=control.remaining * (0.6 if result.r > 3 else 0.97),
            seed=seed,
            threads=threads,
            **options,
        )
        baseline = attacked(instance, median, result, control.closing()) if median.open else None
    if baseline is None:
        message = (
            "there is no baseline: the p-median plan or its worst attack was not found in time"
        )
        warnings.warn(message, LidmWarning, stacklevel=2)
    return replace(
        result,
        baseline=baseline,
        names=result.names | median.names,
        stop="interrupt" if control.interrupted else result.stop,
    )


def attacked(instance: Instance, median: Result, like: Result, control: Control) -> Baseline | None:
    """A p-median plan under the attacker of another result; None if time ran out."""
    options = only(NetworkOptions, asked(like)) if asked(like).get("q") else standing(like)
    problem = Problem.of_network(instance, median.open, like.r, **options)
    protected = problem.protect
    if q := min(asked(like).get("q") or 0, len(set(median.open) - set(protected))):
        # It gets as much protection, where that helps it most.
        seconds = min(control.remaining / 2, 1e6)
        protected = fortify(
            instance, median.open, like.r, q, time_limit=seconds, **options
        ).protected
    ranking = scorer(problem, range(problem.p))
    attack, gap, _ = ranking.worst_attack(like.r, protected, control)
    if gap:
        return None
    cost = ranking.loss(attack).cost
    return Baseline(median.open, attack, ranking.cost(), cost, median.status == "optimal")
