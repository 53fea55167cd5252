"""A wide table of costs: a row for each customer, and a column for each site."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from lidm_models.common.limits import MAX_MATRIX_CELLS, require_at_most
from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance
from lidm_models.readers.places import Places, costed_instance, read_places
from lidm_models.readers.sources import Input
from lidm_models.readers.tables import columns
from lidm_models.readers.tables.numbers import read_numbers, require_amounts
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table, is_number

_NO_VALUE = r"|n/?a|nan|null|none|unreachable|#.*|\W+"
_WEIGHT = ("weights?|demand|pop|population|people",)


def read(found: Input, options: Reading) -> Instance:
    table = found.table
    require_at_most(len(table) * len(table.header), MAX_MATRIX_CELLS, "cells", table.name)
    label: int | None = None
    if found.is_file and all(map(is_number, table.header)):
        table = _with_numbers_for_header(table)
    elif found.is_file or options.id or not table.is_numeric(0) or _titled_as_labels(table):
        label = _label_column(table, options)
    customers = (
        [str(row + 1) for row in range(len(table))] if label is None else table.unique_labels(label)
    )

    weight = _weight_column(table, label, options)
    remarks = [k for k in range(len(table.header)) if k != label and _holds_remarks(table, k)]
    options.notes.extend(
        f"the column {table.header[k]!r} holds words, and is no site" for k in remarks
    )
    costed = [k for k in range(len(table.header)) if k not in (label, weight, *remarks)]
    sites = _site_labels(table, costed)
    costs = options.with_unreachable(read_numbers(table, costed, options))
    require_amounts(table, costed, costs, "cost", allow_infinite=True)
    own = Places() if weight is None else read_places(table, None, weight, options)
    return costed_instance(table, costs, sites, customers, (None, range(len(table))), own, options)


def _with_numbers_for_header(table: Table) -> Table:
    """The first row holds costs too."""
    return replace(
        table,
        header=[str(k + 1) for k in range(len(table.header))],
        columns=[[title, *cells] for title, cells in zip(table.header, table.columns, strict=True)],
        places=[table.places[0] - 1, *table.places],
    )


def _holds_remarks(table: Table, column: int) -> bool:
    """Words only. A column of blanks or of n/a is a site whose costs are missing."""
    cells = table.columns[column]
    if any(map(is_number, cells)):
        return False
    if columns.matches("notes?|remarks?|comments?", table.header[column]):
        return True
    return any(not re.fullmatch(_NO_VALUE, str(cell), re.IGNORECASE) for cell in cells) and not any(
        str(cell)[:1].isdigit() for cell in cells
    )


def _titled_as_labels(table: Table) -> bool:
    return not table.header[0] or columns.recognised(table, columns.LABEL + columns.CUSTOMER) == 0


def _label_column(table: Table, options: Reading) -> int:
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
    padded = any(str(cell)[:1] == "0" and str(cell)[1:2].isdigit() for cell in table.columns[0])
    if table.is_numeric(0) and not (
        _titled_as_labels(table) or padded or options.demand is not None
    ):
        raise InputError(
            f"{table.name}: the first column, {table.header[0]!r}, may hold labels or costs. "
            f"For labels, name it with --id; otherwise, put a column of labels before it."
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
