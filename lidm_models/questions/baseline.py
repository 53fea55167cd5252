"""The price of robustness: a plan beside the p-median plan, with and without an attack."""

from __future__ import annotations

import warnings
from dataclasses import replace

from lidm_models.common.engines import prepare
from lidm_models.errors import InputError, LidmWarning
from lidm_models.methods.running import checked_time_limit
from lidm_models.problem.instance import Instance
from lidm_models.problem.problem import Problem
from lidm_models.questions.solve import solve
from lidm_models.results.findings import Baseline, asked, standing
from lidm_models.results.result import Result
from lidm_models.results.scoring import Ranking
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
    prepare("search", "attack", "proof")
    control = Control(checked_time_limit(time_limit))
    with control.catching_interrupts():
        median = solve(
            instance,
            result.p,
            0,
            warm_start=result.open,
            time_limit=control.remaining * (0.6 if result.r > 3 else 0.97),
            seed=seed,
            threads=threads,
            **asked(result),
        )
        baseline = attacked(instance, median, result, control.closing())
    if baseline is None:
        message = (
            "there is no baseline: the worst attack on the p-median plan was not proved in time"
        )
        warnings.warn(message, LidmWarning, stacklevel=2)
    return replace(
        result, baseline=baseline, stop="interrupt" if control.interrupted else result.stop
    )


def attacked(instance: Instance, median: Result, like: Result, control: Control) -> Baseline | None:
    """A p-median plan under the attacker of another result; None if time ran out."""
    problem = Problem.of_network(instance, median.open, like.r, **standing(like))
    ranking = Ranking.of(problem, range(problem.p))
    attack, doubt = ranking.worst_attack(like.r, like.protected, control)
    if doubt:
        return None
    cost = ranking.loss(attack).cost
    return Baseline(median.open, attack, ranking.cost(), cost, median.status == "optimal")
