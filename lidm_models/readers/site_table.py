"""The sites' table, kept with the instance so that options can name its columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lidm_models.errors import InputError
from lidm_models.readers.tables import columns
from lidm_models.readers.tables.cells import as_text
from lidm_models.readers.tables.numbers import read_numbers, require_amounts
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats


@dataclass(frozen=True)
class SiteTable:
    """``rows`` says where each site stands in the table; None for all, in order."""

    table: Table
    decimal: str | None = None
    rows: Sequence[int] | None = None
    defaults: Mapping[str, str] = field(default_factory=dict)

    def amounts(self, name: str, flag: str) -> Floats:
        table, column = self._own_rows(name, flag)
        values = read_numbers(table, [column], Reading(decimal=self.decimal))
        require_amounts(table, [column], values, flag.lstrip("-").replace("-", " "))
        return values[:, 0]

    def texts(self, name: str, flag: str) -> list[str]:
        table, column = self._own_rows(name, flag)
        texts = list(map(as_text, table.columns[column]))
        if "" in texts:
            raise InputError(
                f"{table.where(texts.index(''), column)}: the cell is empty, but {flag} needs it"
            )
        return texts

    def _own_rows(self, name: str, flag: str) -> tuple[Table, int]:
        table = self.table if self.rows is None else self.table.only_rows(self.rows)
        return table, columns.named(table, name, flag)
