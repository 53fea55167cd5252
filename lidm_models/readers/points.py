"""A table of points, with or without a second one of candidate sites."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance, Source
from lidm_models.problem.systems import DEGREES, converted, could_be_degrees
from lidm_models.readers.places import Places, demand_for, located, read_places, weight_column
from lidm_models.readers.site_table import SiteTable
from lidm_models.readers.sources import Input
from lidm_models.readers.tables import columns
from lidm_models.readers.tables.columns import Axes
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats


def read(found: Input, options: Reading) -> Instance:
    table = found.table
    if options.x is not None and options.y is not None and table.crs is None:
        columns.named(table, options.x, "--x")
        columns.named(table, options.y, "--y")
    axes = _axes(table, options)
    weight = None if options.demand is not None else weight_column(table, options, axes[:2])
    places = read_places(table, axes, weight, options)
    labels = _labels(table, axes, weight, options)
    weighed = places
    if options.demand is not None:
        if labels is None:
            raise InputError(f"{table.name} has no column of distinct labels to join --demand by")
        weighed = demand_for(labels, table, range(len(table)), options)

    tables, site_labels, both = [table], None, places
    if options.sites is not None:
        tables.append(listed := Input(options.sites, options, "sites").table)
        site_axes = _axes(listed, options)
        both = _together(places, read_places(listed, site_axes, None, options), tables, options)
        site_labels = _labels(listed, site_axes, None, options)
    both = located(both, table, options)
    assert both.points is not None
    if options.id is not None and all(
        columns.named_if_present(t, options.id) is None for t in tables
    ):
        columns.named(table, options.id, "--id")

    if not (both.geographic or both.crs or options.metric) and _look_like_degrees(both.points):
        options.notes.append(
            f"{table.header[axes.east]!r} and {table.header[axes.north]!r} look like degrees, but "
            "were read as planar; if they are longitude and latitude, pass --metric great-circle"
        )
    instance = Instance.from_points(
        both.points[: len(table)],
        labels=labels,
        weights=weighed.weights,
        site_points=None if options.sites is None else both.points[len(table) :],
        site_labels=site_labels,
        metric=options.metric or ("great-circle" if both.geographic else "euclidean"),
    )
    source = Source(weight=weighed.weight_title, crs=both.crs)
    return replace(
        instance,
        geographic=both.geographic,
        source=source,
        _site_columns=SiteTable(tables[-1], options.decimal),
    )


def _together(customers: Places, sites: Places, tables: list[Table], options: Reading) -> Places:
    """Both sets of points, in the customers' system."""
    assert customers.points is not None and sites.points is not None
    points = sites.points
    if customers.crs != sites.crs or customers.geographic != sites.geographic:
        kinds = [
            located(x, t, options).geographic
            for x, t in zip((customers, sites), tables, strict=True)
        ]
        systems = [x.crs or (DEGREES if x.geographic else None) for x in (customers, sites)]
        if kinds[0] != kinds[1] or (not kinds[0] and customers.crs and sites.crs):
            raise InputError(
                f"{tables[0].name} and {tables[1].name} have different coordinate systems"
            )
        if systems[0] and systems[1] and systems[0] != systems[1]:
            points = converted(points, systems[1], systems[0], tables[1].name)
            options.notes.append(
                f"the sites were converted from {systems[1][:60]} to {systems[0][:60]}"
            )
    return replace(customers, points=np.vstack([customers.points, points]))


def _look_like_degrees(points: Floats) -> bool:
    """They have decimals, and lie away from the origin, where planar examples start."""
    apart = (np.abs(points).min(axis=0) > np.ptp(points, axis=0)).any() or points[:, 0].max() < 0
    return bool(could_be_degrees(points) and apart and (points != points.round()).any())


def _axes(table: Table, options: Reading) -> Axes:
    if (axes := columns.find_axes(table, options)) is None:
        raise InputError(
            f"{table.name}: found no columns x and y, nor latitude and longitude. "
            f"{columns.listing(table)} Name them with --x and --y."
        )
    return axes


def _labels(table: Table, axes: Axes, weight: int | None, options: Reading) -> list[str] | None:
    """None stands for row numbers."""
    column = columns.label_column(table, options.id, [*axes[:2], -1 if weight is None else weight])
    if column is None:
        return None
    try:
        labels = table.labels(column)
    except InputError as error:
        if options.id is not None and columns.named_if_present(table, options.id) == column:
            raise
        options.notes.append(
            f"{error}, so labels are row numbers from 1; --id names another column"
        )
        return None
    options.assign(
        table, {column: "labels" if len(set(labels)) == len(labels) else "names, which repeat"}
    )
    if len(set(labels)) == len(labels):
        return labels
    options.notes.append(
        f"names repeat in the column {table.header[column]!r} of {table.name} "
        f"({Counter(labels).most_common(1)[0][0]!r}, for one), so labels are row numbers from 1"
    )
    return None
