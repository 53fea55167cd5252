"""What a table's structure says about its columns, whatever their titles say."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np

from lidm_models.errors import InputError
from lidm_models.readers.tables.cells import Coded, as_text
from lidm_models.readers.tables.numbers import read_numbers
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats, Mask

_SAMPLE_CELLS, _SAMPLE_ROWS = 10_000, 200
_MOST_PAIR_COLUMNS = 16
# The triangle inequality allows 2; the rest is room for costs that are not quite distances.
_MOST_SPREAD = 6.0


def sampled(table: Table, columns: Sequence[int], decimal: str | None) -> dict[int, Floats]:
    """The first values of those of these columns that hold only numbers there."""
    rows = range(min(len(table), _SAMPLE_ROWS, max(20, _SAMPLE_CELLS // len(table.header))))
    head, values = table.only_rows(rows), {}
    for column in columns:
        for mark in dict.fromkeys([decimal, "."]):
            with suppress(InputError):
                lenient = Reading(decimal=mark, unreachable="blank")
                values[column] = read_numbers(head, [column], lenient, costs=True)[:, 0]
                break
    return values


def counts_up(values: Floats) -> bool:
    return np.array_equal(values, values[0] + np.arange(len(values)))


def is_running_index(values: Floats) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and counts_up(values)


def crossed(table: Table, taken: Collection[int]) -> tuple[int, int] | None:
    """Two columns of labels whose values meet in most possible pairs, and in each only once."""
    if not 3 <= len(table.header) <= _MOST_PAIR_COLUMNS or len(table) < 4:
        return None
    worded = [not table.is_numeric(k) for k in range(len(table.header))]
    sides = {}
    for k, cells in enumerate(table.columns):
        sample = [as_text(cell) for cell in cells[:_SAMPLE_ROWS]]
        measured = (
            not worded[k] and len(set(sample)) == len(sample) and any("." in x for x in sample)
        )
        if k in taken or (measured and len({len(x) for x in sample}) > 1):
            continue
        coded = Coded.of(cells)
        if 1 < len(coded.distinct) < len(table):
            sides[k] = coded
        elif (
            not sides
            and sum(worded) < 3
            and worded[k]
            and k == worded.index(True)
            and len(coded.distinct) == len(table)
        ):
            return None  # each row has a name of its own
    for a, b in sorted(combinations(sides, 2), key=lambda pair: -sum(worded[k] for k in pair)):
        rows, others = len(sides[a].distinct), len(sides[b].distinct)
        # Small whole numbers cross by chance, so those must fill the grid, but for its diagonal.
        least = (
            rows * others / 2
            if worded[a] and worded[b]
            else max(6, rows * others - (rows == others) * rows)
        )
        if len(table) >= least or (len(table) == rows * others and (worded[a] or worded[b])):
            keys = sides[a].codes.astype(np.int64) % rows * others + sides[b].codes % others
            if np.bincount(keys).max() == 1:
                return a, b
    return None


def summary_of_others(values: dict[int, Floats]) -> dict[int, str]:
    """The columns that are, in every row, the least, the largest, the sum or the mean of others."""
    found: dict[int, str] = {}
    columns = list(values)
    # Summaries stand at either end, and several may stand together.
    for count in range(min(4, len(columns) - 2), 0, -1):
        for ends, rest in (columns[-count:], columns[:-count]), (columns[:count], columns[count:]):
            block = np.column_stack([values[k] for k in rest])
            if found or len(block) < 3 or not np.isfinite(block).all():
                continue
            kinds = {
                "least": block.min(1),
                "largest": block.max(1),
                "sum": block.sum(1),
                "mean": block.mean(1),
            }
            for k in ends:
                twin = (values[k] == block.T).all(axis=1).any()
                rounded = 0.5 * 10.0 ** -next(
                    (d for d in range(7) if np.array_equal(values[k].round(d), values[k])), 7
                )
                for kind, expected in kinds.items():
                    slack = min(rounded, 0.02 * np.ptp(expected)) * (
                        kind == "mean"
                    ) + 1e-9 * np.abs(expected)
                    if not twin and (np.abs(values[k] - expected) <= slack).all():
                        found[k] = kind
            found = found if len(found) == count else {}
    return found


def out_of_scale(values: dict[int, Floats]) -> list[int]:
    """The columns that cannot hold distances if most of the others do.

    Two customers' distances to one site differ by at most the sum of theirs to any other. So a
    remote site passes, and a population or a rate does not.
    """
    real = {k: column[np.isfinite(column) & ~_is_sentinel(column)] for k, column in values.items()}
    real = {k: column for k, column in real.items() if len(column) > 2}
    if len(real) < 2:
        return []
    spreads, tops = (
        np.array([measure(column) for column in real.values()]) for measure in (np.ptp, np.max)
    )
    clash = spreads[:, None] > _MOST_SPREAD * tops
    clashes = (clash | clash.T).sum(axis=1)
    return [
        k
        for k, count in zip(real, clashes, strict=True)
        if count and 2 * count >= len(real) - 1 and count >= clashes.max() / 2
    ]


def _is_sentinel(column: Floats) -> Mask:
    """Such as 999, 99999 and 1e6."""
    with np.errstate(all="ignore"):
        nines, powers = np.log10(column + 1), np.log10(column)
        return ((nines >= 3) & (nines == nines.round())) | (
            (powers >= 4) & (powers == powers.round())
        )


def take_turns(values: dict[int, Floats]) -> bool:
    """Whether several of these columns are each the least for some row, as sites are."""
    block = np.column_stack(list(values.values()))
    return len(set(block.argmin(axis=1).tolist())) >= max(2, min(len(block), len(values)) / 2)
