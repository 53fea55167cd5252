"""Recognise columns by their usual names, in any letter case and spelling."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

from lidm_models.common.checks import suggestion
from lidm_models.errors import InputError
from lidm_models.readers.tables.geojson import DEGREES
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table, as_text, is_number

_UNIT = r"( (deg|degrees|dd|wgs84|m|km|coord|coordinate))?"
_KEY = r"( ?(id|name|label|code|index|no))?"

# Patterns for `normal` titles. Within a tuple, an earlier one wins.
LONGITUDE = (rf"(longitude|lon|long|lng){_UNIT}", r".+ (longitude|lon|long|lng)")
LATITUDE = (rf"(latitude|lat){_UNIT}", r".+ (latitude|lat)")
EAST = (rf"(x|eastings?){_UNIT}", r"(point|coord|pos|centroid|utm) x|xcoord")
NORTH = (rf"(y|northings?){_UNIT}", r"(point|coord|pos|centroid|utm) y|ycoord")
LABEL = (
    "id",
    "label|name",
    rf"(site|customer|client|facility|store|depot|point|node|location|place|city|town|zone){_KEY}",
    r".+ (id|name|code|label)|code|geoid|tract|zip|postcode|lsoa|origin|from|index",
)
SITE = (
    rf"(site|facility|store|depot|candidate|warehouse){_KEY}",
    rf"(destination|dest|to|target){_KEY}",
)
CUSTOMER = (
    rf"(customer|client|demand point){_KEY}|demand (id|name)",
    rf"(origin|from|source){_KEY}",
)
COST = ("costs?", r"(.+ )?(cost|dist|distance|time|duration|minutes|seconds|km|miles|length)( .+)?")
LIKELY_WEIGHT = (
    r"(.+ )?(weights?|demands?|pop|population|people|households|residents|volume)( ?\d+| .+)?"
)


class Axes(NamedTuple):
    east: int
    north: int
    geographic: bool


def normal(title: str) -> str:
    """'DestinationName', 'destination_name' and 'Destination name' are one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:200])
    return " ".join(re.findall(r"[^\W_]+", spaced)).casefold()


def matches(pattern: str, title: str) -> bool:
    return any(re.fullmatch(pattern, form) for form in (normal(title), normal(title.lower())))


def named(table: Table, name: str, flag: str) -> int:
    """The column that the user named."""
    if (column := named_if_present(table, name)) is None:
        hint = suggestion(str(name), table.header) or f" {listing(table)}"
        raise InputError(f"{table.name} has no column {name!r} for {flag}.{hint}")
    return column


def named_if_present(table: Table, name: str) -> int | None:
    for form in (as_text, str.casefold, lambda title: normal(title).replace(" ", "")):
        found = [k for k, title in enumerate(table.header) if form(title) == form(str(name))]
        if len(found) > 1:
            raise InputError(f"{table.name}: {len(found)} columns are named {name!r}")
        if found:
            return found[0]
    return None


def recognised(
    table: Table, patterns: tuple[str, ...], flag: str | None = None, taken: Collection[int] = ()
) -> int | None:
    """The column with a usual name. Given the flag that settles it, a tie is an error."""
    for pattern in patterns:
        found = [k for k, t in enumerate(table.header) if k not in taken and matches(pattern, t)]
        if len(found) > 1 and flag:
            titles = " and ".join(repr(table.header[k]) for k in found[:2])
            raise InputError(f"{table.name}: both {titles} could be meant; choose with {flag}")
        if found:
            return found[0]
    return None


def listing(table: Table) -> str:
    more = ", …" if len(table.header) > 12 else ""
    return f"Its columns are {', '.join(repr(title[:40]) for title in table.header[:12])}{more}."


def find_axes(table: Table, options: Reading) -> Axes | None:
    if table.crs is not None:
        return Axes(len(table.header) - 2, len(table.header) - 1, table.crs == DEGREES)
    if options.x is not None and options.y is not None:
        east, north = named_if_present(table, options.x), named_if_present(table, options.y)
        if east is not None and north is not None:
            degrees = any(matches(pattern, options.y) for pattern in LATITUDE)
            if any(matches(pattern, options.x) for pattern in LATITUDE):
                raise InputError("--x takes the longitude, and --y the latitude")
            return Axes(east, north, degrees or options.metric == "great-circle")
    for geographic, names in (True, (LONGITUDE, LATITUDE)), (False, (EAST, NORTH)):
        if all(recognised(table, patterns) is not None for patterns in names):
            east, north = (recognised(table, patterns, "--x and --y") for patterns in names)
            assert east is not None and north is not None
            return Axes(east, north, geographic or options.metric == "great-circle")
    return None


def label_column(table: Table, name: str | None, taken: Collection[int]) -> int | None:
    """The named column, else one with a usual name, else the first of words or without a title."""
    if name is not None and (column := named_if_present(table, name)) is not None:
        return column
    if (column := recognised(table, LABEL, taken=taken)) is not None:
        return column
    free = [k for k in range(len(table.header)) if k not in taken]
    if free and free[0] == 0 and not table.header[0] and table.delimiter is None:
        return 0
    words = [k for k in free if "" not in table.columns[k] and not table.is_numeric(k)]
    return next(iter(words or [k for k in free[:1] if not table.header[k]]), None)


def table_format(table: Table, options: Reading) -> str:
    if options.site_column or options.customer_column or options.cost_column:
        return "pairs"
    ends = [recognised(table, patterns) for patterns in (SITE, CUSTOMER)]
    has_axes = options.x is not None or find_axes(table, options) is not None
    if None not in ends and (not has_axes or recognised(table, COST) is not None):
        return "pairs"
    half = any(recognised(table, names[:1]) is not None for names in (LONGITUDE, LATITUDE))
    if (
        has_axes
        or half
        or options.metric
        or (len(table.header) < 5 and recognised(table, EAST + NORTH) is not None)
    ):
        return "points"
    cornered = not table.header[0] or recognised(table, LABEL + CUSTOMER) == 0
    told = options.id is not None or options.demand is not None
    if all(map(is_number, table.header[1:])) and (
        is_number(table.header[0]) or not (cornered or told)
    ):
        raise InputError(
            f"{table.name}: there is no header, or it holds only numbers. For points, add one "
            "such as x,y or latitude,longitude. For a matrix, pass --format matrix."
        )
    numeric = [table.is_numeric(k) for k in range(min(len(table.header), 50))]
    if any(numeric):
        # In a table of pairs, the labels of both sides repeat.
        repeats = [len(set(cells)) < len(table) for cells in table.columns[:50]]
        worded = [repeat for repeat, number in zip(repeats, numeric, strict=True) if not number]
        costed = recognised(table, COST) is not None and len(numeric) in (3, 4)
        paired = (len(worded) > 1 and all(worded)) or (costed and all(repeats[:2]))
        return "pairs" if paired else "matrix"
    raise InputError(
        f"{table.name}: found neither coordinates nor costs. {listing(table)} "
        "Name the coordinates with --x and --y, or the kind of table with --format."
    )
