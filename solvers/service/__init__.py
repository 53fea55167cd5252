"""How survivors serve: each customer at its nearest, or within the sites' capacities.

This is apart from what is lost. A kind of loss marks sites as down, and asks what the rest cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.disruption import TreeSetup
from solvers.runtime.arrays import Floats


class Service(NamedTuple):
    """``outside`` is what each customer pays if it goes unserved.

    A cost of ``no_route`` or more stands for a way that does not exist.
    """

    capacities: Floats
    weights: Floats
    outside: Floats
    no_route: float
    limited: bool

    @classmethod
    def of(cls, capacities: Floats, weights: Floats, outside: Floats, no_route: float) -> Service:
        capacities = np.where(capacities < weights.sum(), capacities, np.inf)
        limited = bool(np.isfinite(capacities).any())
        return cls(capacities, weights.copy(), outside.copy(), float(no_route), limited)

    def tree_setup(self) -> TreeSetup:
        if self.limited:
            # The price of room falls on each customer by its weight.
            scale = self.weights**0.7
            return TreeSetup(self.outside, False, theta=0.45, leash=0.3, step_scale=scale)
        finite = np.minimum(self.outside, 1e18)
        return TreeSetup(self.outside, bool((finite == np.floor(finite)).all()), leash=0.3)
