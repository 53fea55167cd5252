"""CSV and its kin: find the separator, and split."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from io import StringIO

from lidm_models.errors import InputError
from lidm_models.readers.tables.alignment import realigned
from lidm_models.readers.tables.cells import Cell
from lidm_models.readers.tables.table import Table, table_from_rows

# Of separators that fit equally well the first wins, since commas also stand inside numbers.
_SEPARATORS = "\t;|,"
_NUMBER_WITH_COMMAS = re.compile(r"(?<!\S)[-+]?(\d{1,3}(,\d{3})+(\.\d+)?|[\d.]+,\d+)(?!\S)")


def delimited_table(text: str, name: str, notes: list[str], headed: bool = True) -> Table:
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    if separator == " ":
        text = re.sub(r"(?<!\d)\xa0|\xa0(?!\d)", " ", text)
    rows = list(_rows(text, separator, name))
    if separator == " ":
        rows = realigned(text, rows, name, headed)
    return table_from_rows(name, rows, notes, separator, headed)


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[Cell]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    line, width = 1, 0
    try:
        reader = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            # A cell may hold line breaks, but then its row is still as wide as the others.
            broken = [cell for cell in cells if "\n" in cell] if reader.line_num > line else []
            if any(cell.count(separator) > 2 for cell in broken) and (
                len(cells) != width or text.count('"') % 2
            ):
                raise csv.Error("a quote opens here and is not closed")
            yield line, [cell.strip() for cell in cells]
            line, width = reader.line_num + 1, len(cells) or width
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}, row {line}: {error}") from error


def _separator(text: str) -> str:
    """The one that splits the most lines into the same number of cells."""
    start = "\n".join(text.split("\n", 300)[:300])
    lines = [line for line in re.sub(r'"[^"]*"', "_", start).split("\n") if line.strip()]
    if _is_aligned(lines):
        return " "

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


def _is_aligned(lines: list[str]) -> bool:
    """Commas then stand only inside numbers, and the header has none to match them."""
    spaced = [
        len(line.split()) > 1 and not re.search(r"[\t;|,]", _NUMBER_WITH_COMMAS.sub("0", line))
        for line in lines
    ]
    first = next((k for k, line in enumerate(lines) if spaced[k] and "," in line), 0)
    matched = first > 0 and lines[first - 1].count(",") == lines[first].count(",")
    return sum(spaced) > max(1, 0.8 * len(lines)) and not matched
