"""Long delimited files: we read the head, and pandas parses the rest if it goes on alike."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np

from lidm_models.readers.tables.cells import BLANKS, Cell, Coded, Numbers
from lidm_models.readers.tables.numbers import shown_mark
from lidm_models.readers.tables.table import Table

_NARROW = 12
_NO_VALUES = [spelt for word in BLANKS for spelt in (word, word.upper(), word.title())] + ["NaN"]


def bulk_table(data: bytes, encoding: str, head: Table, decimal: str | None) -> Table | None:
    """None for anything out of the ordinary, such as a footnote; the careful reader takes over."""
    skipped, width, separator = head.places[0] - 1, len(head.header), head.delimiter
    first_line = b"".join(data[:2_000_000].split(b"\n")[skipped : skipped + 1])
    if separator in (None, " ") or first_line.count(str(separator).encode()) < width - 1:
        return None
    plain = [k for k in range(width) if _is_plain(head.columns[k], k, width)]
    marks = {shown_mark(head.columns[k]) for k in plain} - {None}
    if decimal is None and (len(marks) > 1 or (not marks and separator == ";")):
        plain, marks = [], set()
    mark = decimal or next(iter(marks), None) or "."
    parse = partial(_parse, data, encoding, separator, skipped, width, mark)
    frame = parse(dict.fromkeys(range(width), object) | dict.fromkeys(plain, np.float64))
    end = len(data)
    while data[end - 1 : end].isspace():
        end -= 1
    if frame is None or len(frame) != data.count(b"\n", 0, end) + 1 - skipped:
        return None
    columns = [
        Numbers(column.to_numpy(), partial(_as_typed, parse, k))
        if column.dtype == np.float64
        else _coded(column)
        for k, column in frame.items()
    ]
    last = [column[len(frame) - 1] for column in columns]
    repeats_header = any(
        isinstance(x, Coded) and title and title in x and not title[0].isdigit()
        for x, title in zip(columns, head.header, strict=True)
    )
    if (
        last.count("") >= width - 1
        or re.match(r"(?i)(grand )?(total|sum)", str(last[0]))
        or repeats_header
    ):
        return None
    return replace(head, columns=list(columns), places=range(skipped + 1, skipped + 1 + len(frame)))


def _is_plain(cells: Any, column: int, width: int) -> bool:
    """Numbers without separators, which are unlikely to be wanted as labels."""
    sample: list[Cell] = [cell for cell in cells[:40] if str(cell).lower() not in BLANKS]
    if not all(
        re.fullmatch(r"[-+]?(\d*[.,]?\d+([eE][-+]?\d+)?|inf)", str(cell)) for cell in sample
    ):
        return False
    if any("," in str(cell) for cell in sample) and shown_mark(cells) != ",":
        return False
    return column > 0 if width > _NARROW else any(not str(cell).isdigit() for cell in sample)


def _parse(
    data: bytes,
    encoding: str,
    separator: Any,
    skipped: int,
    width: int,
    mark: str,
    kinds: dict[int, Any],
) -> Any:
    import pandas as pd

    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(
                BytesIO(data),
                sep=separator,
                encoding=encoding,
                skiprows=skipped,
                header=None,
                names=range(width),
                index_col=False,
                usecols=None if len(kinds) == width else list(kinds),
                dtype=kinds,
                decimal=mark,
                skipinitialspace=True,
                keep_default_na=False,
                na_values={k: _NO_VALUES for k, kind in kinds.items() if kind is np.float64},
            )
    except (ValueError, TypeError, pd.errors.ParserWarning):
        return None


def _as_typed(parse: Any, column: int) -> Coded:
    return _coded(parse({column: object})[column])


def _coded(column: Any) -> Coded:
    # Not pandas' categories, which some versions parse, so that 007 becomes 7.
    codes, cells = column.factorize()
    distinct = [str(cell).strip() for cell in cells.tolist()]
    # A row that ends early has the code −1.
    return Coded(distinct + [""] * bool(codes.min() < 0), codes)
