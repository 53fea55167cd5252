"""From an OpenStreetMap extract to the matrix: beside OSMnx, and on large street grids.

Times are of the processor, and include the threads with which osmium unpacks a file.
"""

import multiprocessing
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
from common import header, public, row, run_parts

import lidm_models as lidm
from lidm_models.readers.roads.tags import is_for_cars

SAMPLE = 100
warnings.simplefilter("ignore", lidm.LidmWarning)


def busy(function, *arguments, **keywords):
    began = time.process_time()
    value = function(*arguments, **keywords)
    return time.process_time() - began, value


def osmnx_costs(path, cells, simplify):
    """The seconds to prepare, those for the sample's paths, and the km to the sample's sites."""
    import networkx as nx
    import osmnx as ox

    def prepare():
        graph = ox.graph_from_xml(path, simplify=simplify, retain_all=True)
        graph = ox.truncate.largest_component(graph, strongly=True)
        nodes, legs = ox.nearest_nodes(graph, cells["lon"], cells["lat"], return_dist=True)
        return graph.reverse(), nodes.tolist(), legs

    def paths():
        found = (nx.single_source_dijkstra_path_length(graph, x, weight="length") for x in sites)
        return np.array([[lengths[node] for node in nodes] for lengths in found]).T

    before, (graph, nodes, legs) = busy(prepare)
    sites = nodes[:SAMPLE]
    seconds, metres = busy(paths)
    return before, seconds, (metres + legs[:, None] + legs[:SAMPLE]) / 1000


def peer():
    """OSMnx reads no .pbf, so it is given the roads as XML, and that step is not counted."""
    extract, places = public("roads", "poa_osm.pbf"), public("roads", "poa_hexgrid.csv")
    cells = pd.read_csv(places)
    lidm.read(cells[:2], roads=extract)  # Neither side pays for its imports.
    ours, instance = busy(lidm.read, places, roads=extract, road_cost="km")
    header("", "seconds", "times ours", "median difference in km", "largest")
    row("`lidm.read`", f"{ours:.2f}", 1, "", "")
    with tempfile.TemporaryDirectory() as folder:
        with osmium.BackReferenceWriter(path := f"{folder}/roads.osm", extract) as writer:
            for way in osmium.FileProcessor(extract, osmium.osm.WAY):
                if is_for_cars(way.tags.get):
                    writer.add(way)
        for title, simplify in ("OSMnx, all nodes", False), ("OSMnx, junctions only", True):
            before, seconds, costs = osmnx_costs(path, cells, simplify)
            theirs = before + seconds * len(cells) / SAMPLE
            apart = np.abs(costs - instance.costs[:, :SAMPLE])[~np.eye(*costs.shape, dtype=bool)]
            differences = f"{np.median(apart):.2g}", f"{apart.max():.2g}"
            row(title, f"{theirs:.0f}", f"{theirs / ours:.0f}", *differences)


def write_grid(path, side):
    """Streets 100 m apart, in ways of ten blocks. Every tenth is a main road; some are one-way."""
    with osmium.SimpleWriter(path) as writer:
        for k in range(side * side):
            at = 0.0009 * (k % side), 0.0009 * (k // side)
            writer.add_node(osmium.osm.mutable.Node(id=k + 1, location=at))
        ids, count = np.arange(1, side * side + 1).reshape(side, side), 0
        for k, street in [*enumerate(ids), *enumerate(ids.T)]:
            tags = {"highway": "residential" if k % 10 else "primary"}
            tags |= {3: {"oneway": "yes"}, 4: {"oneway": "-1"}}.get(k % 10, {})
            for first in range(0, side - 1, 10):
                nodes = street[first : first + 11].tolist()
                writer.add_way(
                    osmium.osm.mutable.Way(id=(count := count + 1), nodes=nodes, tags=tags)
                )


def read_grid(path, side):
    """In a process of its own, whose peak of memory is then this work's."""
    points = np.random.default_rng(0).uniform(0, 0.0009 * (side - 1), (1000, 2))
    places = pd.DataFrame(points, columns=["lon", "lat"])
    import scipy.sparse.csgraph
    import scipy.spatial  # noqa: F401

    read, before = lidm.read, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    one, many = (busy(read, places, sites=places[:k], roads=path)[0] for k in (1, 101))
    return one, many - one, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def grids():
    header("nodes", "seconds to read and join", "seconds for 100 more sites", "MiB")
    for side in 316, 1000:
        with tempfile.TemporaryDirectory() as folder:
            for step in write_grid, read_grid:
                with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
                    found = pool.submit(step, Path(folder, "grid.osm.pbf"), side).result()
        row(f"{side * side:,}", f"{found[0]:.1f}", f"{found[1]:.1f}", f"{found[2]:.0f}")


if __name__ == "__main__":
    run_parts(__doc__, grids, peer)
