"""Where things stand on the page's maps: Mercator's projection for degrees, else as they are."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidm_models.problem.instance import Instance, unit_length
from lidm_models.problem.metrics import EARTH_RADIUS_KM
from lidm_models.problem.systems import unit_of_points
from lidm_models.report.maps import costs_are_lengths, drawn_points
from solvers.runtime.arrays import Floats

# The points' extent in the plane's units, and how far from their middle a view may go.
EXTENT, REACH = 10_000, 1.5
_OUTLYING = 0.003


@dataclass(frozen=True)
class Plane:
    """The points' middle is at 0, and y runs down. `map.js` places customers in the same way.

    ``focus`` is the middle and the size of the first view, which leaves out a few far customers.
    """

    geographic: bool
    wraps: bool
    middle: tuple[float, float]
    scale: float
    width: float
    height: float
    unit: str
    unit_length: float
    focus: tuple[float, ...] = ()

    @classmethod
    def of(cls, instance: Instance, opened: tuple[str, ...]) -> Plane:
        points = np.vstack(drawn_points(instance))
        flat = _flattened(points, instance.geographic)
        low, high = flat.min(axis=0), flat.max(axis=0)
        scale = EXTENT / (float((high - low).max()) or 1.0)
        (x, y), (width, height) = ((low + high) / 2).tolist(), ((high - low) * scale).tolist()
        wraps = instance.geographic and bool(points[:, 0].min() >= 0)
        length, unit = unit_length(instance), instance.source.unit
        if not costs_are_lengths(instance):
            # The costs' unit, such as minutes, does not measure the map.
            unit = unit_of_points("euclidean", instance.source.crs)
        unit = "km" if instance.geographic and length == 1 else unit
        plane = cls(instance.geographic, wraps, (x, y), scale, width, height, unit or "", length)
        sites, customers = map(plane.place, drawn_points(instance))
        bulk = np.quantile(customers, [_OUTLYING, 1 - _OUTLYING], axis=0)
        shown = np.vstack([bulk, sites[np.isin(instance.sites, opened)]])
        if np.ptp(shown, axis=0).max() > 0.75 * EXTENT:
            return replace(plane, focus=(0.0, 0.0, width, height))
        low, high = shown.min(axis=0), shown.max(axis=0)
        return replace(plane, focus=tuple(np.r_[(low + high) / 2, high - low].tolist()))

    def place(self, points: Floats) -> Floats:
        return (_flattened(points, self.geographic) - self.middle) * [self.scale, -self.scale]

    def length_of_unit(self, y: float = 0.0) -> float:
        """What one unit of the plane measures at this height."""
        if not self.geographic:
            return 1 / self.scale / self.unit_length
        stretch = np.cosh(np.radians(self.middle[1] - y / self.scale))
        return float(np.radians(EARTH_RADIUS_KM) / stretch / self.scale / self.unit_length)


def _flattened(points: Floats, geographic: bool) -> Floats:
    if not geographic:
        return points
    north = np.arcsinh(np.tan(np.radians(np.clip(points[:, 1], -85, 85))))
    return np.column_stack([points[:, 0], np.degrees(north)])
