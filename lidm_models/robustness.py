"""The price of robustness: a plan beside the p-median plan, with and without an attack."""

from __future__ import annotations

from dataclasses import replace

from lidm_models.errors import InputError
from lidm_models.instance import Instance
from lidm_models.problem import Problem
from lidm_models.result import Baseline, Result
from lidm_models.scoring import Ranking
from lidm_models.solve import solve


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
    median = solve(
        instance,
        result.p,
        0,
        keep=result.keep,
        forbid=result.forbid,
        penalty=result.penalty,
        warm_start=result.open,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
    )
    stop = "interrupt" if median.stop == "interrupt" else result.stop
    return replace(result, baseline=attacked(instance, median, result), stop=stop)


def attacked(instance: Instance, median: Result, like: Result) -> Baseline:
    """A p-median plan under the attacker of another result."""
    problem = Problem.of_network(instance, median.open, like.r, like.protected, like.penalty)
    ranking = Ranking.of(problem, range(problem.p))
    loss = ranking.loss(ranking.worst_attack(like.r, like.protected))
    return Baseline(median.open, loss.attack, ranking.cost(), loss.cost, median.status == "optimal")
