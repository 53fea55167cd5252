"""A plan's prospects where each site fails on its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lidm_models.problem.instance import costs_to
from lidm_models.problem.risks.failures import Failures
from solvers.runtime.control import Control

if TYPE_CHECKING:
    from lidm_models.results.scoring import Scorer


class FailureOutlook:
    def __init__(self, scorer: Scorer, protected: Sequence[str]) -> None:
        problem, instance = scorer.problem, scorer.problem.instance
        assert isinstance(problem.risk, Failures)
        position = {label: site for site, label in enumerate(instance.sites)}
        sites = np.array([position[label] for label in scorer.open])
        self.chances = np.where(scorer.mask(protected), 0.0, problem.risk.chances(instance)[sites])
        weights = instance.weights[problem.customers, None]
        costs = problem.priced(costs_to(instance, sites, problem.customers)) * weights
        # Each customer's slots, nearest first, and their costs; the last cost is going unserved.
        self.order = np.argsort(costs, axis=1, kind="stable")
        self.costs = np.c_[
            np.take_along_axis(costs, self.order, 1), weights * problem.unserved_price
        ]

    def expected_cost(self, control: Control) -> float | None:
        """A customer pays the step to its next site if all nearer ones have failed."""
        steps = np.cumprod(self.chances[self.order], axis=1) * np.diff(self.costs)
        return math.fsum((self.costs[:, 0] + steps.sum(axis=1)).tolist())
