"""The attacker takes any sites that meet some rows a · s ≤ b with a ≥ 0, such as a budget.

Each site is a zone of its own, so the zones' descent serves, and survivors may have capacities.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.limits import Limits
from solvers.losses.zones import ZoneLoss, with_zones
from solvers.rules import at_most
from solvers.runtime.arrays import Ints
from solvers.zones import Zones

if TYPE_CHECKING:
    from solvers.task import Task


@dataclass(frozen=True)
class BudgetLoss(ZoneLoss):
    """Zone k is site k. The task must count a site that breaks a row alone as protected.

    ``surely`` is `any_sites`, and less than the size of any plan. The zones' bounds ask no more.
    """

    limits: Limits
    surely: int = 0

    @property
    def any_sites(self) -> int:
        return min(self.r, self.surely)

    def limit_state(self, p: int, halt: Ints) -> Any:
        from solvers.losses.budgets.attack import new_spending

        return new_spending(self.limits, len(self.service.weights), p, self.r)

    def tree_state(self, task: Task, n: int, patterns: int, halt: Ints) -> tuple[Any, ...]:
        from solvers.losses.budgets.patterns import new_shots

        return new_shots(self, task, patterns, halt)


def with_budget(task: Task) -> Task:
    """A sample of four sites, on which the kernels are compiled."""
    zones, limits = Zones.of(list(np.arange(4)[:, None]), 4), Limits.of([at_most("", [0], 1)], 4)
    service = with_zones(task).loss.service
    assert service is not None
    return replace(task, loss=BudgetLoss(1, zones, limits, service=service))
