"""The attacker picks one of some listed attacks, each of which may close roads and take sites.

A closed road only raises costs. So all that the zones' descent and bounds conclude from the sites
alone stays a floor.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.chance.scenarios import ScenarioDays
from solvers.disruption import TreeSetup
from solvers.losses.zones import ZoneLoss
from solvers.runtime.arrays import Floats, Ints
from solvers.service import Service

if TYPE_CHECKING:
    from solvers.task import Task


@dataclass(frozen=True)
class ClosureLoss(ZoneLoss):
    """r is 0 or 1, and the zones are what the attacks take."""

    attacks: ScenarioDays

    @classmethod
    def of(cls, r: int, attacks: ScenarioDays) -> ClosureLoss:
        return cls(min(r, 1), attacks.taken, attacks, service=attacks.service)

    def sweep_seconds(self, task: Task, n: int) -> float:
        return super().sweep_seconds(task, n) + self.r * self.attacks.sweep_seconds(task, n)

    def tree_setup(self, costs: Floats) -> TreeSetup:
        return super().tree_setup(costs)._replace(is_whole=False)

    def limit_state(self, p: int, halt: Ints) -> Any:
        from solvers.losses.closures.attack import new_listing

        return new_listing(self, p, halt)

    def tree_state(self, task: Task, n: int, patterns: int, halt: Ints) -> tuple[Any, ...]:
        from solvers.losses.closures.patterns import new_closure_patterns

        return new_closure_patterns(self, task, patterns, halt)

    def warm_up(self) -> None:
        """One plan is scored a layer at a time."""
        ZoneLoss(self.r, self.zones, service=self.service).warm_up()


def with_closures(task: Task) -> Task:
    """A sample of four sites, on which the kernels are compiled."""
    service = Service.of(np.full(4, np.inf), np.ones(4), np.full(4, 2.0), np.inf)
    attacks = ScenarioDays.of([np.arange(2)], [1.0], service, np.ones((2, 4, 4)), [1])
    return replace(task, loss=ClosureLoss.of(1, attacks))
