"""From a method's claim to a Result: the one place where status and cost are decided."""

from __future__ import annotations

import json
import math
from dataclasses import replace

from lidm_models.errors import SolverError
from lidm_models.methods.protocol import Outcome
from lidm_models.problem.options import of_network
from lidm_models.problem.problem import Problem
from lidm_models.results.findings import OPTIMALITY_TOLERANCE, Stranding
from lidm_models.results.result import Result
from lidm_models.results.scoring import Ranking, Worst
from solvers.runtime.control import Control


def conclude(problem: Problem, outcome: Outcome, control: Control) -> Result:
    """Recompute the plan's worst attack and cost, and hold the bound against them."""
    result, bound = planless_result(problem, outcome), outcome.bound
    if outcome.plan is not None:
        _require_valid_plan(problem, outcome)
        ranking = Ranking.of(problem, outcome.plan)
        worst = ranking.worst_attack(problem.r, problem.protect, control.closing())
        result = with_attack(result, ranking, worst)
        if outcome.only_plan:
            bound = math.inf if result.cost is None else result.cost
    return closed(with_bound(result, bound, problem.ceiling), control)


def closed(result: Result, control: Control) -> Result:
    stop = "time limit" if result.cost_at_most is not None else result.stop
    return replace(
        result, stop="interrupt" if control.interrupted else stop, seconds=control.elapsed
    )


def planless_result(problem: Problem, outcome: Outcome) -> Result:
    return Result(
        status="unknown",
        stop=outcome.stop,
        p=problem.p,
        r=problem.r,
        keep=problem.keep,
        forbid=problem.forbid,
        protected=problem.protect,
        penalty=problem.penalty,
        options=json.loads(json.dumps(problem.options)),
        method=outcome.method,
        solver=outcome.solver,
        warm_start=outcome.warm_start,
        seconds=0.0,
        objective=outcome.objective,
        bound_on=outcome.bound_on,
        build_seconds=outcome.build_seconds,
        nodes=outcome.nodes,
        num_variables=outcome.num_variables,
        num_constraints=outcome.num_constraints,
        name=problem.instance.name,
        metric=problem.instance.metric,
        source=problem.instance.source,
    )


def network_result(problem: Problem, outcome: Outcome) -> Result:
    """The same for an existing network, whose closed sites the user did not forbid."""
    result = planless_result(problem, outcome)
    return replace(result, forbid=(), options=dict(of_network(result.options)))


def with_attack(result: Result, ranking: Ranking, worst: Worst) -> Result:
    """Add the plan or, if the attack strands someone, the example in its place."""
    attack = worst.attack
    cost, after = ranking.cost(attack), ranking.service(attack)
    if math.isinf(cost):
        rows = zip(after.customers, after.weights, after.costs, strict=True)
        stranded = tuple(customer for customer, weight, paid in rows if weight and paid is None)
        return replace(result, objective=None, stranded=Stranding(ranking.open, attack, stranded))
    return replace(
        result,
        status="feasible",
        cost=cost,
        cost_at_most=cost + worst.doubt if worst.doubt else None,
        nominal_cost=ranking.cost(),
        open=ranking.open,
        attack=attack,
        _before=ranking.service(),
        _after=after,
    )


def with_bound(result: Result, bound: float | None, ceiling: float = math.inf) -> Result:
    if bound is None or not bound > -math.inf:
        return result
    if result.cost is None:
        if bound == math.inf or (bound >= ceiling and result.bound_on == "cost"):
            return replace(result, status="infeasible", stop="proof")
        if result.bound_on == "objective":
            return replace(result, bound=bound)
        # With unreachable pairs, a bound may hold the engines' stand-in for them.
        return replace(result, bound=max(bound, 0.0) if math.isinf(ceiling) else None)
    if result.bound_on == "cost":
        most = result.cost_at_most or result.cost
        if bound > most * (1 + OPTIMALITY_TOLERANCE):
            raise SolverError(
                f"{result.solver or result.method} claims the bound {bound!r}, but the plan "
                f"{', '.join(result.open)} costs {most!r}, so the bound is not valid"
            )
        bound = min(max(bound, 0.0), result.cost)
    result = replace(result, bound=float(bound))
    if result.gap is not None and result.gap <= OPTIMALITY_TOLERANCE and not result.cost_at_most:
        return replace(result, status="optimal", stop="proof")
    # A solver's proof holds only to its own tolerances.
    return replace(result, stop="gap" if result.stop == "proof" else result.stop)


def _require_valid_plan(problem: Problem, outcome: Outcome) -> None:
    plan = set() if outcome.plan is None else {int(site) for site in outcome.plan}
    who = outcome.solver or outcome.method
    if len(plan) != problem.p:
        raise SolverError(f"{who} returned {len(plan)} open sites, but p = {problem.p}")
    if not problem.kept[sorted(plan)].sum() == len(problem.keep):
        raise SolverError(f"{who} returned a plan that closes a kept site")
