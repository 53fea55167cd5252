"""Which sites of an existing network to protect."""

from __future__ import annotations

import math
from dataclasses import replace

from lidm_models.arguments import Labels, whole_number
from lidm_models.conclusion import planless_result, with_attack, with_bound
from lidm_models.errors import InputError
from lidm_models.instance import Instance
from lidm_models.methods.protocol import Outcome
from lidm_models.problem import Problem
from lidm_models.result import Result
from lidm_models.running import checked_time_limit
from lidm_models.scoring import Ranking
from solvers.control import Control
from solvers.exact.attack import prepare_attack
from solvers.exact.fortify import best_protection


def fortify(
    instance: Instance,
    open: Labels,
    r: int,
    q: int,
    *,
    protect: Labels = (),
    penalty: float | None = None,
    time_limit: float | None = 60,
) -> Result:
    """Protect q of the open sites so that the worst loss of r of the others costs least.

    Sites in ``protect`` are safe already and do not count in q. `Result.protected` lists both.
    """
    problem = Problem.of_network(instance, open, r, protect, penalty)
    exposed = len(set(problem.labels) - set(problem.protect))
    if whole_number("q", q, 0) > exposed:
        raise InputError(f"q = {q}, but only {exposed} open sites are there to protect")
    prepare_attack(instance.num_customers, problem.p, problem.r, often=True)
    control = Control(checked_time_limit(time_limit))
    with control.catching_interrupts():
        ranking = Ranking.of(problem, range(problem.p))
        unprotected = ranking.loss(ranking.worst_attack(problem.r, problem.protect))
        losable = ~ranking.mask(problem.protect)
        answer = best_protection(
            ranking.slots[:, : r + 1],
            ranking.weighted()[:, : r + 1],
            losable,
            q,
            control.part(0.97 * control.remaining),
        )
        losable[answer.plan] = False
        protected = tuple(
            site for site, lost in zip(ranking.open, losable, strict=True) if not lost
        )
        outcome = Outcome(plan=None, stop=answer.stop, method="fortify", nodes=answer.work)
        result = planless_result(problem, outcome)
        result = with_attack(result, ranking, ranking.worst_attack(problem.r, protected))
    bound = answer.bound
    if result.stranded:
        bound = math.inf if answer.stop == "proof" else None
    return replace(
        with_bound(result, bound),
        question="fortify",
        protected=protected,
        unprotected=unprotected,
        forbid=(),
        seconds=control.elapsed,
    )
