"""The worst attack by the paper's program (19)–(23), on any solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lidm_models.errors import SolverError
from lidm_models.formulations.attacker import FORMULATION
from lidm_models.formulations.base import Model
from lidm_models.formulations.building import instantiate, model_data
from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.methods.session import Session
from lidm_models.problem import Problem
from solvers.control import Control


def attacker_model(problem: Problem) -> Model:
    """The model for a problem that allows only the open sites."""
    costs = problem.finite_costs
    # A customer never goes past its r + 1 nearest sites, nor past a protected one. Capping its
    # costs there changes no attack's cost, and keeps huge entries away from the solver.
    farthest = np.sort(costs, axis=0)[problem.r]
    safe = costs[problem.protected].min(axis=0, initial=np.inf)
    return instantiate(
        FORMULATION, model_data(problem, np.minimum(costs, np.minimum(farthest, safe)))
    )


def solve_attacker(
    model: Model, problem: Problem, settings: Settings, control: Control
) -> tuple[Outcome, tuple[str, ...] | None]:
    """The attack is None if the model has none, or the solver stopped before proving one worst."""
    session = Session(model, FORMULATION, problem, settings, control)
    solution = session.solve(model, gap=0.0)
    outcome = replace(session.outcome(replace(solution, objective=None)), bound=None)
    if solution.ending == "infeasible":
        raise SolverError(f"{session.adapter.name} finds no attack that the model allows")
    if solution.ending != "finished":
        return outcome, None
    return outcome, tuple(str(i) for i, s in model.s.items() if (s.value or 0) > 0.5)
