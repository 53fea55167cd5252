"""Enumeration of all plans."""

from itertools import combinations

from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.problem import Problem
from solvers.control import Control


class Enumeration:
    def prepare(self, problem: Problem, settings: Settings) -> None:
        problem.require_matrix("enumeration")

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        def cost(plan: tuple[int, ...]) -> float:
            losable = [site for site in plan if not problem.protected[site]]
            return max(
                problem.finite_costs[list(set(plan) - set(lost))].min(axis=0).sum()
                for lost in combinations(losable, min(problem.r, len(losable)))
            )

        plans = combinations(range(len(problem.labels)), problem.p)
        best = min((x for x in plans if problem.kept[list(x)].sum() == len(problem.keep)), key=cost)
        return Outcome(plan=best, bound=cost(best), stop="proof", method="enumeration")


AUTO = SEARCH = BRANCH_AND_BOUND = Enumeration()
