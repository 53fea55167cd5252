"""Each unprotected open site fails on its own, with its chance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance
from lidm_models.problem.risks.base import Risk
from lidm_models.problem.risks.scenarios import Scenarios
from lidm_models.problem.values import site_chances
from solvers.chance.failures import IndependentFailures
from solvers.runtime.arrays import Floats

if TYPE_CHECKING:
    from lidm_models.problem.costs import CostModel


class Failures(Risk):
    scorer, variant = "failures:FailureOutlook", "failures"

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        return "failure_chance" in options

    def require_compatible(self, problem: CostModel) -> None:
        if problem.threat.serving.has_capacities:
            raise InputError("--failure-chance cannot be combined with --capacity; --scenarios can")
        if Scenarios.claims(self.options):
            raise InputError(
                "--failure-chance cannot be combined with --scenarios that have chances"
            )

    def chances(self, instance: Instance) -> Floats:
        """By position in the instance, whether or not a site is protected."""
        return site_chances(instance, self.options["failure_chance"], "failure_chance")

    def chance(self, problem: CostModel) -> IndependentFailures:
        chances = np.where(problem.protected, 0.0, self.chances(problem.instance)[problem.sites])
        weights = problem.instance.weights[problem.customers]
        return IndependentFailures(chances, weights * problem.unserved_price)
