"""The answer of OSRM's table service. Sources are customers, and null means no route."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lidm_models.errors import InputError
from lidm_models.problem.arrays import frozen_array, point_fault
from lidm_models.problem.instance import Instance
from lidm_models.readers.places import Places, costed_instance
from lidm_models.readers.sources import Input
from lidm_models.readers.tables.cells import as_text
from lidm_models.readers.tables.numbers import require_amounts
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats

_UNITS = {"durations": "seconds", "distances": "metres"}


def recognises(found: Input) -> bool:
    return (
        found.is_json and isinstance(found.document, dict) and bool(found.document.keys() & _UNITS)
    )


def read(found: Input, options: Reading) -> Instance:
    document = found.document if isinstance(found.document, dict) else {}
    key = options.cost_column or next((key for key in _UNITS if key in document), "durations")
    rows = document.get(key)
    if (
        key not in _UNITS
        or not isinstance(rows, list)
        or not all(isinstance(row, list) for row in rows)
    ):
        raise InputError(f"{found.name}: there is no table of {key}")
    costs = frozen_array(
        [[np.inf if x is None else x for x in row] for row in rows], f"{found.name}: {key}", 2
    )
    if (rounded := (costs < 0) & (costs > -1)).any():
        costs = np.where(rounded, 0.0, costs)
        options.notes.append(f"costs a little below 0 count as 0, as {rounded.sum():,} here do")
    options.notes.append(
        f"costs are the {key}, in {_UNITS[key]}, from the sources to the destinations"
    )
    options.units.append("s" if key == "durations" else "m")
    (customers, here), (sites, there) = (
        _waypoints(document, side, count, found.name, options)
        for side, count in zip(("sources", "destinations"), costs.shape, strict=True)
    )
    table = Table(found.name, sites, [], range(1, len(costs) + 1), "source")
    require_amounts(table, range(len(sites)), costs, "cost", allow_infinite=True)
    instance = costed_instance(
        table, costs, sites, customers, (None, range(len(costs))), Places(), options
    )
    if here is None or there is None:
        return instance
    return replace(instance, customer_points=here, site_points=there, geographic=True)


def _waypoints(
    document: Any, side: str, count: int, name: str, options: Reading
) -> tuple[list[str], Floats | None]:
    listed, numbers = document.get(side), [str(k + 1) for k in range(count)]
    if listed is None:
        return numbers, None
    if (
        not isinstance(listed, list)
        or len(listed) != count
        or not all(isinstance(x, dict) for x in listed)
    ):
        raise InputError(
            f"{name}: the table has {count} {side}, and {side!r} does not list as many"
        )
    labels = [as_text(str(waypoint.get("name") or "")) for waypoint in listed]
    if len(set(labels) - {""}) < count:
        options.notes.append(f"the {side} have no distinct names, and are numbered from 1")
        labels = numbers
    try:
        points = frozen_array([waypoint.get("location") for waypoint in listed], side, 2)
    except InputError:
        return labels, None
    return labels, points if points.shape[1] == 2 and not point_fault(points, True) else None
