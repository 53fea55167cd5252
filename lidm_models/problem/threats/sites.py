"""What the package asks of a kind of loss, and the answers for the worst r sites."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lidm_models.problem.service import Serving
from solvers.chance.scenarios import ScenarioDays
from solvers.covering.guards import Guards
from solvers.disruption import Disruption
from solvers.losses.sites import SiteLoss
from solvers.runtime.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from lidm_models.problem.costs import CostModel
    from lidm_models.problem.risks.scenarios import Roads


class Threat:
    # As an error names it.
    name = "lost sites"
    # The class that recomputes a plan's costs, in `lidm_models.results`.
    scorer = "ranking:Ranking"
    # What is compiled for it, as keys of `solvers.runtime.compiling.VARIANTS`.
    variant: tuple[str, ...] = ()
    # Whether r + 1 reachable sites are enough to keep a customer from being stranded.
    cover_suffices = True
    # Whether the survivors are reached as on an ordinary day.
    takes_only_sites = True

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options, self.serving = options, Serving(options)

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        return True

    def require_compatible(self) -> None:
        """Refuse, by name, the options that it cannot be had with."""

    def needs_matrix(self, problem: CostModel) -> bool:
        return False

    def disruption(self, problem: CostModel) -> Disruption:
        """For the engines, over the problem's sites."""
        return SiteLoss(problem.r)

    def matrices(self, problem: CostModel) -> Iterator[Floats]:
        """`CostModel.costs`, and then what a loss can turn them into."""
        yield problem.costs

    def days(self, problem: CostModel, days: Sequence[tuple[float, Ints, Roads]]) -> ScenarioDays:
        """For the engines, from each day's chance, lost sites and closed roads."""
        chances, taken, _ = zip(*days, strict=True)
        return ScenarioDays.of(problem.losable(taken), chances, problem.service)

    def guards(self, problem: CostModel) -> Guards:
        """What keeps a customer's near sites from all being lost, for promises of service."""
        return Guards(problem.r, problem.protected)

    def out_of_reach(self, problem: CostModel) -> Mask:
        """The sites that no loss can take, though they are not protected."""
        return np.zeros(len(problem.sites), np.bool_)

    def num_attacks(self, problem: CostModel) -> int:
        """About how many a formulation must list."""
        return math.comb(len(problem.places), problem.r)

    def attacks(self, problem: CostModel) -> list[tuple[int, ...]] | None:
        """The places that each takes; None if they are simply all choices of r sites."""
        return None

    @property
    def radius(self) -> float | None:
        """That of the disc about each name in a result's ``hit``, if those are sites."""
        return None
