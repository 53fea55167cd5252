"""The roads around an instance, cut down to what a map can show."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lidm_models.problem.instance import Instance, road_network
from lidm_models.problem.network import Layout
from solvers.runtime.arrays import Floats, Ints

# From motorways down to secondary roads.
_LAST_MAIN_RANK = 3


class Frame(NamedTuple):
    """``place`` takes points to a plane in which a step of 1 is too small to see.

    What lies farther than ``reach`` from its origin is not shown.
    """

    place: Callable[[Floats], Floats]
    reach: float


def layout_of(instance: Instance) -> Layout | None:
    return None if (network := road_network(instance)) is None else network.layout


def open_roads(layout: Layout, frame: Frame, most: int) -> tuple[Ints, Ints]:
    """The segments of the main roads, and of as many classes below as fit, ``most`` in all."""
    ranks, drawn = np.unique(layout.ranks).tolist(), list[Ints]()
    for rank in ranks:
        links, first = np.flatnonzero(layout.ranks == rank), not sum(map(len, drawn))
        found = segments(layout, links, frame, most if first else None)
        if (most := most - len(found)) < 0:
            break
        drawn.append(found)
    count = max(1, sum(rank <= _LAST_MAIN_RANK for rank in ranks))
    none = np.empty((0, 4), np.int64)
    return np.vstack([none, *drawn[:count]]), np.vstack([none, *drawn[count:]])


def segments(layout: Layout, links: Ints, frame: Frame, most: int | None) -> Ints:
    """Rows of two ends, each once. They move to coarser grids until at most ``most`` differ."""
    vertices, owners = layout.vertices(links)
    at = frame.place(layout.points[vertices])
    inside = np.abs(at).max(axis=1) <= frame.reach
    shown = (owners[1:] == owners[:-1]) & (inside[1:] | inside[:-1])
    exact, step = np.hstack([at[:-1][shown], at[1:][shown]]).clip(-1e8, 1e8), 1
    while True:
        ends = (exact / step).round().astype(np.int64) * step
        tips = np.sort(ends[:, ::2] * 2**30 + ends[:, 1::2])
        order = np.lexsort(tips.T)
        new = np.ones(len(order), np.bool_)
        new[1:] = np.diff(tips[order], axis=0).any(axis=1)
        kept = np.sort(order[new & (tips[order, 0] != tips[order, 1])])
        if most is None or len(kept) <= most:
            return ends[kept]
        step *= 2
