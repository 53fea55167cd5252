"""On each day one scenario happens, or none. Survivors may be limited by their capacities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.chance import Chance, ChanceSetup
from solvers.runtime.arrays import Floats, Ints
from solvers.service import Service
from solvers.zones import Zones

if TYPE_CHECKING:
    from solvers.task import Task


@dataclass(frozen=True)
class ScenarioDays(Chance):
    """The first scenario is the ordinary day. The others are distinct, and the likeliest first.

    Where some close roads, ``layers`` has a cost matrix for each set of those, the ordinary day's
    first. No entry is below the ordinary day's. Otherwise it is empty.
    """

    taken: Zones
    chances: Floats
    service: Service
    layers: Floats
    layer_of: Ints

    bounds = frozenset({"sizes"})

    @classmethod
    def of(
        cls,
        taken: Sequence[Ints],
        chances: Sequence[float],
        service: Service,
        layers: Floats | None = None,
        layer_of: Sequence[int] = (),
    ) -> ScenarioDays:
        merged: dict[tuple[int, ...], float] = {(0,): max(0.0, 1 - math.fsum(chances))}
        for sites, chance, layer in zip(taken, chances, layer_of or [0] * len(taken), strict=True):
            key = (layer, *np.unique(sites).tolist()) if chance else (0,)
            merged[key] = merged.get(key, 0.0) + chance
        keys = sorted(merged, key=lambda key: (key != (0,), -merged[key]))
        return cls(
            Zones.of([np.array(key[1:], np.int64) for key in keys], len(service.capacities)),
            np.array([merged[key] for key in keys]),
            service,
            np.zeros((0, 0, 0)) if layers is None else layers,
            np.array([key[0] for key in keys]),
        )

    def search_state(self, costs: Floats, task: Task, halt: Ints) -> tuple[Any, ...]:
        from solvers.chance.scenarios.days import new_days

        return new_days(self, task.p, halt)

    def sweep_seconds(self, task: Task, n: int) -> float:
        return 1.5e-9 * n * len(task.kept) * min(len(self.chances), 5 * task.p + len(self.layers))

    def tree_setup(self, costs: Floats, task: Task, halt: Ints) -> ChanceSetup:
        from solvers.chance.scenarios.pairs import pair_setup

        return pair_setup(self, costs, task.p, halt)


def with_scenarios(task: Task) -> Task:
    """A sample of four sites, on which the kernels are compiled."""
    assert task.loss.service is not None
    chance = ScenarioDays.of([np.arange(2)], [0.5], task.loss.service)
    return replace(task, chance=chance, goal=replace(task.goal, expected=1.0))
