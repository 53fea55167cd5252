"""A table of points, with or without a second one of candidate sites."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance, Source
from lidm_models.readers.places import demand_for, read_places, weight_column
from lidm_models.readers.site_table import SiteTable
from lidm_models.readers.sources import Input
from lidm_models.readers.tables import columns
from lidm_models.readers.tables.columns import Axes
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table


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

    tables, site_points, site_labels = [table], None, None
    if options.sites is not None:
        tables.append(listed := Input(options.sites, options, "sites").table)
        site_axes = _axes(listed, options)
        systems = {table.crs, listed.crs} - {None}
        if site_axes.geographic != axes.geographic or len(systems) > 1:
            raise InputError(f"{table.name} and {listed.name} have different coordinate systems")
        site_points = read_places(listed, site_axes, None, options).points
        site_labels = _labels(listed, site_axes, None, options)
    if options.id is not None and all(
        columns.named_if_present(t, options.id) is None for t in tables
    ):
        columns.named(table, options.id, "--id")

    instance = Instance.from_points(
        places.points,
        labels=labels,
        weights=weighed.weights,
        site_points=site_points,
        site_labels=site_labels,
        metric=options.metric or ("great-circle" if axes.geographic else "euclidean"),
    )
    return replace(
        instance,
        geographic=axes.geographic,
        source=Source(weight=weighed.weight_title),
        _site_columns=SiteTable(tables[-1], options.decimal),
    )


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
    labels = table.labels(column)
    if len(set(labels)) == len(labels):
        return labels
    options.notes.append(
        f"names repeat in the column {table.header[column]!r} of {table.name} "
        f"({Counter(labels).most_common(1)[0][0]!r}, for one), so labels are row numbers from 1"
    )
    return None
