"""Write the coasts and borders that maps show, from Natural Earth's 1:10m outlines.

    npm pack world-atlas@2.0.2
    python data/make_outlines.py world-atlas-2.0.2.tgz

It needs shapely. `lidm_models/report/outlines.py` describes what it writes.
"""

import json
import sys
import tarfile
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

REPORT = Path(__file__).parent.parent / "lidm_models/report"
# In degrees: about 450 m, the grid that the source is on already.
GRID = 0.004


def polygons(geometry):
    return geometry["arcs"] if geometry["type"] == "MultiPolygon" else [geometry["arcs"]]


def unbroken(line):
    """With no jump at the date line. A ring that goes round the world is closed over the pole."""
    line = np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]])
    if abs(line[-1, 0] - line[0, 0]) > 180:
        return np.vstack([line, [line[-1, 0], -90], [line[0, 0], -90], line[0]])
    return line


def simplified(line):
    kept = shapely.simplify(shapely.linestrings(line), 1.25 * GRID, preserve_topology=False)
    return (shapely.get_coordinates(kept) / GRID).round().astype(np.int32)


def main(package):
    with tarfile.open(package) as archive:
        atlas = json.load(archive.extractfile("package/countries-10m.json"))
        licence = archive.extractfile("package/LICENSE").read().decode()
    scale, shift = atlas["transform"]["scale"], atlas["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in atlas["arcs"]]
    rings = [
        np.vstack([arcs[k] if k >= 0 else arcs[~k][::-1] for k in ring])
        for geometry in atlas["objects"]["land"]["geometries"]
        for polygon in polygons(geometry)
        for ring in polygon
    ]
    owners = Counter(
        arc
        for country in atlas["objects"]["countries"]["geometries"]
        for arc in {max(k, ~k) for polygon in polygons(country) for ring in polygon for k in ring}
    )
    coasts = [line for ring in rings if len(line := simplified(unbroken(ring))) > 3]
    borders = [simplified(unbroken(arcs[k])) for k in sorted(owners) if owners[k] > 1]
    steps = np.diff(np.vstack(coasts + borders), axis=0, prepend=0).T
    # Nearly all steps are short, and one byte each packs best.
    long = np.abs(steps) > 127
    np.savez_compressed(
        REPORT / "outlines.npz",
        grid=GRID,
        coasts=len(coasts),
        lengths=np.array([len(line) for line in coasts + borders], np.int32),
        steps=np.where(long, -128, steps).astype(np.int8),
        long_steps=steps[long].astype(np.int32),
    )
    credit = (
        "outlines.npz is made from Natural Earth 4.1.0 (naturalearthdata.com, public domain),\n"
        "as packaged in world-atlas 2.0.2, whose licence follows.\n\n"
    )
    (REPORT / "outlines.txt").write_text(credit + licence)


if __name__ == "__main__":
    main(sys.argv[1])
