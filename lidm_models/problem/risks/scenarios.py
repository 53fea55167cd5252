"""Scenarios: sets of sites that are lost together, each with its chance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lidm_models.problem.risks.base import Risk
from lidm_models.problem.service import Serving
from solvers.chance import Chance

if TYPE_CHECKING:
    from lidm_models.problem.costs import CostModel


class Scenario(NamedTuple):
    """``chance`` is None where scenarios are only the attacker's choices."""

    name: str
    chance: float | None
    sites: tuple[str, ...]


def listed_scenarios(options: Mapping[str, Any]) -> list[Scenario]:
    """The checked option is {name: {"chance": a number or None, "sites": labels}}."""
    given = options.get("scenarios", {})
    return [Scenario(name, x["chance"], tuple(x["sites"])) for name, x in given.items()]


class Scenarios(Risk):
    scorer, variant = "scenarios:ScenarioOutlook", "scenarios"

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        return any(x["chance"] is not None for x in options.get("scenarios", {}).values())

    def require_compatible(self, problem: CostModel) -> None:
        """Every option can be had with them."""

    def chance(self, problem: CostModel) -> Chance:
        from solvers.chance.scenarios import ScenarioDays

        instance, listed = problem.instance, listed_scenarios(self.options)
        position = dict.fromkeys(instance.sites, -1)
        position |= {problem.labels[k]: k for k in np.flatnonzero(~problem.protected).tolist()}
        taken = (np.array([position[site] for site in x.sites], np.int64) for x in listed)
        service = Serving(self.options).over(problem, problem.sites, 2 * problem.ceiling)
        chances = [x.chance or 0.0 for x in listed]
        return ScenarioDays.of([sites[sites >= 0] for sites in taken], chances, service)
