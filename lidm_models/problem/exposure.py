"""Hazards and capacities over some sites of an instance, in the engines' form."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidm_models.problem.instance import Instance
from solvers.attack.exposure import Exposure
from solvers.runtime.arrays import Floats, Ints


class Perils(NamedTuple):
    """``zones`` is None where a loss takes one site. ``price`` is that of a unit left unserved."""

    instance: Instance
    zones: list[tuple[str, Ints]] | None
    capacities: Floats
    price: float

    def over(self, sites: Ints, customers: Ints, no_route: float) -> tuple[Exposure, list[str]]:
        """For these sites, each once; and the names of the zones that hold any."""
        labels, position = self.instance.sites, np.full(self.instance.num_sites, -1)
        position[sites] = np.arange(len(sites))
        named = self.zones
        if named is None:
            named = [(labels[site], np.array([site])) for site in sites.tolist()]
        # Of zones that take the same sites, one that is centred on such a site is named.
        distinct: dict[bytes, tuple[str, Ints]] = {}
        opened = {labels[site] for site in sites.tolist()}
        for name, members in sorted(named, key=lambda zone: zone[0] not in opened):
            if len(inside := position[members][position[members] >= 0]):
                distinct.setdefault(np.sort(inside).tobytes(), (name, inside))
        weights = self.instance.weights[customers]
        weights, price = (weights, self.price) if weights.any() else (weights + 1, 0.0)
        zones, outside = [x[1] for x in distinct.values()], np.minimum(weights * price, no_route)
        exposure = Exposure.of(zones, self.capacities[sites], weights, outside, no_route)
        return exposure, [x[0] for x in distinct.values()]
