"""Which kind of table this is. A reading needs evidence; where two have some, the user chooses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lidm_models.errors import InputError, reading_with
from lidm_models.problem.systems import could_be_degrees
from lidm_models.readers import evidence
from lidm_models.readers.tables import columns
from lidm_models.readers.tables.cells import is_number
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats

# What the table would then be, and the options that say so.
Choice = tuple[str, Mapping[str, object]]
AS_MATRIX: Choice = "a matrix of places only", {"format": "matrix"}


def doubt(table: Table, seen: str, choices: Sequence[Choice]) -> InputError:
    ways = (f"\nFor {meaning}:\n  {reading_with(settings)}" for meaning, settings in choices)
    return InputError(f"{table.name}: {seen}.{''.join(ways)}")


def no_costs(table: Table) -> InputError:
    return InputError(
        f"{table.name}: it has no coordinates, and no costs. {columns.listing(table)} "
        "Addresses must be geocoded first. To name columns, use --x and --y, or --format."
    )


def table_format(table: Table, options: Reading) -> str:
    if options.site_column or options.customer_column or options.cost_column:
        return "pairs"
    ends = [columns.recognised(table, patterns) for patterns in (columns.SITE, columns.CUSTOMER)]
    has_axes = options.x is not None or columns.has_axes(table, options)
    if None not in ends and (not has_axes or columns.recognised(table, columns.COST) is not None):
        return "pairs"
    if has_axes and options.x is None and not options.metric and table.crs is None:
        _require_no_costs_beside(table, options)
    half = any(
        columns.recognised(table, x[:1]) is not None for x in (columns.LONGITUDE, columns.LATITUDE)
    )
    planar = (
        len(table.header) < 5
        and columns.recognised(table, columns.EAST + columns.NORTH) is not None
    )
    if has_axes or half or planar or options.metric:
        return "points"
    if table.halves:
        last = len(table.header) - 1
        seen = (
            f"the column {table.header[last][:-2]!r} holds pairs of numbers, in an order not stated"
        )
        raise doubt(
            table,
            seen,
            list(as_points(table, evidence.sampled(table, [last - 1, last], options.decimal))),
        )
    _require_header(table, options)
    if evidence.crossed(table, ()) or _labels_repeat(table):
        return "pairs"
    numeric = [k for k in range(min(len(table.header), 50)) if table.is_numeric(k)]
    values = evidence.sampled(table, numeric, options.decimal)
    if all(
        k in values
        and (evidence.is_running_index(values[k]) or columns.recognised(table, columns.LABEL) == k)
        for k in numeric
    ):
        raise no_costs(table)
    return "matrix"


def _require_header(table: Table, options: Reading) -> None:
    cornered = (
        not table.header[0] or columns.recognised(table, columns.LABEL + columns.CUSTOMER) == 0
    )
    told = options.id is not None or options.demand is not None
    if not all(map(is_number, table.header[1:])) or not (
        is_number(table.header[0]) or not (cornered or told)
    ):
        return
    numeric = [k for k in range(len(table.header)) if table.is_numeric(k)]
    values = evidence.sampled(table, numeric[:4], options.decimal)
    numeric = [
        k
        for k in numeric
        if not (k == 0 and k in values and evidence.counts_up(values[k]) and len(numeric) > 2)
    ]
    choices: list[Choice] = [("a matrix", {"format": "matrix"})]
    if len(numeric) > 1:
        x, y = (str(k + 1) for k in numeric[:2])
        choices += [
            (
                f"points with x in column {x} and y in {y}",
                {"no_header": True, "x": x, "y": y},
            )
        ]
    raise doubt(table, "there is no header, or it holds only numbers", choices)


def _labels_repeat(table: Table) -> bool:
    """In a table of pairs, those of both sides do."""
    if len(table.header) > 50:
        return False
    numeric = [table.is_numeric(k) for k in range(len(table.header))]
    repeats = [len(set(cells[:5000])) < len(cells[:5000]) for cells in table.columns]
    worded = [repeat for repeat, number in zip(repeats, numeric, strict=True) if not number]
    costed = columns.recognised(table, columns.COST) is not None and len(numeric) in (3, 4)
    return (any(numeric) and len(worded) > 1 and all(worded)) or (costed and all(repeats[:2]))


def _require_no_costs_beside(table: Table, options: Reading) -> None:
    """Zones often come with both their centres and their travel times."""
    axes = columns.find_axes(table, options)
    named = options.weight and columns.named_if_present(table, options.weight)
    known = (
        columns.LIKELY_WEIGHT,
        *columns.LABEL,
        *columns.LONGITUDE,
        *columns.LATITUDE,
        *columns.EAST,
        *columns.NORTH,
    )
    others = [
        k
        for k, title in enumerate(table.header)
        if axes
        and k not in (*axes[:2], named)
        and table.is_numeric(k)
        and not any(columns.matches(x, title) for x in known)
    ]
    values = evidence.sampled(table, others, options.decimal)
    values = {k: column for k, column in values.items() if not evidence.is_running_index(column)}
    if (
        len(values) < 3
        or min(x.min() for x in values.values()) < 0
        or evidence.out_of_scale(values)
    ):
        return
    if evidence.take_turns(values) and min(len(set(x.tolist())) for x in values.values()) > 2:
        titles = ", ".join(repr(table.header[k]) for k in list(values)[:4])
        seen = (
            f"it has coordinates, and also columns that look like costs to sites, such as {titles}"
        )
        raise doubt(
            table,
            seen,
            [
                ("those costs", {"format": "matrix"}),
                ("distances between the points", {"format": "points"}),
            ],
        )


def as_points(table: Table, values: dict[int, Floats]) -> Iterator[Choice]:
    """The ways in which the first two of these columns could be coordinates."""
    if len(values) < 2:
        return
    (a, first), (b, second) = list(values.items())[:2]
    one, other = table.header[a], table.header[b]
    for x, y, points in (other, one, [second, first]), (one, other, [first, second]):
        if could_be_degrees(np.column_stack(points)):
            yield (
                f"latitude in {y!r} and longitude in {x!r}",
                {"x": x, "y": y, "metric": "great-circle"},
            )
    yield "planar points", {"x": one, "y": other, "metric": "euclidean"}
