"""What can be checked of a stored proof, short of doing it again."""

from __future__ import annotations

import math

import numpy as np

from lidm_models.problem.problem import Problem
from lidm_models.results.findings import OPTIMALITY_TOLERANCE
from lidm_models.results.scoring import value_of_plan
from solvers.runtime.control import Control
from solvers.schedule.scheduler import Standing


def refutes(found: Standing, stored: Standing) -> bool:
    return found.cost < stored.bounds.get(len(found.plan), 0.0) * (1 - OPTIMALITY_TOLERANCE)


def costs_as_stated(standing: Standing, problem: Problem, control: Control) -> bool:
    if standing.cost == math.inf:
        return True
    if len(np.intersect1d(standing.plan, np.arange(len(problem.sites)))) != len(standing.plan):
        return False
    # An attack that this share of the time does not settle shows nothing.
    share, (_, unit, zero) = control.part(control.remaining / 3), problem.goal.normalised()
    value, stated = value_of_plan(problem, standing.plan, control), unit * standing.cost
    slack = OPTIMALITY_TOLERANCE * (abs(zero) + stated)
    return bool(share.stop) or standing.cost >= problem.ceiling or value <= zero + stated + slack


def supported(standing: Standing, gap: float) -> Standing:
    """Without the bounds that the rest of the file belies. Any that were true are soon back."""
    enough = standing.cost * (1 - max(gap, OPTIMALITY_TOLERANCE))
    bounds, waiting, proofs = dict(standing.bounds), standing.waiting, dict(standing.proofs)
    # A proof that is said to have ended with no node at all is soon done again.
    if not (standing.nodes or waiting or proofs):
        waiting = list(bounds)
    # A bound that ends a size's proof would have done so before the file was saved.
    for size in (*waiting, *proofs):
        bounds[size] = bounds[size] if bounds[size] < enough else 0.0
    for size, proof in standing.proofs.items():
        proofs[size] = proof = proof._replace(floor=proof.floor if proof.floor < enough else 0.0)
        if len(bounds) == 1:
            tree = min([proof.closed, *(each.bound for each in proof.branchings)])
            bounds[size] = min(standing.bounds[size], max(tree, proof.floor))
    return standing._replace(bounds=bounds, waiting=waiting, proofs=proofs)
