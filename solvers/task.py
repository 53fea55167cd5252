"""A problem as the engines see it, and their answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.control import Stop


class Points(NamedTuple):
    """Costs that follow from coordinates: weight × min(cap, distance under the named metric)."""

    sites: Floats
    customers: Floats
    weights: Floats
    metric: str
    cap: float


@dataclass(frozen=True)
class Task:
    """Open p sites, among them the kept ones, against r losses that spare the protected ones."""

    p: int
    r: int
    kept: Mask
    protected: Mask

    def random_plan(self, rng: np.random.Generator) -> Ints:
        kept, free = np.flatnonzero(self.kept), np.flatnonzero(~self.kept)
        return np.concatenate([kept, rng.choice(free, self.p - len(kept), replace=False)])


class Answer(NamedTuple):
    plan: Ints
    cost: float
    stop: Stop
    bound: float | None = None
    work: int = 0
