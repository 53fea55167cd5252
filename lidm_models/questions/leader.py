"""A leader's model, or a formulation that makes one, as a question for the compiled engines."""

from __future__ import annotations

from typing import Any

from lidm_models.formulations.base import Formulation, Model
from lidm_models.formulations.building import built, is_leader
from lidm_models.formulations.leader_reading import read_leader
from lidm_models.methods.leader import Leader, OwnRows, load_result
from lidm_models.methods.protocol import Settings
from lidm_models.methods.running import run
from lidm_models.problem.problem import Problem
from lidm_models.results.result import Result


def stated_by(model: Model, problem: Problem, settings: Settings) -> tuple[Leader, Problem]:
    problem, own_rows = read_leader(model, problem)
    return Leader(OwnRows(model, own_rows, problem, settings) if own_rows else None), problem


def solve_leader(model: Model, problem: Problem, settings: Settings, *how: Any) -> Result:
    """``how`` holds the rest of `run`'s arguments."""
    method, problem = stated_by(model, problem, settings)
    result = run(method, problem, settings, *how)
    load_result(model, method.own, problem, result)
    return result


def solve_if_leader(
    method: object, problem: Problem, settings: Settings, *how: Any
) -> Result | None:
    if isinstance(method, Formulation) and is_leader(method.abstract_model()):
        return solve_leader(built(method, problem), problem, settings, *how)
    return None
