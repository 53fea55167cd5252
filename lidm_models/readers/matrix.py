"""A wide table of costs: a row for each customer, and a column for each site."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from lidm_models.common.limits import MAX_MATRIX_CELLS, require_at_most
from lidm_models.common.wording import listed
from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance
from lidm_models.readers import evidence
from lidm_models.readers.places import Places, costed_instance, read_places
from lidm_models.readers.recognition import AS_MATRIX, Choice, as_points, doubt
from lidm_models.readers.sources import Input
from lidm_models.readers.tables import columns
from lidm_models.readers.tables.cells import is_number
from lidm_models.readers.tables.numbers import read_numbers, require_amounts
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats

_NO_VALUE = r"|n/?a|nan|null|none|unreachable|#.*|\W+"
_INDEX = (
    r"|unnamed 0|row|n|geoid ?\d*|fips"
    r"|(object ?|ogc |row ?|.+ )?(id|fid|oid|gid|index|no|nr|number|code)"
)
_SUMMARY = (
    r"(.+ )?(min|max|sum|total|mean|avg|average|nearest|closest|best|worst|shortest)\w*( .+)?"
)
_WEIGHT = ("weights?|demand|pop|population|people",)


def read(found: Input, options: Reading) -> Instance:
    table = found.table
    require_at_most(len(table) * len(table.header), MAX_MATRIX_CELLS, "cells", table.name)
    label: int | None = None
    if not found.is_frame and not options.no_header and all(map(is_number, table.header)):
        table = _with_numbers_for_header(table, options)
    elif not found.is_frame or options.id or not table.is_numeric(0) or _titled_as_labels(table):
        label = _label_column(table, options)
    customers = (
        [str(row + 1) for row in range(len(table))] if label is None else table.unique_labels(label)
    )

    weight = _weight_column(table, label, options)
    axes = columns.find_axes(table, options) if columns.has_axes(table, options) else None
    if axes and not (
        axes.geographic or options.x or table.crs is not None or table.header[axes.east] == "x"
    ):
        axes = None  # sites may be called X and Y
    roles: dict[int | None, str] = {label: "customers", weight: "weights"}
    roles |= dict.fromkeys(axes[:2], "coordinates") if axes else {}
    for k in range(len(table.header)):
        if k not in roles and _holds_remarks(table, k):
            roles[k] = "remarks"
            options.notes.append(f"the column {table.header[k]!r} holds words, and is no site")
    roles |= _no_sites(
        table, [k for k in range(len(table.header)) if k not in roles], label, options
    )
    costed = [k for k in range(len(table.header)) if k not in roles]
    options.assign(table, roles | dict.fromkeys(costed, "site"))
    sites = _site_labels(table, costed)
    costs = options.with_unreachable(read_numbers(table, costed, options, costs=True))
    require_amounts(table, costed, costs, "cost", allow_infinite=True)
    own = (
        read_places(table, axes, weight, options, for_map=True)
        if axes or weight is not None
        else Places()
    )
    return costed_instance(table, costs, sites, customers, (None, range(len(table))), own, options)


def _no_sites(
    table: Table, numeric: list[int], label: int | None, options: Reading
) -> dict[int | None, str]:
    """The columns that are surely no sites. One that may be none stops the run, unless told."""
    values, roles = evidence.sampled(table, numeric, options.decimal), dict[int | None, str]()
    doubted: dict[int, str] = {}

    def weigh(k: int, seen: str, titles: str) -> None:
        del values[k]
        if columns.matches(titles, table.header[k]):
            roles[k] = "not used"
            options.notes.append(f"the column {table.header[k]!r} {seen}, and is no site")
        else:
            doubted[k] = seen

    for k in [
        k
        for k in numeric[:2] + numeric[2:][-1:]
        if k in values and evidence.is_running_index(values[k])
    ]:
        titled = columns.matches(_INDEX, table.header[k])
        if titled or (len(table) > 4 and (label is None or k < label)):
            weigh(k, "counts the rows", _INDEX)
    for k, kind in evidence.summary_of_others(values).items():
        weigh(k, f"is the {kind} of the others in every row", _SUMMARY)
    doubted |= dict.fromkeys(
        evidence.out_of_scale(values), "is on quite another scale than the others"
    )
    doubted |= dict.fromkeys(_like_coordinates(values), "could be a coordinate")
    for k in list(doubted):
        if columns.matches(_INDEX, table.header[k]):
            roles[k] = "not used"
            options.notes.append(f"the column {table.header[k]!r} {doubted.pop(k)}, and is no site")
    reasons: dict[str, list[str]] = {}
    for k, why in doubted.items():
        reasons.setdefault(why, []).append(repr(table.header[k]))
    seen = "; ".join(
        f"{'each of the columns' if len(titles) > 1 else 'the column'} {listed(titles, 4)} {why}"
        for why, titles in reasons.items()
    )
    heavy = [k for k in doubted if columns.matches(columns.LIKELY_WEIGHT, table.header[k])]
    if doubted and options.format == "matrix" and not heavy:
        options.notes.append(f"{seen}, but counts as a site; --ignore leaves a column out")
    elif doubted:
        raise doubt(
            table, f"{seen}, so it may be no site", _readings(table, values, list(doubted), heavy)
        )
    return roles


def _like_coordinates(values: dict[int, Floats]) -> list[int]:
    """Two columns alone, with decimals, of which one is the smaller in every row by far."""
    if len(values) != 2 or len(next(iter(values.values()))) < 4:
        return []
    low, high = sorted(values.values(), key=np.max)
    measured = all(np.isfinite(x).all() and (x != x.round()).any() for x in (low, high))
    return list(values) if measured and (low.max() < high.min() or low.min() < 0) else []


def _readings(
    table: Table, values: dict[int, Floats], doubted: list[int], heavy: list[int]
) -> list[Choice]:
    titles, choices = [table.header[k] for k in doubted], list[Choice]()
    quoted = ",".join(f'"{title}"' if "," in title else title for title in titles)
    if len(values.keys() - doubted) > 1:
        weight = ["--weight", table.header[(heavy or doubted)[0]]]
        choices += [("a matrix with weights in that column", weight)] * (doubted[0] in values)
        choices += [("a matrix without it", ["--ignore", quoted])]
    alike = {k: column for k, column in values.items() if k not in doubted}
    if len(alike) <= 2 and len(values) < 6:
        choices += as_points(table, alike if len(alike) == 2 else values)
    return choices + [AS_MATRIX] * (not heavy)


def _with_numbers_for_header(table: Table, options: Reading) -> Table:
    """The first row holds costs too, unless it is the 0, 1, 2 that pandas writes."""
    width = len(table.header)
    square = len(table) == width - 1 and all(
        str(table.columns[k][k - 1]) in ("0", "0.0") for k in range(1, width)
    )
    if table.header == [str(k) for k in range(width)] and not square:
        options.notes.append(
            "the first row counts from 0, and names the sites; if it holds costs, pass --no-header"
        )
        return table
    options.notes.append("the first row holds only numbers, and was read as costs")
    return replace(
        table,
        header=[str(k + 1) for k in range(len(table.header))],
        columns=[[title, *cells] for title, cells in zip(table.header, table.columns, strict=True)],
        places=[table.places[0] - 1, *table.places],
    )


def _holds_remarks(table: Table, column: int) -> bool:
    """Words only. A column of blanks or of n/a is a site whose costs are missing."""
    cells = table.columns[column]
    if table.is_numeric(column) or any(map(is_number, cells)):
        return False
    if columns.matches("notes?|remarks?|comments?", table.header[column]):
        return True
    return any(not re.fullmatch(_NO_VALUE, str(cell), re.IGNORECASE) for cell in cells) and not any(
        str(cell)[:1].isdigit() for cell in cells
    )


def _titled_as_labels(table: Table) -> bool:
    return not table.header[0] or columns.recognised(table, columns.LABEL + columns.CUSTOMER) == 0


def _label_column(table: Table, options: Reading) -> int | None:
    if options.id is not None:
        if (column := columns.named_if_present(table, options.id)) is not None:
            return column
        if options.demand is None and options.sites is None:
            return columns.named(table, options.id, "--id")
    if table.is_numeric(0) and not _titled_as_labels(table):
        worded = (
            k
            for k in range(len(table.header))
            if not table.is_numeric(k) and "" not in table.columns[k]
        )
        if (
            column := next((k for k in worded if len(set(table.columns[k])) == len(table)), None)
        ) is not None:
            return column
    padded = any(
        str(cell)[:1] == "0" and str(cell)[1:2].isdigit() for cell in table.columns[0][:1000]
    )
    if table.is_numeric(0) and not (
        _titled_as_labels(table) or padded or options.demand is not None
    ):
        if options.format == "matrix":
            options.notes.append("no column holds labels, so customers are numbered from 1")
            return None
        choices = [("labels", ["--id", table.header[0]]), ("costs", ["--format", "matrix"])]
        raise doubt(
            table, f"the first column, {table.header[0]!r}, may hold labels or costs", choices
        )
    return 0


def _weight_column(table: Table, label: int | None, options: Reading) -> int | None:
    inside = columns.recognised(table, _WEIGHT, taken=[] if label is None else [label])
    if options.demand is None and options.weight is not None:
        return columns.named(table, options.weight, "--weight")
    if inside is not None and (
        options.demand is not None or columns.normal(table.header[inside]) != "weight"
    ):
        title = table.header[inside]
        raise InputError(
            f"{table.name}: the column {title!r} looks like weights, not like a site. "
            f"Pass --weight {title} without --demand, or rename or remove it."
        )
    return inside


def _site_labels(table: Table, costed: list[int]) -> list[str]:
    sites = [table.header[k] for k in costed]
    if not sites:
        raise InputError(f"{table.name}: there is no column of costs. {columns.listing(table)}")
    if "" in sites:
        raise InputError(
            f"{table.name}, header: column {costed[sites.index('')] + 1} names no site"
        )
    site, count = Counter(sites).most_common(1)[0]
    if count > 1:
        raise InputError(f"{table.name}, header: the site {site!r} has {count} columns")
    if sites[-1].casefold() in ("total", "sum"):
        raise InputError(f"{table.name}, header: remove the column {sites[-1]!r}, which is no site")
    return sites
