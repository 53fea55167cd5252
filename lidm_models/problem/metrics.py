"""Distances between points. A point is (x, y), or (longitude, latitude) in degrees."""

from collections.abc import Callable

import numpy as np

from solvers.runtime.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def _squared(a: Floats, b: Floats) -> Floats:
    return (a[..., 0] - b[..., 0]) ** 2 + (a[..., 1] - b[..., 1]) ** 2


def _great_circle(a: Floats, b: Floats) -> Floats:
    a, b = np.radians(a), np.radians(b)
    across = np.sin((a[..., 0] - b[..., 0]) / 2) ** 2 * (np.cos(a[..., 1]) * np.cos(b[..., 1]))
    haversine = np.sin((a[..., 1] - b[..., 1]) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


# Each function broadcasts over all axes but the last. The last three are TSPLIB's rules.
METRICS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "euclidean": lambda a, b: np.sqrt(_squared(a, b)),
    "floor": lambda a, b: np.floor(np.sqrt(_squared(a, b))),
    "manhattan": lambda a, b: np.abs(a[..., 0] - b[..., 0]) + np.abs(a[..., 1] - b[..., 1]),
    "great-circle": _great_circle,
    "EUC_2D": lambda a, b: np.floor(np.sqrt(_squared(a, b)) + 0.5),
    "CEIL_2D": lambda a, b: np.ceil(np.sqrt(_squared(a, b))),
    "ATT": lambda a, b: np.ceil(np.sqrt(_squared(a, b) / 10)),
}
