"""Any cut gives a valid proof, so these tests are what notices a poor one."""

import numpy as np
import pytest

import lidm_models as lidm
from lidm_models.problem.problem import Problem
from solvers.exact.proof import Proof
from solvers.runtime.control import Control


def first_cut(instance, p, r):
    """Each site's region; −1 for a site that was ruled out."""
    problem, start = Problem.checked(instance, p, r), lidm.solve(instance, p, r)
    proof = Proof(problem.costs, problem.task, problem.plan_of(start.open), start.cost, threads=1)
    while True:
        proof.run(Control(), 1e-12, lambda: None)
        (branching,) = proof.frontier.everything()
        if branching.arrays[0].max() > 0:
            return branching.arrays[0]


@pytest.mark.parametrize("magnitude", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize("r", [1, 2])
def test_two_towns_are_parted_between_them(r, magnitude, monkeypatch):
    monkeypatch.setattr("solvers.exact.proof._DIVE_SECONDS", 1e-12)
    points = np.random.default_rng(r).uniform(0, 1, (60, 2))
    points[30:, 0] += 2
    regions = first_cut(lidm.Instance.from_points(points * magnitude), 8, r)
    west, east = (set(town.tolist()) - {-1} for town in np.split(regions, 2))
    assert len(west) == len(east) == 1 and west != east


def test_a_tree_for_two_losses_stays_small():
    """It has about 2,000 nodes. Cuts between two distant sites would make that 40,000."""
    result = lidm.solve(lidm.generate(80), 13, 2, threads=1, time_limit=None)
    assert result.status == "optimal" and result.nodes < 8000
