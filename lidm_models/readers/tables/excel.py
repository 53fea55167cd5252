"""A sheet of an .xlsx workbook as a table."""

from __future__ import annotations

import datetime
import re
import warnings
import zipfile
from io import BytesIO
from typing import Any

from lidm_models.common.limits import MAX_FILE_BYTES, MAX_MATRIX_CELLS, require_at_most
from lidm_models.errors import InputError, import_extra
from lidm_models.readers.tables.cells import UNSTORED, Cell, clock
from lidm_models.readers.tables.table import Table, table_from_rows

# A formula with no value after it. One whose value is empty text says so by its cell's type.
_UNSTORED = rb'<c (?![^>]*t="str")[^>]*><f[^<]*(</f>|/>)(<v\s*/>|<v></v>)?</c>'


def excel_table(data: bytes, name: str, sheet: str | None, notes: list[str], headed: bool) -> Table:
    openpyxl = import_extra("openpyxl", "excel", f"Reading {name}")
    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            require_at_most(unpacked, 2 * MAX_FILE_BYTES, "bytes once unpacked", name)
            pages = (archive.read(x) for x in archive.namelist() if "worksheets/" in x)
            unstored = any(re.search(_UNSTORED, page) for page in pages)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)
            title, rows = _chosen_rows(book, name, sheet)
            if unstored:
                rows = _with_unstored(
                    openpyxl.load_workbook(BytesIO(data), read_only=True)[title], rows
                )
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, the XML or openpyxl itself
        raise InputError(f"{name}: this is not a readable .xlsx workbook ({error})") from error
    if len(book.sheetnames) > 1 and sheet is None:
        notes.append(f"{name}: read the sheet {title!r}; --sheet chooses another")
    return table_from_rows(name, rows, notes, headed=headed)


def _with_unstored(page: Any, rows: list[tuple[int, list[Cell]]]) -> list[tuple[int, list[Cell]]]:
    """A script writes formulas without their values, which would pass for empty cells."""
    page.reset_dimensions()
    by_number = dict(rows)
    for number, row in enumerate(page.iter_rows(), 1):
        for k, cell in enumerate(row):
            if cell.data_type == "f" and by_number[number][k] == "":
                by_number[number][k] = UNSTORED
    return rows


def _chosen_rows(
    book: Any, name: str, sheet: str | None
) -> tuple[str, list[tuple[int, list[Cell]]]]:
    """The named sheet, or the first visible one with more than a column of notes."""
    for page in book.worksheets:
        if page.title.casefold() == sheet.casefold() if sheet else page.sheet_state == "visible":
            page.reset_dimensions()  # other programs often write a wrong size
            rows, cells = [], 0
            for number, row in enumerate(page.iter_rows(), 1):
                cells += len(row) + 50
                require_at_most(cells, 2 * MAX_MATRIX_CELLS, "cells", name)
                if row:
                    rows.append((number, [_value(cell) for cell in row]))
            if sheet or sum(len(row) - row.count("") > 1 for _, row in rows) > 1:
                return page.title, rows
    wanted = f"no sheet {sheet!r}" if sheet else "no sheet with a table"
    raise InputError(f"{name} has {wanted}; its sheets are {', '.join(book.sheetnames)}")


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return clock(value.total_seconds())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    # The format 000 shows 7 as 007, and that is the label that the user knows.
    if isinstance(value, int) and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))
    return value
