"""A leader's model, or a formulation that makes one, as a question for the compiled engines."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lidm_models.errors import InputError
from lidm_models.formulations.base import Formulation, Model, assign, assign_ones
from lidm_models.formulations.building import built, is_leader, require_buildable
from lidm_models.formulations.edits import current_problem
from lidm_models.formulations.follower import declares_rows, has_follower
from lidm_models.formulations.reading import cost_variables, read_leader
from lidm_models.methods.leader import Leader
from lidm_models.methods.model_rules import ModelRules
from lidm_models.methods.own_rows import OwnRows
from lidm_models.methods.protocol import Settings
from lidm_models.methods.running import run
from lidm_models.methods.user_model import user_method
from lidm_models.problem.problem import Problem
from lidm_models.results.result import Result
from solvers.runtime.control import Control


def solve_leader(model: Model, problem: Problem, settings: Settings, *how: Any) -> Result:
    """The answer is left in the model's variables. ``how`` holds the rest of `run`'s arguments."""
    reading = read_leader(model, problem)
    if problem.objective == "longest" and not (
        reading.goal and reading.goal.is_cost and reading.sign > 0
    ):
        raise InputError(
            "the model's objective was changed, but it was built for --objective longest"
        )
    own, load = OwnRows.of(model, reading.own_rows, problem)
    rules = ModelRules.of(problem, reading, own)
    problem = rules.imposed_on(problem).varied(sign=reading.sign)
    if settings.start is not None and len(settings.start) not in problem.sizes:
        settings = replace(settings, start=None)
    result = run(Leader(own), problem, settings, *how)
    if result.cost is not None and result.nominal_cost is not None:
        if own is not None:
            plan = own.plan_at(problem.sites[problem.plan_of(result.open)])
            if isinstance(values := own.complete(plan, settings, Control(1.0)), np.ndarray):
                load(values)
        assign_ones(model.y, {i for i in model.I if str(i) in result.open})
        if has_follower(model):
            assign_ones(model.follower.s, {i for i in model.I if str(i) in result.attack})
        costs = result.nominal_cost, result.cost, result.expected_cost
        for variable, cost in zip(cost_variables(model), costs, strict=True):
            if variable is not None and cost is not None:
                assign(variable, cost)
    return replace(result, model_rules=rules.names, _model_rules=rules)


def solve_if_leader(
    method: object, problem: Problem, settings: Settings, *how: Any
) -> Result | None:
    """Also a bilevel one with rows for the attacker, since those change the problem itself."""
    if not isinstance(method, Formulation):
        return None
    if is_leader(abstract := method.abstract_model()):
        model = built(method, problem)
        return solve_leader(model, current_problem(model), settings, *how)
    if not (has_follower(abstract) and declares_rows(abstract.follower)):
        return None
    if any(how[2:]):
        raise InputError(
            "of models with rows for the attacker, only the leader's can take alternatives"
        )
    require_buildable(method, problem, settings.max_nonzeros)
    model = built(method, problem)
    return run(user_method(method, model), current_problem(model), settings, *how)
