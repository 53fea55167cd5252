"""A plan's prospects under scenarios with chances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lidm_models.problem.risks.scenarios import listed_scenarios
from solvers.runtime.control import Control

if TYPE_CHECKING:
    from lidm_models.results.scoring import Scorer


class ScenarioOutlook:
    def __init__(self, scorer: Scorer, protected: Sequence[str]) -> None:
        self.scorer, self.scenarios = scorer, listed_scenarios(scorer.problem.options)
        losable = [site for site in scorer.open if site not in protected]
        inside = (set(scenario.sites) for scenario in self.scenarios)
        self.lost = [tuple(site for site in losable if site in sites) for sites in inside]
        self._costs: dict[tuple[str, ...], float] = {}

    def cost(self, lost: tuple[str, ...]) -> float:
        if lost not in self._costs:
            self._costs[lost] = self.scorer.cost(lost)
        return self._costs[lost]

    def expected_cost(self, control: Control) -> float | None:
        chances = [scenario.chance or 0.0 for scenario in self.scenarios]
        days = [*zip(chances, self.lost, strict=True), (max(0.0, 1 - math.fsum(chances)), ())]
        return math.fsum(chance * self.cost(lost) for chance, lost in days if chance)
