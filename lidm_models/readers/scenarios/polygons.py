"""The sites that lie in each of some polygons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lidm_models.common.limits import MAX_SCENARIO_SITES, require_at_most
from lidm_models.errors import InputError, import_extra
from lidm_models.problem.instance import Instance
from lidm_models.problem.systems import DEGREES, converted
from solvers.runtime.arrays import Floats


def sites_inside(
    instance: Instance, shapes: Sequence[Any], crs: str, places: Sequence[str], notes: list[str]
) -> list[list[int]]:
    """By position in the instance. A site on an edge is inside, and one in a hole is not."""
    shapely = import_extra("shapely", "gis", f"{places[0]}, which is a polygon,")
    points = _points_in(instance, crs, places[0], notes)
    # The same meridian has a longitude in -180 to 180, and another in 0 to 360.
    turns = (0, -360, 360) if instance.geographic and np.abs(points).max() <= 360 else (0,)
    tree = shapely.STRtree(shapely.points(np.vstack([np.add(points, [x, 0]) for x in turns])))
    found, count = [], 0
    for given, place in zip(shapes, places, strict=True):
        shape = shapely.geometry.shape(given) if isinstance(given, Mapping) else given
        # One by one, since the parts of a drawn hazard may overlap.
        parts = shapely.get_parts(shapely.get_parts(shape))
        if not len(parts := [part for part in parts if part.geom_type == "Polygon"]):
            raise InputError(f"{place}: expected a polygon, and this is a {shape.geom_type}")
        try:
            with np.errstate(all="ignore"):
                inside = tree.query(parts, predicate="intersects")[1]
        except shapely.errors.ShapelyError as error:
            raise InputError(f"{place}: the polygon is not valid: {error}") from error
        found.append((inside % len(points)).tolist())
        require_at_most(count := count + len(inside), MAX_SCENARIO_SITES, "lost sites", place)
    return found


def _points_in(instance: Instance, crs: str, place: str, notes: list[str]) -> Floats:
    """The sites move to the polygons' system, in which their edges are straight."""
    if (points := instance.site_points) is None:
        raise InputError(
            f"{place}: a polygon needs the sites' coordinates, and {instance.name} has none. "
            "Give them with --sites, or list each scenario's sites in a column 'site'."
        )
    own = instance.source.crs or (DEGREES if instance.geographic else "")
    if crs and own:
        return points if crs == own else converted(points, own, crs, place)
    if crs or own:
        unknown = "the polygons name" if own else f"{instance.name} names"
        notes.append(f"{unknown} no coordinate system, so sites and polygons count as in the same")
    return points
