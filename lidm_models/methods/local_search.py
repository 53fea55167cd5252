"""The paper's search, as a method and as the warm start of the MILP methods."""

from __future__ import annotations

from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.problem import Problem
from solvers.arrays import Ints
from solvers.control import Control
from solvers.local_search import local_search

_RESTARTS = 30
_START_RESTARTS = 10
_START_SHARE = 0.2
_MOST_START_SECONDS = 30.0


class LocalSearch:
    def prepare(self, problem: Problem, settings: Settings) -> None:
        problem.require_matrix("local-search")

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        start = None if settings.start is None else settings.start.tolist()
        costs = problem.finite_costs
        answer = local_search(costs, problem.task, control, settings.seed, _RESTARTS, start)
        return Outcome(plan=answer.plan, stop=answer.stop, method="local-search")


LOCAL_SEARCH = LocalSearch()


def starting_plan(problem: Problem, settings: Settings, control: Control) -> Ints | None:
    """The user's plan, else the local search's, or None for a cold start."""
    if settings.start is not None or not settings.warm_start:
        return settings.start
    phase = control.part(min(_START_SHARE * control.remaining, _MOST_START_SECONDS))
    return local_search(problem.finite_costs, problem.task, phase, settings.seed, _START_RESTARTS).plan
