"""Audit depots in the ten largest cities of France, then choose two of them to protect."""

from pathlib import Path

import lidm_models as lidm

cities = lidm.read(Path(__file__).parent.parent / "data/cities.csv", weight="population")
depots = cities.sites[:10]
print(lidm.evaluate(cities, depots, r=3), end="\n\n")
print(lidm.fortify(cities, depots, r=3, q=2))
