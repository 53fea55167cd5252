"""From users' arrays, DataFrames and labels to the checked, read-only parts of an instance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lidm_models.common.limits import MAX_MAGNITUDE, MAX_MATRIX_CELLS, MAX_POINTS, require_at_most
from lidm_models.errors import InputError
from solvers.runtime.arrays import Floats


def frozen_array(values: Any, what: str, dimensions: int) -> Floats:
    """A copy, so that later changes to the user's array cannot reach it."""
    size = getattr(values, "size", 0)
    require_at_most(size if isinstance(size, int) else 0, MAX_MATRIX_CELLS, "cells", what)
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from error
    if array.ndim != dimensions or not array.size:
        raise InputError(
            f"{what} must have {dimensions} dimensions and not be empty; found {array.shape}"
        )
    if np.ma.is_masked(values):
        array[np.ma.getmaskarray(values)] = np.nan
    array.flags.writeable = False
    return array


def index_labels(frame: Any, axis: str = "index") -> Sequence[object] | None:
    """A DataFrame's labels, unless they only count from 0."""
    labels = getattr(frame, axis, None)
    if not hasattr(labels, "is_unique") or labels is None:
        return None
    counting = type(labels).__name__ == "RangeIndex" and list(labels) == list(range(len(labels)))
    return None if counting else list(labels)


def checked_labels(labels: Iterable[object] | None, count: int, kind: str) -> tuple[str, ...]:
    texts = tuple(map(str, range(1, count + 1) if labels is None else labels))
    if len(texts) != count:
        raise InputError(f"{len(texts)} {kind} labels were given for {count} {kind}s")
    if len(set(texts)) != count:
        raise InputError(f"the {kind} label {Counter(texts).most_common(1)[0][0]!r} repeats")
    return texts


def first_fault(values: Floats, allow_infinite: bool = False) -> tuple[tuple[int, ...], str] | None:
    """Where the first number that cannot be a cost or a weight is, and what is wrong with it."""
    if values.min(initial=0) >= 0 and values.max(initial=0) <= MAX_MAGNITUDE:
        return None
    good = (values >= 0) & ((values <= MAX_MAGNITUDE) | (allow_infinite & (values == np.inf)))
    if good.all():
        return None
    place = tuple(int(k) for k in np.unravel_index(good.argmin(), values.shape))
    value = values[place]
    if np.isnan(value):
        return place, "is not a number"
    return place, f"is negative ({value:g})" if value < 0 else f"is too large ({value:g})"


def checked_weights(weights: Any, customers: tuple[str, ...], rows: Any = None) -> Floats:
    """A mapping or a labelled Series is joined by label. ``rows`` is the frame they belong to."""
    aligned = (
        hasattr(weights, "iloc") and hasattr(rows, "iloc") and weights.index.equals(rows.index)
    )
    if isinstance(weights, Mapping) or (index_labels(weights) is not None and not aligned):
        labels = checked_labels(weights.keys(), len(weights), "weight")
        by_label = dict(zip(labels, (value for _, value in weights.items()), strict=True))
        if odd := sorted(set(by_label).symmetric_difference(customers)):
            lacks = "is no customer" if odd[0] in by_label else "has no weight"
            raise InputError(f"weights: {odd[0]!r} {lacks}")
        weights = [by_label[customer] for customer in customers]
    array = frozen_array(np.ones(len(customers)) if weights is None else weights, "weights", 1)
    if len(array) != len(customers):
        raise InputError(f"{len(array)} weights were given for {len(customers)} customers")
    if fault := first_fault(array):
        raise InputError(f"the weight of customer {customers[fault[0][0]]!r} {fault[1]}")
    return array


def point_fault(points: Floats, geographic: bool) -> tuple[int, int, str] | None:
    """The row and the axis of the first impossible coordinate, and what is wrong with it."""
    low, high = ([-180, -90], [360, 90]) if geographic else (-MAX_MAGNITUDE, MAX_MAGNITUDE)
    good = (points >= low) & (points <= high)
    if good.all():
        return None
    row, axis = divmod(int(good.argmin()), points.shape[1])
    value = points[row, axis]
    if not geographic or not np.isfinite(value):
        return row, axis, f"{value:g} is not a usable coordinate"
    if axis:
        return row, axis, f"the latitude {value:g} is past 90. Are latitude and longitude swapped?"
    return row, axis, f"the longitude {value:g} is outside -180 to 360"


def coordinates(points: Any, what: str) -> tuple[Floats, bool]:
    """The points of an array or of any kind of frame, and whether it says they are degrees."""
    geographic = False
    if hasattr(points, "crs") and hasattr(points, "geometry"):
        if not (points.geometry.geom_type == "Point").all():
            raise InputError(f"{what}: every geometry must be a point; take centroids first")
        geographic = bool(points.crs is not None and points.crs.is_geographic)
        points = np.column_stack([points.geometry.x, points.geometry.y])
    elif hasattr(points, "columns"):
        columns = {str(column).lower(): column for column in points.columns}
        east = next((columns[k] for k in ("longitude", "lon", "long", "lng") if k in columns), None)
        north = next((columns[k] for k in ("latitude", "lat") if k in columns), None)
        if geographic := east is not None and north is not None:
            points = points[[east, north]]
        elif "x" in columns and "y" in columns:
            points = points[[columns["x"], columns["y"]]]
    array = frozen_array(points, what, 2)
    if array.shape[1] != 2:
        raise InputError(f"{what} must have two columns, not {array.shape[1]}")
    require_at_most(len(array), MAX_POINTS, "points", what)
    return array, geographic
