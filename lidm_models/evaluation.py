"""The worst attack on a network that exists."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from lidm_models.arguments import Labels
from lidm_models.conclusion import planless_result, with_attack
from lidm_models.instance import Instance
from lidm_models.methods.protocol import Outcome
from lidm_models.problem import Problem
from lidm_models.result import Result
from lidm_models.scoring import Ranking, prepare_scoring
from solvers.control import Control


def evaluate(
    instance: Instance,
    open: Labels,
    r: int = 1,
    *,
    protect: Labels = (),
    penalty: float | None = None,
    solver: Any = None,
) -> Result:
    """Find the worst loss of r of the open sites, exactly.

    The status is ``feasible``, since nothing is claimed about other plans, or ``infeasible`` if
    an attack strands someone. With a ``solver``, the paper's program (19)–(23) finds the attack.
    """
    problem = Problem.of_network(instance, open, r, protect, penalty)
    prepare_scoring(problem)
    control = Control()
    plan = problem.plan_of(problem.keep)
    ranking = Ranking.of(problem, plan)
    attack = ranking.worst_attack(problem.r, problem.protect)
    outcome = Outcome(plan=plan, stop="proof", method="worst-attack")
    result = with_attack(planless_result(problem, outcome), ranking, attack)
    status = "infeasible" if result.stranded else result.status
    return replace(result, question="evaluate", status=status, keep=(), seconds=control.elapsed)
