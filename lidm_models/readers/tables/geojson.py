"""A GeoJSON collection of points as a table: the properties, then the coordinates."""

from __future__ import annotations

import json
import re
from typing import Any

from lidm_models.errors import InputError
from lidm_models.readers.tables.table import Cell, Table

DEGREES = "EPSG:4326"


def geojson_table(text: str, name: str) -> Table:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name}: not valid JSON: {error}") from error
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not features:
        raise InputError(f"{name}: expected a GeoJSON FeatureCollection with at least one feature")
    records, points = [], []
    for number, feature in enumerate(features, 1):
        points.append(_point(feature, f"{name}, feature {number}"))
        record = feature.get("properties")
        record = record if isinstance(record, dict) else {}
        records.append({"id": feature["id"], **record} if "id" in feature else record)
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) * len(records) > 1_000_000 + 20 * sum(map(len, records)):
        raise InputError(f"{name}: the features have too few properties in common")
    columns = [[_cell(record.get(key)) for record in records] for key in keys]
    return Table(
        name,
        [*keys, "geometry x", "geometry y"],
        [*columns, *zip(*points, strict=True)],
        range(1, len(records) + 1),
        unit="feature",
        crs=_crs(document),
    )


def _point(feature: Any, place: str) -> list[Cell]:
    geometry = feature.get("geometry") if isinstance(feature, dict) else None
    if not isinstance(geometry, dict):
        raise InputError(f"{place}: there is no geometry")
    kind, at = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(at, list) and len(at) == 1:
        kind, at = "Point", at[0]
    if kind != "Point":
        raise InputError(f"{place}: the geometry is {kind}, not a point; take centroids first")
    if not isinstance(at, list) or len(at) < 2:
        raise InputError(f"{place}: a point needs two coordinates")
    return [_cell(at[0]), _cell(at[1])]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value).strip()


def _crs(document: dict[str, Any]) -> str:
    """GeoJSON is in degrees, unless an old-style member names another system."""
    declared = str(document.get("crs") or "CRS84")
    if re.search(r"CRS:?8[34]|\b(4326|4269|4258|4283|4979)\b", declared):
        return DEGREES
    code = re.search(r"EPSG\D*(\d+)", declared)
    return f"EPSG:{code[1]}" if code else "a projected system"
