"""The coasts and borders around an instance, in its own coordinates.

``outlines.npz`` holds the coasts' rings and then the borders' lines, each with its count in
``lengths``. Each point is a step from the last one, in units of ``grid`` degrees. A step of −128
stands for the next of ``long_steps``. ``outlines.txt`` has the credit.
"""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance
from lidm_models.problem.systems import DEGREES, converted
from solvers.runtime.arrays import Floats

CREDIT = "Coasts and borders: Natural Earth"
# In degrees. On a smaller map the outlines, which are good to about a kilometre, would mislead.
_LEAST_EXTENT = 0.05


class Outlines(NamedTuple):
    land: list[Floats]
    borders: list[Floats]


@cache
def _world() -> Outlines:
    with files(__package__).joinpath("outlines.npz").open("rb") as file, np.load(file) as stored:
        steps = stored["steps"].astype(np.int64)
        steps[steps == -128] = stored["long_steps"]
        lines = np.split(steps.cumsum(axis=1).T * stored["grid"], stored["lengths"].cumsum()[:-1])
        return Outlines(lines[: stored["coasts"]], lines[stored["coasts"] :])


def outlines_around(
    instance: Instance, points: Floats, reach: float, detail: int
) -> Outlines | None:
    """Out to ``reach`` times the points' extent from their middle, with ``detail`` steps across it.

    None where the points have no known place on Earth.
    """
    if instance.geographic:
        return _around(points, reach, detail)
    if not (crs := instance.source.crs):
        return None
    try:
        degrees = converted(points[:: len(points) // 1000 + 1], crs, DEGREES, "")
        if (found := _around(degrees, reach, detail)) is None:
            return None
        return Outlines(*(_projected(lines, crs) for lines in found))
    except InputError:
        return None


def _projected(lines: list[Floats], crs: str) -> list[Floats]:
    if not lines:
        return []
    ends = np.cumsum([len(line) for line in lines])[:-1]
    return np.split(converted(np.vstack(lines), DEGREES, crs, ""), ends)


def _around(points: Floats, reach: float, detail: int) -> Outlines | None:
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    narrowing = np.array([max(0.2, np.cos(np.radians(middle[1]))), 1.0])
    if (extent := float((np.ptp(points, axis=0) * narrowing).max())) < _LEAST_EXTENT:
        return None
    half = np.minimum(reach * extent / narrowing, 400)
    low, high, found = middle - half, middle + half, Outlines([], [])
    for lines, kept in zip(_world(), found, strict=True):
        corners = np.array([(line.min(axis=0), line.max(axis=0)) for line in lines])
        visible = np.ptp(corners, axis=1).max(axis=1) > 4 * extent / detail
        for turn in np.array([(-360, 0), (0, 0), (360, 0)]):
            inside = ((corners[:, 0] + turn < high) & (corners[:, 1] + turn > low)).all(axis=1)
            for k in np.flatnonzero(inside & (visible | (kept is found.borders))):
                if len(line := _thinned(_clipped(lines[k] + turn, low, high), extent / detail)) > 1:
                    kept.append(line)
    return found if found.land else None


def _clipped(line: Floats, low: Floats, high: Floats) -> Floats:
    """What lay outside the box then runs along its edge (Sutherland and Hodgman)."""
    for axis in 0, 1:
        for edge, sign in (low[axis], 1), (high[axis], -1):
            depth = sign * (line[:, axis] - edge)
            inside = depth >= 0
            cuts = np.flatnonzero(inside[:-1] != inside[1:])
            share = depth[cuts] / (depth[cuts] - depth[cuts + 1])
            crossings = line[cuts] + share[:, None] * (line[cuts + 1] - line[cuts])
            closed = len(line) > 2 and (line[0] == line[-1]).all()
            line = np.insert(line, cuts + 1, crossings, axis=0)[np.insert(inside, cuts + 1, True)]
            line = np.vstack([line, line[:1]]) if closed and not inside[0] else line
    return line


def _thinned(line: Floats, step: float) -> Floats:
    """One point for each such step along the line, and both ends of any longer piece."""
    if len(line) < 3:
        return line
    pieces = np.hypot(*np.diff(line, axis=0).T)
    passing = np.diff(np.floor(np.r_[0, pieces.cumsum()] / step)) > 0
    return line[np.r_[True, passing[:-1] | (pieces[1:] > step), True]]
