"""Groups of flags that several commands share, and the values that they take."""

from __future__ import annotations

import csv
import re
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from typing import Any

from lidm_models.problem.options import ONE_LOSS, Options, declared, flag

_MOST_VALUES = 10_000


def names(text: str) -> list[str]:
    """A,B,C. A name that holds a comma goes in double quotes."""
    return [
        name.strip()
        for name in next(csv.reader([text.replace("\n", ",")], skipinitialspace=True), [])
        if name.strip()
    ]


def numbers(text: str) -> list[int]:
    """3,5,8 or 2-10."""
    values: list[int] = []
    for part in names(text):
        if not (span := re.fullmatch(r"(\d+)(?:(?:-|\.\.)(\d+))?", part)):
            raise ArgumentTypeError(f"expected numbers such as 3,5,8 or 2-10, not {text!r}")
        first, last = int(span[1]), int(span[2] or span[1])
        if not 0 <= last - first < _MOST_VALUES:
            raise ArgumentTypeError(f"the range {part} is empty, or longer than {_MOST_VALUES:,}")
        values += range(first, last + 1)
    return values


def option(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    return key, value


def cost_or_blank(text: str) -> float | str:
    return text if text == "blank" else float(text)


_FORMATS = (
    *("points", "matrix", "pairs", "edges", "osrm", "valhalla", "google"),
    *("tsplib", "orlib", "orlib-cap"),
)
_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
_READING: dict[str, dict[str, Any]] = {
    "format": {
        "choices": _FORMATS,
        "metavar": "NAME",
        "help": f"{', '.join(_FORMATS)}; default: recognised from the file",
    },
    "metric": {
        "choices": ("euclidean", "floor", "manhattan", "great-circle"),
        "help": "default: what the file declares",
    },
    "miles": _SWITCH | {"help": "compute distances between points in miles"},
    "id": {"metavar": "COL", "help": "the column of labels"},
    "weight": {"metavar": "COL", "help": "the column of weights, such as a population"},
    "x": {"metavar": "COL", "help": "the column of x, or of longitude"},
    "y": {"metavar": "COL", "help": "the column of y, or of latitude"},
    "sites": {"metavar": "FILE", "help": "the candidate sites, if they are not the customers"},
    "demand": {"metavar": "FILE", "help": "the customers' weights, joined by label"},
    "roads": {
        "metavar": "FILE",
        "help": "costs are the shortest paths on it: OpenStreetMap, GraphML, lines or links",
    },
    "road_cost": {"metavar": "WHAT", "help": "minutes, km or miles on a map, or else a column"},
    "direction": {"choices": ("to-site", "from-site"), "help": "of a trip; default: to-site"},
    "site_column": {"metavar": "COL", "help": "in a table of pairs: the sites"},
    "customer_column": {"metavar": "COL", "help": "in a table of pairs: the customers"},
    "cost_column": {"metavar": "COL", "help": "in a table of pairs: the costs"},
    "unit": {"metavar": "WORD", "help": "what to call a distance or a time, such as min"},
    "unreachable": {
        "metavar": "COST",
        "type": cost_or_blank,
        "help": "a cost that means 'no route'; blank for empty cells, NA and NULL",
    },
    "no_header": _SWITCH | {"help": "the first row is data; columns are numbered from 1"},
    "transpose": _SWITCH | {"help": "the matrix has a row for each site"},
    "ignore": {
        "metavar": "COL,COL",
        "type": names,
        "help": "columns to leave out, or rows by their first cell",
    },
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook, or the layer of a GIS file"},
    "sites_sheet": {"metavar": "NAME", "help": "the same for the file of --sites"},
    "demand_sheet": {"metavar": "NAME", "help": "the same for the file of --demand"},
    "encoding": {"metavar": "NAME", "help": "the text encoding, such as cp1250"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
}


def add_input(parser: ArgumentParser, several: bool = False) -> None:
    kinds = (
        "points (CSV, Excel, Parquet, GIS), a cost matrix, a table of pairs, TSPLIB or OR-Library"
    )
    parser.add_argument("file", metavar="FILE", nargs="+" if several else None, help=kinds)
    group = parser.add_argument_group("reading the input")
    for name, settings in _READING.items():
        group.add_argument(flag(name), **settings)


def add_size(parser: ArgumentParser, several: bool = False, p: bool = True) -> None:
    if several:
        parser.add_argument("-p", type=numbers, help="how many sites to open, as in 3,5 or 2-8")
    elif p:
        parser.add_argument(
            "-p", help="how many sites to open; for a range such as 3-14, the best number"
        )
    parser.add_argument(
        "-r",
        type=numbers if several else int,
        default=[ONE_LOSS] if several else None,
        help="how many may be lost (default: 1, or any number within --attack-budget)",
    )


_KINDS: dict[str, dict[str, Any]] = {
    "sites": {"type": names, "action": "extend", "default": []},
    "number": {"type": float},
    "share": {"type": float},
    "count": {"type": int},
    "span": {},
    "amounts": {},
    "marks": {},
    "groups": {},
    "chances": {},
    "scenarios": {},
    "closes": {},
    "objective": {},
    "zones": {},
}


def add_options(parser: ArgumentParser, options: type = Options) -> None:
    group = parser.add_argument_group("the problem")
    if options is not Options:
        group.add_argument(
            "--open", required=True, metavar="A,B", help="the network's sites", **_KINDS["sites"]
        )
    for name, option in declared(options).items():
        group.add_argument(
            flag(name), metavar=option.metavar, help=option.meaning, **_KINDS[option.kind]
        )


def add_time_limit(parser: Any, seconds: int, scope: str = "") -> None:
    parser.add_argument(
        "--time-limit",
        type=float,
        default=seconds,
        metavar="SECONDS",
        help=f"{scope}default: {seconds}",
    )


def add_effort(parser: Any, seconds: int, scope: str = "", threads: int | None = None) -> None:
    add_time_limit(parser, seconds, scope)
    parser.add_argument("--gap", type=float, default=0.0, help="stop at this gap; 0.01 is 1 %%")
    parser.add_argument(
        "--threads",
        type=int,
        default=threads,
        metavar="N",
        help=f"{scope}default: {threads or 'all cores; 1 for a MILP solver'}",
    )
    parser.add_argument(
        "--progress", action=BooleanOptionalAction, help="default: only on a terminal"
    )


def add_seed(parser: Any) -> None:
    parser.add_argument("--seed", type=int, default=0, help="default: 0")


def add_size_limit(parser: Any) -> None:
    parser.add_argument("--max-nonzeros", type=int, metavar="N", help="the largest model to build")


def add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")


def add_output(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    add_json(group)
    group.add_argument(
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="the result (.json), or its assignments (.csv, .xlsx, .geojson); may be repeated",
    )
    group.add_argument("--report", metavar="FILE.html", help="one page to read and explore")
    group.add_argument("--plot", metavar="FILE.png", help="maps and charts as .png, .svg or .pdf")
    return group


def pick(arguments: Namespace, *keys: str) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in keys}


def reading(arguments: Namespace) -> dict[str, Any]:
    return pick(arguments, *_READING)


def problem_options(arguments: Namespace, options: type = Options) -> dict[str, Any]:
    return pick(arguments, *(name for name in declared(options) if name in arguments))
