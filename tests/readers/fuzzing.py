"""Mutate small valid files; each must end in an instance, a result or our own error.

For a long run under caps on time and memory: ``python -m tests.readers.fuzzing CASES [FIRST]``.
"""

import json
import random
import re
import shutil
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import lidm_models as lidm
from lidm_models.readers.scenarios import checked_scenarios

FIXTURES = Path(__file__).parent.parent / "fixtures"
NODES = "NODE_COORD_SECTION\n1 38.24 20.42\n2 39.57 26.15\n3 40.5 25\nEOF\n"
SAMPLES = {
    "planar.tsp": "NAME: a\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\n" + NODES,
    "geo.tsp": "DIMENSION : 3\nEDGE_WEIGHT_TYPE : GEO\n" + NODES,
    "explicit.tsp": "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
    "EDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2\n3\n"
    + NODES.replace("NODE_COORD", "DISPLAY_DATA"),
    "graph.txt": "4 3 2\n1 2 30\n2 3 46\n3 4 1\n",
    "points.csv": "Title\nname,lat,lon,weight\nKöln,50.9,6.9,10\n007,52.5,13.4,20\nc,1,2,3\n",
    "matrix.csv": 'zone;S;T\na;1,5;inf\n"b;c";1.200,5;4\n',
    "pairs.tsv": "from\tto\tcost\tweight\na\tS\t1\t2\na\tT\t2\t2\nb\tS\t3\t5\n",
    "points.geojson": '{"features": [{"id": 1, "properties": {"weight": 2}, '
    '"geometry": {"type": "Point", "coordinates": [1, 2.5]}}]}',
    "demand.csv": "zone,people,x,y\na,1,0,0\nb,2,1,1\n",
    "cap.txt": "2 2\n10 5.\n10 7.\n4\n1.5 2\n3\n6 1\n",
    "areas.csv": 'name,wkt\na,"POLYGON ((0 0, 2 0, 2 2, 0 0))"\nb,POINT (4 5)\n',
    "routes.json": '[{"destinationIndex": 1, "status": {}, "condition": "ROUTE_NOT_FOUND"}, '
    '{"status": {}, "distanceMeters": 822, "duration": "160s", "condition": "ROUTE_EXISTS"}]',
    "concise.json": '{"sources_to_targets": {"durations": [[0, 12], [null, 0]]}, "units": "miles"}',
    "turned.csv": "Plant,a,b,c,Supply\nS,1,2,3,40\nT,3,2,$1,50\nDemand,5,6,7,\n",
    "result.json": None,
    "study.json": None,
}
SAVED = Path(__file__).parent / "saved"
SAMPLES |= {path.name: path.read_bytes() for path in sorted(SAVED.iterdir())}
SAMPLES["points.parquet"] = pd.read_csv(SAVED / "geoid.csv").to_parquet()
VILLAGES = lidm.read(FIXTURES.parent.parent / "data/villages.csv", weight="people")
SAMPLES |= {
    "storms.csv": "Storms\nscenario;chance;site\na;5 %;Ashby\na;0,05;Brook\n"
    ';;Dale\nb;0,5;"Ford, Glen"\n',
    "storms.txt": 'name,p,wkt\na,0.1,"POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 6 1, 6 2, 5 1))"\n',
    "storms.geojson": '{"features": [{"properties": {"storm": 1, "chance": 0.5}, "geometry": '
    '{"type": "MultiPolygon", "coordinates": [[[[0, 0], [9, 0], [9, 9], [0, 0]]]]}}]}',
    "result-storms.json": (FIXTURES / "result-1-storms.json").read_text(),
}
SAMPLES |= {
    "roads.csv": "from,to,km,oneway,name\na,b,1.5,no,Mill Lane\nb,c,2,yes,\nc,a,3,,B 7\n",
    "roads.txt": 'highway;maxspeed;wkt\nprimary;30 mph;"LINESTRING (1 2, 1.1 2, 1.1 2.1)"\n'
    'residential;;"MULTILINESTRING ((1.1 2, 1.2 2), (1.2 2, 1 2))"\n',
    "roads.geojson": '{"features": [{"properties": {"u": "a", "v": "b", "minutes": 2}, '
    '"geometry": {"type": "LineString", "coordinates": [[1, 2], [1.05, 2.1], [1.1, 2]]}}]}',
    "roads.osm": '<osm version="0.6">\n<node id="1" lon="1" lat="2"/>\n<node id="2" lon="1.1" '
    'lat="2"/>\n<way id="1">\n<nd ref="1"/>\n<nd ref="2"/>\n<tag k="highway" v="primary"/>\n'
    '<tag k="maxspeed" v="50;30 mph"/>\n</way>\n</osm>',
    "roads.graphml": '<graphml>\n<key id="x" attr.name="x"/><key id="y" attr.name="y"/>\n<key '
    'id="l" for="edge" attr.name="length"><default>1</default></key><key id="geometry"/><key '
    'id="crs"/>\n<graph edgedefault="undirected">\n<node id="a"><data key="x">1</data><data '
    'key="y">2</data></node>\n<node id="b"><data key="x">1.1</data><data key="y">2</data></node>\n'
    '<edge source="a" target="b"><data key="l">5.5</data><data key="geometry">LINESTRING (1 2, '
    '1.1 2)</data></edge>\n<data key="crs">epsg:4326</data></graph>\n</graphml>',
    "closures.csv": "scenario,chance,site,from,to,road\na,0.1,,1,2,\na,,Juniper,,,Old Bridge\n",
    "written.csv": '"customer \\ site (min)","weight (people)","a","b"\n"a",2,0,1.5\n"b",1,inf,0\n',
}
PLACES = pd.DataFrame({"name": ["a", "b"], "lon": [1, 1.1], "lat": [2, 2]})
DATA = FIXTURES.parent.parent / "data"
VALLEY = lidm.read(DATA / "valley.csv", roads=DATA / "valley_roads.geojson")
TOKENS = [
    "",
    "-1",
    "0",
    "nan",
    "inf",
    "1e999",
    "1e-999",
    "9" * 400,
    "9" * 5000,
    "1000000000",
    "1.5",
    "1,5",
    "²",
    "٣",
]
TOKENS += [
    '"',
    ",",
    ";",
    "\t",
    "\n",
    " ",
    ":",
    "\0",
    "[" * 3000,
    "[]",
    "{}",
    "null",
    "true",
    '"\\ud800"',
    "x",
    "EOF",
]


