"""The compiled methods: search, branch-and-bound, and auto, which combines them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lidm_models.common.engines import prepare
from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.problem.instance import given_matrix
from lidm_models.problem.problem import Problem
from lidm_models.results.scoring import cost_of_plan
from solvers.exact.proof import Proof
from solvers.portfolio import Portfolio, wants_loss_bound
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.runtime.watchdog import unless_stopped
from solvers.search.iterated import Search
from solvers.task import Answer, Points

# The rest of the time is for breaking ties.
_MAIN_SHARE = 0.99
_FEW_LOSSES = 3


def search_costs(problem: Problem) -> Floats | Points:
    """Points wherever the costs follow from them, since their index beats a matrix."""
    instance, weights = problem.instance, problem.instance.weights[problem.customers]
    if given_matrix(instance) is not None:
        return problem.finite_costs
    assert instance.metric and instance.site_points is not None
    assert instance.customer_points is not None
    cap = math.inf if problem.penalty is None else problem.penalty
    if not weights.any():
        weights, cap = np.ones(1), 0.0
    sites, customers = (
        instance.site_points[problem.sites],
        instance.customer_points[problem.customers],
    )
    return Points(sites, customers, weights, instance.metric, cap)


def _new_search(problem: Problem, settings: Settings, control: Control) -> Search:
    costs, start = search_costs(problem), settings.first_plan
    if problem.r > _FEW_LOSSES and start is None:
        # Swaps against many losses are slow to price, so most of the way is made against one.
        rough = Search(costs, replace(problem.task, r=1), settings.seed, threads=1)
        rough.descend(control.part(control.remaining / 4))
        start = rough.plan
    return Search(costs, problem.task, settings.seed, settings.threads, start)


def _new_proof(
    problem: Problem, settings: Settings, control: Control, plan: Ints, cost: float = math.inf
) -> Proof | None:
    """None if time ran out while the matrix was being made. An infinite cost is yet unknown."""

    known = cost if math.isfinite(cost) else cost_of_plan(problem, plan, control)

    def make() -> Proof:
        costs, task = problem.finite_costs, problem.task
        return Proof(costs, task, plan, known, settings.threads, settings.gap, problem.ceiling)

    return unless_stopped(control, make)


def _outcome(answer: Answer, method: str) -> Outcome:
    nodes = None if answer.bound is None else answer.work
    return Outcome(
        plan=answer.plan, bound=answer.bound, stop=answer.stop, method=method, nodes=nodes
    )


def _only_plan(problem: Problem, method: str) -> Outcome | None:
    if problem.p not in (len(problem.sites), len(problem.keep)):
        return None
    plan = np.flatnonzero(problem.kept | (problem.p == len(problem.sites)))
    return Outcome(plan=plan, only_plan=True, stop="proof", method=method, nodes=0)


class IteratedSearch:
    def prepare(self, problem: Problem, settings: Settings) -> None:
        prepare("search", "attack")

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        search = _new_search(problem, settings, control)
        answer = search.finish(control.part(_MAIN_SHARE * control.remaining))
        return _outcome(search.break_ties(answer, control), "search")


class BranchAndBound:
    """From the user's plan as it is, from a random one if cold, and else from one descent."""

    def prepare(self, problem: Problem, settings: Settings) -> None:
        problem.require_matrix("branch-and-bound")
        prepare("search", "attack", "proof")

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        if outcome := _only_plan(problem, "branch-and-bound"):
            return outcome
        plan = settings.first_plan
        if settings.warm_start and settings.start is None:
            search = _new_search(problem, replace(settings, threads=1), control)
            search.descend(control)
            plan = search.plan
        elif plan is None:
            plan = problem.task.random_plan(np.random.default_rng(settings.seed))
        proof = _new_proof(problem, settings, control, plan)
        if proof is None:
            return _outcome(
                Answer(plan, math.inf, control.stop or "time limit", 0.0), "branch-and-bound"
            )
        proof.run(control, math.inf, lambda: control.report(proof.cost, proof.bound, proof.nodes))
        control.report(proof.cost, proof.bound, proof.nodes)
        stop = "proof" if proof.done else control.stop or "time limit"
        return _outcome(
            Answer(proof.plan, proof.cost, stop, proof.bound, proof.nodes), "branch-and-bound"
        )


class Auto:
    def prepare(self, problem: Problem, settings: Settings) -> None:
        prepare("search", "attack", "proof", *["loss bound"] * wants_loss_bound(problem.task))

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        if outcome := _only_plan(problem, "branch-and-bound"):
            return outcome
        if not problem.matrix_fits:
            return SEARCH.run(problem, settings, control)
        search = _new_search(problem, settings, control)
        search.descend(control.part(control.remaining / 3))
        if (proof := _new_proof(problem, settings, control, search.plan, search.cost)) is None:
            return Outcome(plan=search.plan, stop=control.stop or "time limit", method="search")
        phase = control.part(_MAIN_SHARE * control.remaining)
        answer = Portfolio(problem.finite_costs, search, proof, phase, settings.gap).run()
        return _outcome(search.break_ties(answer, control), "branch-and-bound")


SEARCH, BRANCH_AND_BOUND, AUTO = IteratedSearch(), BranchAndBound(), Auto()
