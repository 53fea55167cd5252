"""Pairs within one set of places: half of a table of distances, or the edges of a network."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lidm_models.common.limits import MAX_ORLIB_NODES, require_at_most
from lidm_models.readers.recognition import doubt
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table
from solvers.runtime.arrays import Floats, Ints

# A network that can be drawn flat has fewer than six roads to a junction, on average.
_MOST_ROADS = 8


class Links:
    """Each row of the table leads from one of ``places`` to another."""

    def __init__(self, labels: tuple[Sequence[str], Sequence[str]], codes: tuple[Ints, Ints]):
        self.places = list(dict.fromkeys([*labels[0], *labels[1]]))
        self.shared = len(labels[0]) + len(labels[1]) - len(self.places)
        position = {label: k for k, label in enumerate(self.places)}
        self.starts, self.ends = (
            np.array([position[x] for x in side])[rows]
            for side, rows in zip(labels, codes, strict=True)
        )
        count, apart = len(self.places), self.starts != self.ends
        pairs = np.unique((self.starts * count + self.ends)[apart])
        self.count, self.loops = len(pairs), int((~apart).sum())
        self.both_ways = int(np.isin(pairs % count * count + pairs // count, pairs).sum())

    def first_rows(self) -> list[int]:
        first = np.full(len(self.places), len(self.starts))
        for side in self.starts, self.ends:
            np.minimum.at(first, side, np.arange(len(side)))
        return first.tolist()

    @property
    def is_half_table(self) -> bool:
        count = len(self.places)
        return count > 2 and not self.both_ways and 2 * self.count == count * (count - 1)

    def require_no_network(self, table: Table) -> None:
        """Pairs with no cost to the place itself, and few or each listed once, may be roads."""
        count = len(self.places)
        few = self.count <= _MOST_ROADS * count
        if count > 3 and 2 * self.loops < self.shared and (few or not self.both_ways):
            seen = (
                f"it links only {self.count:,} pairs of its {count:,} places, so its rows may be "
                "roads, of which a trip can use several"
            )
            as_listed = "the pairs as listed, and no route for the others", {"format": "pairs"}
            raise doubt(table, seen, [("shortest paths", {"format": "edges"}), as_listed])

    def costs(self, lengths: Floats, table: Table, options: Reading) -> Floats:
        """Between all places. Of two roads between the same places, the shorter counts."""
        roads = options.format == "edges"
        if roads:
            require_at_most(len(self.places), MAX_ORLIB_NODES, "nodes", table.name)
        costs = np.full((len(self.places),) * 2, np.nan)
        np.fmin.at(costs, (self.starts, self.ends), lengths)
        one_way = 2 * self.both_ways > self.count
        options.notes.append(
            "most roads are listed in both directions, so any other is one-way"
            if one_way
            else "a pair that is listed once costs the same both ways"
        )
        costs = costs if one_way else np.where(np.isnan(costs), costs.T, costs)
        np.fill_diagonal(costs, np.nan_to_num(costs.diagonal(), posinf=np.inf))
        options.notes.extend(["costs are the shortest paths along the roads"] * roads)
        return shortest_paths(np.where(np.isnan(costs), np.inf, costs)) if roads else costs


def shortest_paths(costs: Floats) -> Floats:
    """Floyd and Warshall's algorithm, in place."""
    np.fill_diagonal(costs, 0.0)
    for via in range(len(costs)):
        to, onward = costs[:, via].copy(), costs[via]
        starts, ends = (np.flatnonzero(np.isfinite(x)) for x in (to, onward))
        if 16 * len(starts) * len(ends) < costs.size:
            among = np.ix_(starts, ends)
            costs[among] = np.minimum(costs[among], to[starts, None] + onward[ends])
            continue
        for first in range(0, len(costs), 64):
            block = costs[first : first + 64]
            np.minimum(block, to[first : first + 64, None] + onward, out=block)
    return costs
