"""A DataFrame, a GeoDataFrame or a Series as a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lidm_models.errors import InputError
from lidm_models.problem.arrays import coordinates, index_labels
from lidm_models.readers.tables.geojson import DEGREES
from lidm_models.readers.tables.table import Cell, Table, as_text


def frame_table(frame: Any, name: str) -> Table:
    import pandas as pd

    points, crs = [], None
    if hasattr(frame, "crs") and hasattr(frame, "geometry") and len(frame):
        array, geographic = coordinates(frame, name)
        points, crs = array.T.tolist(), DEGREES if geographic else str(frame.crs)
        frame = pd.DataFrame(frame).drop(columns=frame.geometry.name, errors="ignore")
    elif isinstance(frame, pd.Series | Mapping):
        frame = pd.Series(frame).to_frame(getattr(frame, "name", None) or "weight")
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{name} cannot be read: pass a path, a DataFrame or a graph. "
            "For arrays, use Instance.from_matrix or Instance.from_points."
        )
    if not len(frame):
        raise InputError(f"{name} has no rows")
    header = [as_text(str(title)) for title in frame.columns]
    columns = [_cells(frame.iloc[:, k]) for k in range(len(header))]
    # An unnamed index of numbers is a leftover of filtering, unless nothing else can be a label.
    numbers_only = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    meant = frame.index.name or numbers_only or not pd.api.types.is_integer_dtype(frame.index)
    if index_labels(frame) is not None and meant:
        header, columns = [str(frame.index.name or ""), *header], [_cells(frame.index), *columns]
    if points:
        header, columns = [*header, "geometry x", "geometry y"], [*columns, *points]
    return Table(name, header, columns, range(1, len(frame) + 1), crs=crs)


def _cells(column: Any) -> Sequence[Cell]:
    return [
        "" if missing else value if type(value) in (int, float) else str(value).strip()
        for value, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]
