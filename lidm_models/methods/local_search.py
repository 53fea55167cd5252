"""The paper's search, as a method and as the warm start of the MILP methods."""

from __future__ import annotations

import math

from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.problem.problem import Problem
from lidm_models.results.scoring import costs_of_plan
from solvers.local_search import judged_search, local_search
from solvers.runtime.arrays import Ints
from solvers.runtime.control import Control
from solvers.task import Answer

_RESTARTS = 30
_START_RESTARTS = 10
_START_SHARE = 0.2
_MOST_START_SECONDS = 30.0


class LocalSearch:
    def prepare(self, problem: Problem, settings: Settings) -> None:
        problem.require_matrix("local-search")

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        answer = _search(problem, settings, control, _RESTARTS)
        plan = answer.plan if answer.cost < math.inf or problem.task.is_plain else None
        return Outcome(plan=plan, stop=answer.stop, method="local-search")


LOCAL_SEARCH = LocalSearch()


def starting_plan(problem: Problem, settings: Settings, control: Control) -> Ints | None:
    """The user's plan, else the local search's, or None for a cold start."""
    if settings.start is not None or not settings.warm_start:
        return settings.start
    phase = control.part(min(_START_SHARE * control.remaining, _MOST_START_SECONDS))
    return _search(problem, settings, phase, _START_RESTARTS).plan


def descended(problem: Problem, plan: Ints, control: Control) -> Ints:
    """Where one short descent from the plan ends."""
    phase = control.part(min(_START_SHARE * control.remaining, 1.0), quiet=True)
    return _search(problem, Settings(start=plan), phase, 1).plan


def _search(problem: Problem, settings: Settings, control: Control, restarts: int) -> Answer:
    start = None if settings.first_plan is None else settings.first_plan.tolist()
    if problem.task.is_plain and len(problem.sizes) == 1:
        return local_search(
            problem.finite_costs, problem.task, control, settings.seed, restarts, start
        )

    def judge(plan: list[int]) -> tuple[float, float]:
        if len(set(problem.sites[plan].tolist())) < len(plan):
            return math.inf, math.inf  # a site beside its own copy, which the rows rule out
        costs = costs_of_plan(problem, plan, control)
        return problem.goal.excess(plan, *costs), problem.goal.value(plan, *costs)

    return judged_search(
        problem.task, problem.sizes, judge, control, settings.seed, restarts, start
    )
