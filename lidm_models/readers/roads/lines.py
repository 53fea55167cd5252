"""The geometry of a layer of roads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lidm_models.common.limits import require_at_most
from lidm_models.errors import InputError, import_extra
from lidm_models.problem.arrays import point_fault
from lidm_models.problem.network import MAX_ROAD_POINTS
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats, Ints


class Lines(NamedTuple):
    """Line k runs through ``points[starts[k] : starts[k + 1]]``, and is of the row ``rows[k]``."""

    starts: Ints
    points: Floats
    rows: Ints

    @classmethod
    def of(cls, table: Table, shapes: Sequence[Any]) -> Lines:
        """A line for each part of a shape, which is shapely's, GeoJSON or WKT."""
        shapely = import_extra("shapely", "roads", f"Reading the shapes of {table.name}")
        every = np.empty(len(shapes), object)
        with np.errstate(all="ignore"):
            for row, shape in enumerate(shapes):
                if isinstance(shape, str):
                    shape = shapely.from_wkt(shape, on_invalid="ignore")
                every[row] = shapely.geometry.shape(shape) if isinstance(shape, Mapping) else shape
        every[~shapely.is_geometry(every)] = None
        parts, rows = shapely.get_parts(every, return_index=True)
        counts = shapely.get_num_coordinates(parts)
        lines = (shapely.get_dimensions(parts) == 1) & (counts > 1)
        require_at_most(int(counts[lines].sum()), MAX_ROAD_POINTS, "points of roads", table.name)
        starts = np.append(0, np.cumsum(counts[lines]))
        points, rows = shapely.get_coordinates(parts[lines]), rows[lines]
        if fault := point_fault(points, False):
            row = int(rows[np.searchsorted(starts, fault[0], "right") - 1])
            raise InputError(f"{table.where(row)}: {fault[2]}")
        return cls(starts, points, rows)

    def whole(self, table: Table) -> Lines:
        """One line for each row, which must have one."""
        rows, first = np.unique(self.rows, return_index=True)
        for row in np.setdiff1d(np.arange(len(table)), rows)[:1].tolist():
            raise InputError(f"{table.where(row)}: the geometry is no line")
        return Lines(np.append(self.starts[first], self.starts[-1]), self.points, rows)

    def only(self, kept: Any) -> Lines:
        counts = np.diff(self.starts)
        starts = np.append(0, np.cumsum(counts[kept]))
        return Lines(starts, self.points[np.repeat(kept, counts)], self.rows[kept])

    def turned(self, origins: Floats) -> Lines:
        """Each line begins with its end that is nearer its origin."""
        firsts, lasts, counts = self.starts[:-1], self.starts[1:] - 1, np.diff(self.starts)
        first, last = (np.abs(self.points[at] - origins).sum(axis=1) for at in (firsts, lasts))
        order, backwards = np.arange(len(self.points)), np.repeat(last < first, counts)
        order[backwards] = (np.repeat(firsts + lasts, counts) - order)[backwards]
        return self._replace(points=self.points[order])
