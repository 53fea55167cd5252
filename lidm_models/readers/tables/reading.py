"""What the user said about the input, and what the readers have to say back."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np

from lidm_models.errors import InputError, flag, setting
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats

_ALWAYS = ("encoding", "format", "unit", "sites_sheet", "demand_sheet")


@dataclass(frozen=True, kw_only=True)
class Reading:
    metric: str | None = None
    id: str | None = None
    weight: str | None = None
    x: str | None = None
    y: str | None = None
    sites: Any = None
    demand: Any = None
    site_column: str | None = None
    customer_column: str | None = None
    cost_column: str | None = None
    unreachable: float | str | None = None
    no_header: bool | None = None
    ignore: Sequence[str] | None = None
    sheet: str | None = None
    sites_sheet: str | None = None
    demand_sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    format: str | None = None
    unit: str | None = None
    transpose: bool | None = None
    miles: bool | None = None
    roads: Any = None
    road_cost: str | None = None
    direction: str | None = None
    # Each file's columns that were given a role: name, then title, then role.
    roles: dict[str, dict[str, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # What the file itself says of the costs' unit, the surest first.
    units: list[str] = field(default_factory=list)
    # Where the "sites" and the "customers" were found, such as "its rows".
    origins: dict[str, str] = field(default_factory=dict)
    # The tables that have been read, by role.
    tables: dict[str, Table] = field(default_factory=dict)
    # The main table's file and sheet.
    main_sheet: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if not isinstance(self.unreachable, Real | None) and self.unreachable != "blank":
            raise InputError(f"--unreachable must be a number or 'blank', not {self.unreachable!r}")
        if self.unit is not None and not (
            isinstance(self.unit, str) and 0 < len(self.unit.strip()) <= 20
        ):
            raise InputError(f"the unit must be a short word such as km or min, not {self.unit!r}")
        if (self.x is None) != (self.y is None):
            raise InputError("--x and --y go together")
        if self.direction not in (None, "to-site", "from-site"):
            raise InputError(
                f"--direction must be 'to-site' or 'from-site', not {self.direction!r}"
            )
        for name in "road_cost", "direction":
            if getattr(self, name) is not None and self.roads is None:
                raise InputError(f"{flag(name)} needs --roads")
        for role in "sites", "demand":
            if getattr(self, f"{role}_sheet") is not None and getattr(self, role) is None:
                raise InputError(f"--{role}-sheet needs --{role}, which may name the same file")

    def require_only(self, meaningful: Collection[str], situation: str) -> None:
        """Refuse an option that would be ignored."""
        for name in (option.name for option in fields(self) if option.default is None):
            if name not in (*_ALWAYS, *meaningful) and getattr(self, name) is not None:
                raise InputError(f"{situation}, to which {flag(name)} does not apply")

    def assign(self, table: Table, roles: Mapping[int | None, str]) -> None:
        known = self.roles.setdefault(table.name, dict.fromkeys(table.header, ""))
        known |= {
            table.header[column]: role for column, role in roles.items() if column is not None
        }

    def with_unreachable(self, costs: Floats) -> Floats:
        """The costs with inf for the sentinel. A likely one that was not named is pointed out."""
        if isinstance(self.unreachable, Real):
            return np.where(costs == self.unreachable, np.inf, costs)
        if (largest := float(costs.max(initial=0))) == np.inf:
            largest = float(costs.max(initial=0, where=np.isfinite(costs)))
        if largest >= 999 and largest.is_integer() and set(str(int(largest))) == {"9"}:
            self.notes.append(
                f"the largest cost is {largest:.0f}; if that means unreachable, "
                f"pass {setting('unreachable', int(largest))}"
            )
        return costs
