"""Tables with one row for each customer or site, and how they are joined to the costs by label."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lidm_models.common.checks import suggestion
from lidm_models.common.limits import MAX_POINTS, require_at_most
from lidm_models.errors import InputError
from lidm_models.problem.arrays import frozen_array, point_fault
from lidm_models.problem.instance import Instance, Source
from lidm_models.problem.systems import DEGREES, locate
from lidm_models.readers.site_table import SiteTable
from lidm_models.readers.sources import Input
from lidm_models.readers.tables import columns
from lidm_models.readers.tables.cells import as_text
from lidm_models.readers.tables.columns import Axes
from lidm_models.readers.tables.numbers import read_numbers, require_amounts
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats


@dataclass(frozen=True)
class Places:
    points: Floats | None = None
    geographic: bool = False
    weights: Floats | None = None
    weight_title: str | None = None
    table: SiteTable | None = None
    crs: str | None = None

    def in_order(self, rows: Sequence[int]) -> Places:
        points, weights = (
            None if x is None else x[list(rows)] for x in (self.points, self.weights)
        )
        table = self.table
        if table is not None:
            table = replace(
                table, rows=rows if table.rows is None else [table.rows[k] for k in rows]
            )
        return replace(self, points=points, weights=weights, table=table)


def read_places(
    table: Table, axes: Axes | None, weight: int | None, options: Reading, for_map: bool = False
) -> Places:
    """Coordinates that are only ``for_map`` do not stop the run if they are faulty."""
    require_at_most(len(table), MAX_POINTS, "rows", table.name)
    if for_map and axes is not None:
        try:
            return located(read_places(table, axes, weight, options), table, options)
        except InputError as error:
            places = read_places(table, None, weight, options)
            options.notes.append(f"there is no map: {str(error).rstrip('.')}")
            return places
    at = list(axes[:2]) if axes else []
    wanted = at + ([] if weight is None else [weight])
    options.assign(table, {weight: "weights"} | dict(zip(at, ("x", "y"), strict=False)))
    values = read_numbers(table, wanted, options, small=at if axes and axes.geographic else ())
    places = Places(table=SiteTable(table, options.decimal), crs=table.crs)
    if axes is not None:
        if fault := point_fault(values[:, :2], axes.geographic or table.crs == DEGREES):
            raise InputError(f"{table.where(fault[0], at[fault[1]])}: {fault[2]}")
        places = replace(places, points=values[:, :2], geographic=axes.geographic)
    if weight is None:
        return places
    require_amounts(table, [weight], values[:, -1:], "weight")
    return replace(places, weights=values[:, -1], weight_title=table.header[weight])


def located(places: Places, table: Table, options: Reading) -> Places:
    """With a geometry's coordinate system understood."""
    if places.crs is None or places.points is None:
        return places
    points, geographic, crs, note = locate(places.points, places.crs, table.name, options.metric)
    options.notes.extend([note] if note else [])
    return replace(places, points=points, geographic=geographic, crs=crs)


def weight_column(table: Table, options: Reading, taken: Collection[int]) -> int | None:
    """The named column, or one called weight. Any other likely one is pointed out, not used."""
    if options.weight is not None:
        return columns.named(table, options.weight, "--weight")
    if (column := columns.recognised(table, ("weights?",), "--weight", taken)) is not None:
        return column
    if likely := _likely_weights(table, taken):
        title = table.header[likely[0]]
        flag = f'"{title}"' if " " in title else title
        options.notes.append(
            f"the column {title!r} looks like a weight, but was not used; "
            f"pass --weight {flag} to use it"
        )
    return None


def _likely_weights(table: Table, taken: Collection[int]) -> list[int]:
    return [
        k
        for k, title in enumerate(table.header)
        if k not in taken and columns.matches(columns.LIKELY_WEIGHT, title) and table.is_numeric(k)
    ]