def mutate(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        kind, at = rng.randrange(6), rng.randrange(len(data) + 1)
        words, lines = list(re.finditer(rb'"[^"\n]*"|[\w.]+', data)), data.split(b"\n")
        if kind < 2 and words:
            word = rng.choice(words)
            other = rng.choice(TOKENS).encode() if kind else rng.choice(words)[0]
            data = data[: word.start()] + other + data[word.end() :]
        elif kind == 2:
            data = (
                data[:at] + rng.choice([rng.choice(TOKENS).encode(), rng.randbytes(1)]) + data[at:]
            )
        elif kind == 3:
            data = data[:at] + data[at + rng.choice([1, 3, 20, len(data)]) :]
        else:
            lines.insert(
                rng.randrange(len(lines) + 1),
                rng.choice(lines) if kind == 4 else lines.pop(at % len(lines)),
            )
            data = b"\n".join(lines)
    return data


def open_file(path, rng):
    if path.name.startswith("storms."):
        checked = checked_scenarios(VILLAGES, path)
        assert sum(x["chance"] or 0 for x in checked.values()) <= 1 + 1e-12
        assert checked_scenarios(VILLAGES, json.loads(json.dumps(checked))) == checked
        return checked
    if path.name == "closures.csv":
        checked = checked_scenarios(VALLEY, path)
        assert checked_scenarios(VALLEY, json.loads(json.dumps(checked))) == checked
        return checked
    if path.name.startswith("result"):
        result = lidm.load(path)
        return str(result), result.assignments, result.to_dict()
    if path.suffix == ".json" and path.name not in SAMPLES.keys() - {"study.json"}:
        return lidm.format_table(
            lidm.summarise(
                lidm.load_study(path.parent if path.name == "study.json" else path.parent.parent)
            )
        )
    if path.name == "demand.csv":
        path.with_name("m.csv").write_text("zone,a,b\na,0,1\nb,1,0\n")
        instance = lidm.read(path.with_name("m.csv"), demand=path, sites=rng.choice([None, path]))
    elif path.name.startswith("roads."):
        places, cost = rng.choice([PLACES] * 3 + [PLACES[["name"]]]), [None, None, "minutes", "km"]
        instance = lidm.read(places, roads=path, road_cost=rng.choice(cost))
    else:
        formats = [None] * 15 + [
            "tsplib",
            "orlib",
            "orlib-cap",
            "osrm",
            "valhalla",
            "google",
            "edges",
            "points",
            "matrix",
            "pairs",
        ]
        told = [{}] * 9 + [{"no_header": True}, {"unreachable": "blank"}, {"weight": "demand"}]
        told += [{"transpose": True}, {"transpose": True, "weight": "demand"}, {"miles": True}]
        instance = lidm.read(path, format=rng.choice(formats), **rng.choice(told))
    assert instance.costs.shape == (instance.num_customers, instance.num_sites)
    assert (instance.costs >= 0).all() and (instance.weights >= 0).all()
    return instance


def run_case(seed, folder):
    """True if the mutated file was accepted."""
    rng = random.Random(seed)
    name = list(SAMPLES)[seed % len(SAMPLES)]
    path = folder / name
    if name == "study.json":
        shutil.copytree(FIXTURES / "study-1", folder, dirs_exist_ok=True)
        path = rng.choice([path, *sorted((folder / "runs").iterdir())])
    original = (
        SAMPLES[name] or (path if name == "study.json" else FIXTURES / "result-1.json").read_text()
    )
    path.write_bytes(mutate(original.encode() if isinstance(original, str) else original, rng))
    with warnings.catch_warnings(action="ignore", category=lidm.LidmWarning):
        try:
            open_file(path, rng)
        except lidm.InputError:
            return False
    return True


def main(count, first=0):
    import resource

    def overdue(*_):
        raise TimeoutError

    resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
    signal.signal(signal.SIGALRM, overdue)
    findings = {}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            signal.alarm(5)
            try:
                run_case(seed, Path(folder))
            except Exception as error:
                findings.setdefault(repr(error)[:100], seed)
    signal.alarm(0)
    print(f"{count} cases, {len(findings)} findings", *findings.items(), sep="\n")
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
