"""Scenarios: sets of sites that are lost together, each with its chance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lidm_models.problem.risks.base import Risk
from solvers.chance import Chance

if TYPE_CHECKING:
    from lidm_models.problem.costs import CostModel

# Each is closed both ways, between two nodes of the network.
Roads = frozenset[tuple[str, str]]


class Scenario(NamedTuple):
    """``chance`` is None where scenarios are only the attacker's choices."""

    name: str
    chance: float | None
    sites: tuple[str, ...]
    roads: Roads


def listed_scenarios(options: Mapping[str, Any]) -> list[Scenario]:
    """The checked option is {name: {"chance": a number or None, "sites": labels}}.

    One that closes roads has "roads" too, as pairs of nodes.
    """
    return [
        Scenario(name, x["chance"], tuple(x["sites"]), frozenset(map(tuple, x.get("roads", ()))))
        for name, x in options.get("scenarios", {}).items()
    ]


class Scenarios(Risk):
    scorer, variant = "scenarios:ScenarioOutlook", "scenarios"

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        return any(x["chance"] is not None for x in options.get("scenarios", {}).values())

    def require_compatible(self, problem: CostModel) -> None:
        """Every option can be had with them."""

    def chance(self, problem: CostModel) -> Chance:
        position = {label: site for site, label in enumerate(problem.instance.sites)}
        days = [
            (x.chance or 0.0, np.array([position[site] for site in x.sites], np.int64), x.roads)
            for x in listed_scenarios(self.options)
        ]
        return problem.threat.days(problem, days)
