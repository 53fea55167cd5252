"""Write depots.csv: the cities of cities.csv, with invented capacities, costs and regions."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent

cities = pd.read_csv(HERE / "cities.csv")
rng, size = np.random.default_rng(0), cities["population"] / 100_000
# Land is dearer in large cities, and so depots there are smaller.
cities["capacity"] = (rng.uniform(2.6, 3.8, len(cities)) - 0.02 * size).round(1) * 1e6
cities["opening_cost"] = (rng.uniform(8, 12, len(cities)) * size**0.25).round() * 1e5
north = np.where(cities["latitude"] > 46.5, "north", "south")
east = np.select([cities["longitude"] < 1, cities["longitude"] < 4], ["west", "centre"], "east")
cities["region"] = np.char.add(np.char.add(north, "-"), east)
cities.round({"capacity": 0}).astype({"capacity": int, "opening_cost": int}).to_csv(
    HERE / "depots.csv", index=False, lineterminator="\n"
)
