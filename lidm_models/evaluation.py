"""The worst attack on a network that exists."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from lidm_models.arguments import Labels
from lidm_models.conclusion import planless_result, with_attack
from lidm_models.instance import Instance
from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.problem import Problem
from lidm_models.result import Result
from lidm_models.running import checked_settings, checked_time_limit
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
    max_nonzeros: int | None = None,
) -> Result:
    """Audit a network: the worst loss of up to r sites, exactly, and what each site is worth.

    The status is ``feasible``, since nothing is claimed about other plans, or ``infeasible`` if
    an attack strands someone. With a ``solver``, the paper's program (19)–(23) finds the attack.
    """
    problem = Problem.of_network(instance, open, r, protect, penalty)
    if solver is not None:
        settings = checked_settings(problem, solver=solver, max_nonzeros=max_nonzeros)
        return evaluate_by_model(problem, settings, None)
    prepare_scoring(problem)
    control = Control()
    ranking = Ranking.of(problem, range(problem.p))
    outcome = Outcome(plan=None, stop="proof", method="worst-attack")
    return _result(ranking, ranking.worst_attack(problem.r, problem.protect), outcome, control)


def evaluate_by_model(
    problem: Problem, settings: Settings, time_limit: float | None, model: Any = None
) -> Result:
    from lidm_models.adapters import require_installed
    from lidm_models.formulations.attacker import FORMULATION
    from lidm_models.formulations.building import require_buildable
    from lidm_models.methods.attacker import attacker_model, solve_attacker

    require_installed(settings.solver)
    control = Control(checked_time_limit(time_limit))
    if model is None:
        require_buildable(FORMULATION, problem, settings.max_nonzeros)
        model = attacker_model(problem)
    # In the attacker's model every site is open, whatever p a .dat file gives.
    problem = replace(problem, p=len(problem.sites))
    outcome, attack = solve_attacker(model, problem, settings, control)
    return _result(Ranking.of(problem, range(problem.p)), attack, outcome, control)


def _result(
    ranking: Ranking, attack: tuple[str, ...] | None, outcome: Outcome, control: Control
) -> Result:
    problem = ranking.problem
    result = planless_result(problem, outcome)
    if attack is not None:
        attacks = [*(ranking.worst_attack(r, problem.protect) for r in range(problem.r)), attack]
        result = replace(
            with_attack(result, ranking, attack),
            losses=tuple(map(ranking.loss, attacks)),
            critical=ranking.single_losses(),
        )
    status = "infeasible" if result.stranded else result.status
    return replace(result, question="evaluate", status=status, forbid=(), seconds=control.elapsed)
