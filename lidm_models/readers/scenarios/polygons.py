"""The sites that lie in each of some polygons, and the roads that touch it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from lidm_models.errors import InputError, import_extra
from lidm_models.problem.instance import Instance
from lidm_models.problem.systems import DEGREES, converted
from lidm_models.readers.scenarios.roads import network_for
from solvers.runtime.arrays import Floats


class Ground:
    """What polygons take, as ``closes`` says. ``used`` is whether any was asked about."""

    def __init__(self, instance: Instance, closes: str | None, notes: list[str]) -> None:
        if closes not in (None, "sites", "roads", "both"):
            raise InputError(f"--closes must be 'sites', 'roads' or 'both', not {closes!r}")
        self._instance, self._notes, self.used = instance, notes, False
        self.kinds = ("sites", "roads") if closes == "both" else (closes or "sites",)
        self._trees: dict[str, tuple[Any, int]] = {}

    def taken(self, given: Any, crs: str, place: str) -> tuple[list[int], list[int]]:
        """Sites and links, by position. What is on an edge is inside, and in a hole it is not."""
        shapely = import_extra("shapely", "gis", f"{place}, which is a polygon,")
        shape = shapely.geometry.shape(given) if isinstance(given, Mapping) else given
        # One by one, since the parts of a drawn hazard may overlap.
        parts = shapely.get_parts(shapely.get_parts(shape))
        if not len(parts := [part for part in parts if part.geom_type == "Polygon"]):
            raise InputError(f"{place}: expected a polygon, and this is a {shape.geom_type}")
        found, self.used = dict[str, list[int]](), True
        for kind in self.kinds:
            if kind not in self._trees:
                self._trees[kind] = self._tree(shapely, kind, crs, place)
            tree, count = self._trees[kind]
            try:
                with np.errstate(all="ignore"):
                    found[kind] = (tree.query(parts, predicate="intersects")[1] % count).tolist()
            except shapely.errors.ShapelyError as error:
                raise InputError(f"{place}: the polygon is not valid: {error}") from error
        return found.get("sites", []), found.get("roads", [])

    def _tree(self, shapely: Any, kind: str, crs: str, place: str) -> tuple[Any, int]:
        instance = self._instance
        if kind == "roads":
            if (layout := network_for(instance, place).layout) is None:
                raise InputError(
                    f"{place}: a polygon needs the roads' coordinates, and they have none. "
                    "List each scenario's roads in the columns 'from' and 'to'."
                )
            vertices, links = layout.vertices(np.arange(len(layout.spans)))
            points = self._moved(layout.points[vertices], crs, place)
            return shapely.STRtree(shapely.linestrings(points, indices=links)), len(layout.spans)
        if instance.site_points is None:
            raise InputError(
                f"{place}: a polygon needs the sites' coordinates, and {instance.name} has none. "
                "Give them with --sites, or list each scenario's sites in a column 'site'."
            )
        points = self._moved(instance.site_points, crs, place)
        # The same meridian has a longitude in -180 to 180, and another in 0 to 360.
        turns = (0, -360, 360) if instance.geographic and np.abs(points).max() <= 360 else (0,)
        every = np.vstack([np.add(points, [x, 0]) for x in turns])
        return shapely.STRtree(shapely.points(every)), len(points)

    def _moved(self, points: Floats, crs: str, place: str) -> Floats:
        """To the polygons' system, in which their edges are straight."""
        instance = self._instance
        own = instance.source.crs or (DEGREES if instance.geographic else "")
        if crs and own:
            return points if crs == own else converted(points, own, crs, place)
        unknown = "the polygons name" if own else f"{instance.name} names"
        note = f"{unknown} no coordinate system, so sites and polygons count as in the same"
        if (crs or own) and note not in self._notes:
            self._notes.append(note)
        return points
