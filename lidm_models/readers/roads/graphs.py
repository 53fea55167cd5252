"""A networkx graph or a GraphML file, as a table with a row for each edge."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from lidm_models.common.limits import MAX_FILE_BYTES, require_at_most
from lidm_models.errors import InputError
from lidm_models.problem.network import MAX_ROAD_POINTS
from lidm_models.problem.systems import system_name
from lidm_models.readers.roads.layers import linked_ways
from lidm_models.readers.roads.lines import Lines
from lidm_models.readers.roads.ways import Ways, progress
from lidm_models.readers.tables.cells import Cell
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.tables.table import Table

Data = Mapping[Any, Any]
# Its two ends, whether it runs both ways, and its attributes.
Edge = tuple[Any, Any, bool, Data]


def graph_ways(graph: Any, options: Reading, in_degrees: bool) -> Ways:
    name, both = "the roads' graph", not graph.is_directed()
    require_at_most(2 * graph.number_of_edges(), MAX_ROAD_POINTS, "ends of edges", name)
    edges = [(a, b, both, data) for a, b, data in graph.edges(data=True)]
    return _ways(name, graph.nodes, edges, graph.graph.get("crs"), options, in_degrees)


def graphml_ways(path: Path, options: Reading, in_degrees: bool) -> Ways:
    """Read as a stream, which takes a fraction of the memory of a graph."""
    require_at_most(size := path.stat().st_size, MAX_FILE_BYTES, "bytes", name := str(path))
    titles: dict[str | None, str | None] = {}
    defaults: dict[str | None, dict[Any, Any]] = {"node": {}, "edge": {}, "graph": {}}
    nodes, edges, crs, directed = dict[Any, Data](), list[Edge](), None, "true"
    try:
        with path.open("rb") as file, progress() as show:
            for event, part in ElementTree.iterparse(file, ("start", "end")):
                kind = part.tag.rpartition("}")[2]
                if event == "start":
                    if kind == "graph":
                        directed = str(part.get("edgedefault") != "undirected").lower()
                elif kind == "key":
                    titles[part.get("id")] = title = part.get("attr.name", part.get("id"))
                    if (default := part.findtext("{*}default")) is not None:
                        defaults.get(part.get("for"), {})[title] = default
                elif kind in defaults:
                    stated = {titles.get(x.get("key")): x.text for x in part if x.get("key")}
                    data = defaults[kind] | stated
                    if kind == "node":
                        nodes[part.get("id")] = data
                    elif kind == "edge":
                        both = part.get("directed", directed) != "true"
                        edges.append((part.get("source"), part.get("target"), both, data))
                    else:
                        crs = data.get("crs")
                    part.clear()
                    show(f"reading {name}: {file.tell() / size:.0%}")
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{name}: this is not a readable GraphML file ({error})") from error
    return _ways(name, nodes, edges, crs, options, in_degrees)


def _ways(
    name: str, nodes: Data, edges: list[Edge], crs: Any, options: Reading, in_degrees: bool
) -> Ways:
    if not edges:
        raise InputError(f"{name} has no edges")
    position = {node: k for k, node in enumerate(nodes)}
    try:
        ends = np.array([(position[a], position[b]) for a, b, *_ in edges], np.int64)
    except KeyError as error:
        raise InputError(f"{name}: an edge ends at {error}, which is no node") from error
    # A node without an edge is on no road.
    used, ends = np.unique(ends, return_inverse=True)
    every, ends = list(nodes), ends.reshape(-1, 2)
    keys = [every[k] for k in used.tolist()]
    if len(set(labels := list(map(str, keys)))) < len(labels):
        raise InputError(f"{name}: two nodes have the same label when written as text")
    titles = list(dict.fromkeys(key for *_, data in edges for key in data if key != "geometry"))
    if len(titles) * len(edges) > 1_000_000 + 50 * sum(len(edge[3]) for edge in edges):
        raise InputError(f"{name}: the edges have too few attributes in common")
    cells: list[Any] = [[_cell(data.get(title)) for *_, data in edges] for title in titles]
    places: Any = [f"from {a!r} to {b!r}" for a, b, *_ in edges]
    table = Table(name, list(map(str, titles)), cells, places, "the edge")
    lines = _lines(table, _points(name, keys, nodes), ends, [x[3].get("geometry") for x in edges])
    if not titles and lines is None:
        table = Table(name, ["cost"], [[1] * len(edges)], places, "the edge")
        options.notes.append(f"{name}: each edge has the cost 1")
    allowed = np.array([(True, both) for _, _, both, _ in edges])
    named = np.array(labels, object), ends
    return linked_ways(table, named, allowed, lines, system_name(crs), options, in_degrees)


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return float(value) if value == value else ""
    return "" if value is None else str(value).strip()


def _points(name: str, keys: Iterable[Any], nodes: Data) -> Any:
    """None unless every node has coordinates."""
    for x, y in ("x", "y"), ("lon", "lat"), ("longitude", "latitude"):
        if all(x in nodes[key] and y in nodes[key] for key in keys):
            try:
                return np.array([(float(nodes[key][x]), float(nodes[key][y])) for key in keys])
            except (TypeError, ValueError) as error:
                raise InputError(f"{name}: a node's {x} or {y} is no number ({error})") from error
    return None


def _lines(table: Table, at: Any, ends: Any, shapes: list[Any]) -> Lines | None:
    """Each edge runs from node to node, along its geometry if it has one."""
    if at is None:
        return None
    rows = np.array([k for k, shape in enumerate(shapes) if shape is not None], np.int64)
    counts, inner = np.full(len(ends), 2), np.empty((0, 2))
    if len(rows):
        shaped = table.without(range(len(table.header))).only_rows(rows.tolist())
        drawn = Lines.of(shaped, [shapes[k] for k in rows]).whole(shaped)
        counts[rows], inner = np.diff(drawn.starts), drawn.turned(at[ends[rows, 0]]).points
    starts = np.append(0, np.cumsum(counts))
    points = np.empty((starts[-1], 2))
    points[np.repeat(np.isin(np.arange(len(ends)), rows), counts)] = inner
    points[starts[:-1]], points[starts[1:] - 1] = at[ends[:, 0]], at[ends[:, 1]]
    return Lines(starts, points, np.arange(len(ends)))
