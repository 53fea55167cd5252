"""Roads, where the places join them, and the shortest paths when some are closed."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lidm_models.errors import InputError, import_extra
from solvers.runtime.arrays import Floats, Ints

# Roads, each as the labels of its two ends.
Closed = Iterable[Sequence[str]]
MAX_OSM_BYTES, MAX_ROAD_POINTS, MAX_CLOSED_ROADS = 2_000_000_000, 30_000_000, 2_000_000
# The most costs to nodes that are held at once.
_BLOCK_CELLS = 1 << 20


class Joints(NamedTuple):
    """For each place: the node that it joins, and the cost of the leg to it.

    Places with the same number in ``spots`` lie on each other, and need no road between them.
    """

    nodes: Ints
    legs: Floats
    spots: Ints

    def only(self, places: Any) -> Joints:
        return Joints(*(part[places] for part in self))


class Layout(NamedTuple):
    """Link k runs through ``points[spans[k, 0] : spans[k, 1] + 1]``, in the instance's system.

    ``ranks`` is 0 for the links of the main roads, and more for lesser ones.
    """

    points: Floats
    spans: Ints
    ranks: Ints
    credit: str | None = None

    def vertices(self, links: Ints) -> tuple[Ints, Ints]:
        """Those of these links, link after link, and each one's link by its position among them."""
        firsts, lasts = self.spans[links].T
        owners = np.repeat(np.arange(len(links)), counts := lasts - firsts + 1)
        return np.arange(len(owners)) + (lasts + 1 - np.cumsum(counts))[owners], owners


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Each link has two ``ends``, by position in ``labels``, and a cost forwards and backwards.

    A direction that is not allowed costs inf. ``names`` holds what each link's road is called.
    """

    labels: NDArray[Any]
    ends: Ints
    link_costs: Floats
    sites: Joints
    customers: Joints
    from_site: bool = False
    layout: Layout | None = None
    names: NDArray[Any] | None = None

    def costs(self, sites: Any, customers: Any = slice(None), closed: Closed = ()) -> Floats:
        """A fresh customers × sites block of unweighted costs, by position in the instance.

        It is inf where there is no route. Each site takes one run of Dijkstra's algorithm.
        """
        here, there = self.customers.only(customers), self.sites.only(sites)
        block = np.empty((len(here.nodes), len(there.nodes)))
        for _ in self.fill(block, there, here, closed):
            pass
        return block

    def fill(
        self, block: Floats, sites: Joints, customers: Joints, closed: Closed = ()
    ) -> Iterator[int]:
        """A few sites at a time, with the count of those that are done."""
        paths = import_extra("scipy.sparse.csgraph", "roads", "--roads")
        graph, step = self._without(closed), max(1, _BLOCK_CELLS // len(self.labels))
        for first in range(0, len(sites.nodes), step):
            some = sites.only(slice(first, first + step))
            costs = paths.dijkstra(graph, indices=some.nodes)[:, customers.nodes]
            costs += some.legs[:, None] + customers.legs
            costs[some.spots[:, None] == customers.spots] = 0.0
            block[:, first : first + step] = costs.T
            yield first + len(some.nodes)

    @cached_property
    def between_sites(self) -> Floats:
        return replace(self, customers=self.sites).costs(slice(None))

    def node(self, label: str) -> int | None:
        return self._positions.get(label)

    def links(self, closed: Closed) -> Ints:
        """All links between the ends of these roads, whichever way they run."""
        return np.flatnonzero(np.isin(self._pairs, self._keys(np.sort(self._nodes(closed)))))

    def roads(self, links: Ints) -> list[list[str]]:
        """These links as closed roads: each pair of ends once, and in one order."""
        ends = np.column_stack(np.divmod(np.unique(self._pairs[links]), len(self.labels)))
        return [[str(a), str(b)] for a, b in self.labels[ends].tolist()]

    @cached_property
    def digest(self) -> str:
        """Of all that a cost can depend on."""
        hashed = hashlib.sha256(repr((self.from_site, self.labels.tolist())).encode())
        for array in (self.ends, self.link_costs, *self.sites, *self.customers):
            hashed.update(array.astype("<f8").tobytes())
        return hashed.hexdigest()[:24]

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(label): node for node, label in enumerate(self.labels.tolist())}

    @cached_property
    def _pairs(self) -> Ints:
        return self._keys(np.sort(self.ends))

    def _keys(self, ends: Ints) -> Ints:
        return ends[:, 0].astype(np.int64) * len(self.labels) + ends[:, 1]

    def _nodes(self, closed: Closed) -> Ints:
        try:
            nodes = [(self._positions[a], self._positions[b]) for a, b in closed]
        except KeyError as error:
            raise InputError(f"--scenarios: the roads have no node {error}") from error
        return np.array(nodes, np.int64).reshape(-1, 2)

    @cached_property
    def _arcs(self) -> tuple[Ints, Any]:
        """The graph in which paths lead away from a site, and the sorted keys of its arcs."""
        sparse = import_extra("scipy.sparse", "roads", "--roads")
        costs = (self.link_costs if self.from_site else self.link_costs[:, ::-1]).T.ravel()
        keys = np.concatenate([self._keys(self.ends), self._keys(self.ends[:, ::-1])])
        keys, costs = keys[costs < np.inf], costs[costs < np.inf]
        order, count = np.argsort(keys), len(self.labels)
        keys, first = np.unique(keys[order], return_index=True)
        # SciPy would add up parallel links, of which only the cheapest counts.
        costs = np.minimum.reduceat(costs[order], first) if len(first) else costs
        starts = np.searchsorted(keys, np.arange(count + 1) * count)
        parts = costs, (keys % count).astype(np.int32), starts.astype(np.int32)
        return keys, sparse.csr_matrix(parts, shape=(count, count))

    def _without(self, closed: Closed) -> Any:
        (keys, graph), ends = self._arcs, self._nodes(closed)
        if len(ends) and len(keys):
            shut = self._keys(np.vstack([ends, ends[:, ::-1]]))
            at = np.minimum(np.searchsorted(keys, shut), len(keys) - 1)
            graph = graph.copy()
            graph.data[at[keys[at] == shut]] = np.inf
        return graph
