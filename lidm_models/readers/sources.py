"""An input of any kind, seen as text or as a table."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import Any

from lidm_models.errors import InputError
from lidm_models.readers.delimited import delimited_table
from lidm_models.readers.excel import excel_table
from lidm_models.readers.frames import frame_table
from lidm_models.readers.geojson import geojson_table
from lidm_models.readers.options import Options
from lidm_models.readers.table import Table
from lidm_models.readers.text import decode, read_bytes

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; save the table as CSV or .xlsx",
}


class Input:
    def __init__(self, source: Any, options: Options, role: str = "", sheet: str | None = None):
        self.source, self._options, self._sheet = source, options, sheet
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
        return delimited_table(self.text, self.name, self._options.notes)
