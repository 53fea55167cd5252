"""CSV and its kin: find the separator, and split."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from io import StringIO

from lidm_models.errors import InputError
from lidm_models.readers.tables.table import Cell, Table, table_from_rows

# Of separators that fit equally well the first wins, since commas also stand inside numbers.
_SEPARATORS = "\t;|,"


def delimited_table(text: str, name: str, notes: list[str]) -> Table:
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    return table_from_rows(name, list(_rows(text, separator, name)), notes, separator)


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[Cell]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
    line = 1
    try:
        reader = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            if reader.line_num > line and any(
                cell.count(separator) > 2 and "\n" in cell for cell in cells
            ):
                raise csv.Error("a quote opens here and is not closed")
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}, row {line}: {error}") from error


def _separator(text: str) -> str:
    """The one that splits the most lines into the same number of cells."""
    lines = [line for line in text.split("\n", 300)[:300] if line.strip()]
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def fit(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0)

    best = max(map(fit, _SEPARATORS))
    present = {s: sum(s in line for line in lines) for s in _SEPARATORS}
    if not best or max(present.values()) < min(2, len(lines)):
        return " "
    return next(
        s for s in _SEPARATORS if fit(s) == best or (s != "," and present[s] >= max(2, best))
    )
