"""A long table with a row for each pair of a customer and a site, as routing engines write it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidm_models.common.limits import MAX_MATRIX_CELLS, require_at_most
from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance
from lidm_models.readers.places import Places, costed_instance, weight_column
from lidm_models.readers.sources import Input
from lidm_models.readers.tables import columns
from lidm_models.readers.tables.numbers import read_numbers, require_amounts
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats, Ints


class _Side(NamedTuple):
    """The distinct labels of a column, each row's position among them, and each one's first row."""

    labels: list[str]
    codes: Ints
    first_rows: Ints

    @classmethod
    def of(cls, table: Table, column: int) -> _Side:
        known: dict[str, int] = {}
        codes = np.array([known.setdefault(label, len(known)) for label in table.labels(column)])
        return cls(list(known), codes, np.unique(codes, return_index=True)[1])


def read(found: Input, options: Reading) -> Instance:
    table = found.table
    site, customer, cost = _roles(table, options)
    weight = (
        None
        if options.demand is not None
        else weight_column(table, options, (site, customer, cost))
    )
    sites, customers = _Side.of(table, site), _Side.of(table, customer)
    shape = len(customers.labels), len(sites.labels)
    require_at_most(
        shape[0] * shape[1], MAX_MATRIX_CELLS, "pairs of customers and sites", table.name
    )

    values = read_numbers(table, [cost] if weight is None else [cost, weight], options)
    listed = options.with_unreachable(values[:, :1])
    require_amounts(table, [cost], listed, "cost", allow_infinite=True)
    _require_agreement(
        table, cost, customers.codes * shape[1] + sites.codes, listed[:, 0], "pair", "cost"
    )
    costs = np.full(shape, np.nan)
    costs[customers.codes, sites.codes] = listed[:, 0]
    if (missing := np.isnan(costs)).any():
        j, i = divmod(int(missing.argmax()), shape[1])
        options.warnings.append(
            f"{table.name}: {missing.sum():,} of {missing.size:,} pairs are missing and count as "
            f"unreachable, such as customer {customers.labels[j]!r} with site {sites.labels[i]!r}"
        )
        costs[missing] = np.inf

    own = Places()
    if weight is not None:
        require_amounts(table, [weight], values[:, 1:], "weight")
        _require_agreement(table, weight, customers.codes, values[:, 1], "customer", "weight")
        own = Places(weights=values[customers.first_rows, 1], weight_title=table.header[weight])
    rows = sites.first_rows.tolist(), customers.first_rows.tolist()
    return costed_instance(table, costs, sites.labels, customers.labels, rows, own, options)


def _roles(table: Table, options: Reading) -> list[int]:
    """The columns of sites, customers and costs."""
    roles = {
        "--site-column": (options.site_column, columns.SITE),
        "--customer-column": (options.customer_column, columns.CUSTOMER),
        "--cost-column": (options.cost_column, columns.COST),
    }
    chosen = {flag: columns.named(table, name, flag) for flag, (name, _) in roles.items() if name}
    if len(set(chosen.values())) < len(chosen):
        raise InputError("the site, customer and cost columns must be three different ones")
    guessed = len(chosen) < len(roles)
    for flag, (_, patterns) in roles.items():
        if flag in chosen:
            continue
        column = columns.recognised(table, patterns, flag, chosen.values())
        if column is None and len(table.header) == 3 and len(chosen) == 2:
            column = 3 - sum(chosen.values())
        if column is None:
            raise InputError(
                f"{table.name} seems to be a table of pairs. {columns.listing(table)} Name them "
                "with --site-column, --customer-column and --cost-column. "
                "For points, use --x and --y."
            )
        chosen[flag] = column
    found = [chosen[flag] for flag in roles]
    if guessed:
        site, customer, cost = (table.header[column] for column in found)
        options.notes.append(
            f"sites are in {site!r}, customers in {customer!r} and costs in {cost!r}"
        )
    return found


def _require_agreement(
    table: Table, column: int, keys: Ints, values: Floats, key: str, value: str
) -> None:
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    if (differs := values != values[first[groups]]).any():
        row = int(differs.argmax())
        earlier = int(first[groups[row]])
        raise InputError(
            f"{table.where(row, column)}: this {key} has the {value} {values[row]:g} here, "
            f"but {values[earlier]:g} in {table.unit} {table.places[earlier]}"
        )
