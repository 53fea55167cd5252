"""The cost of a plan, from the instance alone. Every reported cost comes from here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from lidm_models.common.engines import prepare
from lidm_models.problem.problem import Problem
from lidm_models.results.ranking import Ranking
from solvers.attack.worst import needs_compiling
from solvers.runtime.arrays import Ints
from solvers.runtime.control import Control

if TYPE_CHECKING:
    from lidm_models.results.allocation import Allocation

Scorer: TypeAlias = "Ranking | Allocation"


def scorer(problem: Problem, plan: Sequence[int] | Ints) -> Scorer:
    if not problem.is_exposed:
        return Ranking.of(problem, plan)
    # It loads numba, which the paper's own methods do without.
    from lidm_models.results.allocation import Allocation

    return Allocation(problem, plan)


def costs_of_plan(
    problem: Problem, plan: Sequence[int] | Ints, control: Control
) -> tuple[float, float]:
    """The nominal cost and the cost, with the engines' large, finite cost for an unreachable pair.

    If a share of the time does not settle the attack, the second is the most that it can be.
    """
    ranking, share = scorer(problem, plan), control.part(control.remaining / 3)
    attack, doubt, _ = ranking.worst_attack(problem.r, problem.protected_in(plan), share)
    if math.isinf(problem.ceiling):
        return ranking.cost(), ranking.cost(attack) + doubt
    if problem.is_exposed:
        nominal, cost = (
            min(x, 2 * problem.ceiling) for x in (ranking.cost(), ranking.cost(attack) + doubt)
        )
        return nominal, cost
    survivors = [site for site in plan if problem.labels[site] not in attack]
    nominal, cost = (
        float(problem.finite_costs[list(x)].min(axis=0).sum()) for x in (plan, survivors)
    )
    return nominal, cost + doubt


def value_of_plan(problem: Problem, plan: Sequence[int] | Ints, control: Control) -> float:
    """The goal's value, in the user's units; inf if the plan breaks a rule."""
    if (problem.task.rows.excess(plan) > 0).any():
        return math.inf
    costs = costs_of_plan(problem, plan, control)
    return math.inf if problem.goal.excess(plan, *costs) else problem.goal.value(plan, *costs)


def prepare_scoring(problem: Problem) -> None:
    """Compile what scoring this problem needs, so that the clock does not count it."""
    if problem.is_exposed:
        prepare("attack with exposure")
    elif needs_compiling(problem.instance.num_customers, problem.p, problem.r):
        prepare("attack")
