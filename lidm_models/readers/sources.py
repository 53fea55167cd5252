"""An input of any kind, seen as text or as a table."""

from __future__ import annotations

import os
import re
from functools import cached_property
from pathlib import Path
from typing import Any

from lidm_models.common.limits import MAX_POINTS, require_at_most
from lidm_models.common.text import decode, read_bytes
from lidm_models.errors import InputError
from lidm_models.readers.tables.delimited import delimited_table
from lidm_models.readers.tables.excel import excel_table
from lidm_models.readers.tables.frames import frame_table
from lidm_models.readers.tables.geojson import geojson_table
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; save the table as CSV or .xlsx",
}
_LONG_TEXT = 4_000_000
# Room for titles, the header and footnotes.
_MOST_OTHER_LINES = 20


class Input:
    def __init__(self, source: Any, options: Reading, role: str = "", sheet: str | None = None):
        self.source, self._options, self._sheet = source, options, sheet
        self._role = role
        self.is_file = isinstance(source, str | os.PathLike)
        self.name = (
            str(source)
            if self.is_file
            else f"the {role} {type(source).__name__}".replace("  ", " ")
        )

    @cached_property
    def _data(self) -> bytes:
        if not self.is_file:
            raise InputError(f"{self.name} is not a file")
        data = read_bytes(Path(self.source))
        for mark, kind in _OTHER_FILES.items():
            if data.startswith(mark):
                raise InputError(f"{self.name}: this file is {kind}")
        return data

    @property
    def is_text(self) -> bool:
        return self.is_file and not self._data.startswith(b"PK\x03\x04")

    @cached_property
    def text(self) -> str:
        return decode(self._data, self.name, self._options.encoding, self._options.notes)

    @cached_property
    def table(self) -> Table:
        if self.is_file and not self.is_text:
            return excel_table(self._data, self.name, self._sheet, self._options.notes)
        if self._sheet is not None:
            raise InputError(f"{self.name} is not a workbook, so --sheet does not apply")
        if not self.is_file:
            return frame_table(self.source, self.name)
        if self.text.lstrip()[:1] == "{" or self.name.lower().endswith("json"):
            return geojson_table(self.text, self.name)
        if self._role:
            require_at_most(self.least_rows, MAX_POINTS, "rows or more", self.name)
        return delimited_table(self.text, self.name, self._options.notes)

    @cached_property
    def least_rows(self) -> int:
        """How many rows a long delimited text has, without parsing it; 0 for any other input."""
        if not self.is_text or len(self.text) < _LONG_TEXT or self.text.lstrip()[:1] == "{":
            return 0
        # A line break inside quotes starts no row, so a line with an odd quote voids the count.
        if '"' in self.text and re.search(
            r'(?m)^[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+"[^"\n]*+$', self.text
        ):
            return 0
        blank = sum(1 for _ in re.finditer(r"\n(?=[^\w\n]*+\n)", self.text))
        return max(0, self.text.count("\n") - blank - _MOST_OTHER_LINES)

    @property
    def head(self) -> Table:
        """The first rows of a long delimited text."""
        return delimited_table("\n".join(self.text.split("\n", 300)[:300]), self.name, [])
