"""Sets of sites that are lost together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Ints


class Zones(NamedTuple):
    """Zone z holds ``sites[starts[z] : starts[z + 1]]``; the other two lists say the reverse."""

    starts: Ints
    sites: Ints
    site_starts: Ints
    site_zones: Ints

    @classmethod
    def of(cls, zones: Sequence[Ints], num_sites: int) -> Zones:
        lengths = np.array([len(zone) for zone in zones], np.int64)
        sites = np.concatenate([np.zeros(0, np.int64), *zones])
        order = np.argsort(sites, kind="stable")
        site_starts = np.searchsorted(sites[order], np.arange(num_sites + 1))
        site_zones = np.repeat(np.arange(len(zones)), lengths)[order]
        return cls(np.r_[0, np.cumsum(lengths)], sites, site_starts, site_zones)