def demand_for(
    customers: Sequence[str], origin: Table, rows: Sequence[int], options: Reading
) -> Places:
    """The --demand table's rows for these customers, which first stand in these rows of origin."""
    table = Input(options.demand, options, "demand").table
    axes, label = columns.find_axes(table, options), _joining_column(table, customers, options)
    taken = [label, *(axes[:2] if axes else ())]
    numeric = [k for k in range(len(table.header)) if k not in taken and table.is_numeric(k)]
    choices = _likely_weights(table, taken) or numeric
    if options.weight is not None:
        choices = [columns.named(table, options.weight, "--weight")]
    if len(choices) > 1 or not (choices or axes):
        raise InputError(f"{table.name}: name the weights with --weight. {columns.listing(table)}")
    places = read_places(table, axes, choices[0] if choices else None, options, for_map=True)
    options.assign(table, {label: "customers"})
    return places.in_order(_join(table, label, customers, "customer", origin, rows))


def _joining_column(table: Table, labels: Sequence[str], options: Reading) -> int:
    """The column that shares the most labels with the costs."""
    if (
        options.id is not None
        and (column := columns.named_if_present(table, options.id)) is not None
    ):
        return column
    usual, wanted = columns.label_column(table, None, ()) or 0, set(labels)
    shared = [len(wanted.intersection(map(as_text, cells))) for cells in table.columns]
    # A column of row numbers shares labels by chance, so the usual one wins if it half fits.
    return usual if 2 * shared[usual] >= max(shared) else int(np.argmax(shared))


def _join(
    table: Table,
    column: int,
    labels: Sequence[str],
    kind: str,
    origin: Table,
    rows: Sequence[int] | None,
) -> list[int]:
    position = {label: row for row, label in enumerate(table.unique_labels(column))}
    spelling = {label.casefold(): label for label in labels}
    if len(spelling) == len(labels) and len({x.casefold() for x in position}) == len(position):
        # Where letter case tells no two labels apart, the files need not agree on it.
        position = {spelling.get(label.casefold(), label): row for label, row in position.items()}
    for k, label in enumerate(labels):
        if label not in position:
            place = f"{origin.name}, header" if rows is None else origin.where(rows[k])
            hint = suggestion(label, list(position)[:10_000])
            if kind == "customer" and len(position.keys() & origin.header) > len(position) / 2:
                hint = " That file names the columns: a matrix needs a row for each customer."
            raise InputError(
                f"{place}: the {kind} {label!r} is missing from {table.name}, "
                f"column {table.header[column]!r}.{hint}"
            )
    wanted = set(labels)
    for label, row in position.items():
        if label not in wanted:
            raise InputError(
                f"{table.where(row, column)}: the {kind} {label!r} is missing from {origin.name}"
            )
    return [position[label] for label in labels]


def costed_instance(
    table: Table,
    costs: Floats,
    sites: Sequence[str],
    customers: Sequence[str],
    rows: tuple[Sequence[int] | None, Sequence[int]],
    own: Places,
    options: Reading,
) -> Instance:
    """Costs from a table, with weights and points from the others. ``rows`` says where in the
    table each site (None: the header) and each customer first stands."""
    demand = own if options.demand is None else demand_for(customers, table, rows[1], options)
    at_sites = Places()
    if options.sites is not None:
        listed = Input(options.sites, options, "sites").table
        label = _joining_column(listed, sites, options)
        order = _join(listed, label, sites, "site", table, rows[0])
        options.assign(listed, {label: "sites"})
        at_sites = read_places(
            listed, columns.find_axes(listed, options), None, options, True
        ).in_order(order)
    elif demand.table is not None and set(sites) <= set(customers):
        position = {label: row for row, label in enumerate(customers)}
        at_sites = demand.in_order([position[site] for site in sites])
    instance = Instance.from_matrix(costs, sites=sites, customers=customers, weights=demand.weights)
    instance = replace(
        instance, source=Source(weight=demand.weight_title), _site_columns=at_sites.table
    )
    if (
        demand.points is None
        or at_sites.points is None
        or demand.geographic != at_sites.geographic
        or (not demand.geographic and demand.crs != at_sites.crs)
    ):
        return instance
    return replace(
        instance,
        site_points=frozen_array(at_sites.points, "sites", 2),
        customer_points=frozen_array(demand.points, "customers", 2),
        geographic=demand.geographic,
        source=replace(instance.source, crs=demand.crs),
    )
