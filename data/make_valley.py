"""Write an invented valley: its towns, its roads with three bridges, and four floods."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
# Kilometres east and north of the river's mouth, and the people. The river runs along north = 0.
TOWNS = {
    "Alderfoot": (1, 1.5, 2100),
    "Barley Cross": (8, 1.2, 3400),
    "Castleton": (16, 1.0, 9800),
    "Dunmere": (24, 1.6, 4300),
    "Eastwick": (33, 1.3, 2600),
    "Fellside": (6, 8.0, 1200),
    "Greystones": (17, 9.5, 1900),
    "Highmoor": (28, 8.0, 900),
    "Ivybank": (2, -1.4, 1800),
    "Juniper": (10, -1.6, 4100),
    "Kingsferry": (16.5, -1.2, 3600),
    "Larkfield": (25, -1.3, 3900),
    "Millbrook": (32, -1.8, 1500),
    "Netherby": (9, -8.5, 1400),
    "Oakhurst": (22, -8.0, 2200),
}
# Each road's class, and the initials of its towns.
ROADS = {
    "North Road": ("primary", "ABCDE"),
    "South Road": ("secondary", "IJKLM"),
    "Old Bridge": ("tertiary", "AI"),
    "Castle Bridge": ("primary", "CK"),
    "High Bridge": ("secondary", "EM"),
    "Fell Road": ("unclassified", "BFGHD"),
    "Quarry Road": ("tertiary", "CG"),
    "Forest Road": ("tertiary", "JNOL"),
}
# The chance, and the west, east, south and north edges of the water.
FLOODS = {
    "High water": (0.08, [(14, 19, -0.6, 0.5)]),
    "Lower valley flood": (0.04, [(-1, 19, -0.6, 0.5)]),
    "Upper valley flood": (0.03, [(14, 35, -0.6, 0.5), (19, 22, -2.5, 0)]),
    "Great flood": (0.01, [(-1, 35, -0.6, 0.5), (14.5, 18, -2.2, 0)]),
}


def degrees(points):
    return (np.array(points) / [77.0, 111.2] + [2.5, 46.2]).round(5).tolist()


def winding(start, end, rng):
    along = np.linspace(0, 1, 13)[:, None]
    bends = np.sin(np.pi * along * [1, 2, 3]) @ rng.uniform(-0.035, 0.035, (3, 1))
    step = np.subtract(end, start)
    return start + along * step + bends * [-step[1], step[0]]


def write_layer(name, features):
    lines = (
        json.dumps({"type": "Feature", "properties": x, "geometry": {"type": y, "coordinates": z}})
        for x, y, z in features
    )
    text = ",\n".join(lines)
    (HERE / name).write_text(f'{{"type": "FeatureCollection", "features": [\n{text}\n]}}\n')


rng, at = np.random.default_rng(1), {name[0]: town[:2] for name, town in TOWNS.items()}
rows = [[name, *degrees(town[:2]), town[2]] for name, town in TOWNS.items()]
(HERE / "valley.csv").write_text(
    "".join(",".join(map(str, row)) + "\n" for row in [["name", "lon", "lat", "people"], *rows])
)
write_layer(
    "valley_roads.geojson",
    (
        ({"name": name, "highway": kind}, "LineString", degrees(winding(at[a], at[b], rng)))
        for name, (kind, towns) in ROADS.items()
        for a, b in pairwise(towns)
    ),
)
write_layer(
    "valley_floods.geojson",
    (
        (
            {"scenario": name, "chance": chance},
            "MultiPolygon",
            [[degrees([(w, s), (e, s), (e, n), (w, n), (w, s)])] for w, e, s, n in boxes],
        )
        for name, (chance, boxes) in FLOODS.items()
    ),
)
