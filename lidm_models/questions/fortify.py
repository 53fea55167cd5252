"""Which sites of an existing network to protect."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Unpack

from lidm_models.common.checks import Labels, whole_number
from lidm_models.errors import InputError
from lidm_models.methods.conclusion import (
    closed,
    network_result,
    with_attack,
    with_bound,
    with_chances,
)
from lidm_models.methods.protocol import Outcome
from lidm_models.methods.running import checked_time_limit
from lidm_models.problem.instance import Instance
from lidm_models.problem.options import NetworkOptions, taking
from lidm_models.problem.problem import Problem
from lidm_models.results.result import Result
from lidm_models.results.scoring import prepare_scoring, scorer
from solvers.protection.fortify import best_protection
from solvers.runtime.control import Control


@taking(NetworkOptions)
def fortify(
    instance: Instance,
    open: Labels,
    r: int,
    q: int,
    *,
    time_limit: float | None = 60,
    **options: Unpack[NetworkOptions],
) -> Result:
    """Protect q of the open sites so that the worst loss of r of the others costs least.

    Sites in ``protect`` are safe already and do not count in q. `Result.protected` lists both.
    """
    problem = Problem.of_network(instance, open, r, **options)
    unfortified = len(set(problem.labels) - set(problem.protect))
    if whole_number("q", q, 0) > unfortified:
        raise InputError(f"q = {q}, but only {unfortified} open sites are there to protect")
    prepare_scoring(problem, often=True)
    control = Control(checked_time_limit(time_limit))
    with control.catching_interrupts():
        ranking = scorer(problem, range(problem.p))
        before = ranking.worst_attack(
            problem.r, problem.protect, control.part(control.remaining / 3)
        )
        losable = ~ranking.mask(problem.protect)
        phase = control.part(
            control.remaining - max(0.03 * min(control.remaining, 1e6), control.elapsed)
        )
        answer = best_protection(ranking.attacker(phase), losable, q, phase)
        losable[answer.plan] = False
        protected = tuple(
            site for site, lost in zip(ranking.open, losable, strict=True) if not lost
        )
        outcome = Outcome(plan=None, stop=answer.stop, method="fortify", nodes=answer.nodes)
        result = network_result(problem, outcome)
        result = with_attack(
            result, ranking, ranking.worst_attack(problem.r, protected, control.closing())
        )
        result = with_chances(result, ranking, protected, control)
    bound: float | None = answer.bound
    if result.stranded:
        bound = math.inf if answer.stop == "proof" else None
    return replace(
        closed(with_bound(result, bound), control),
        question="fortify",
        protected=protected,
        unprotected=None if before.gap else ranking.loss(before.attack),
    )
