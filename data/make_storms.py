"""Write storms.csv: invented storms, each closing the depots within a circle, with its chance."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
# The latitude and longitude of the middle, the radius in km, and the chance in per cent.
STORMS = {
    "Atlantic gale": (47.0, -1.5, 220, 6),
    "Channel gale": (50.0, 1.5, 160, 5),
    "Seine flood": (48.9, 2.3, 70, 4),
    "Rhône flood": (45.0, 4.8, 130, 4),
    "Cévennes rains": (43.7, 4.2, 120, 7),
    "Riviera storm": (43.5, 6.5, 110, 3),
    "Garonne flood": (44.2, 0.5, 130, 2),
    "Eastern ice": (48.3, 6.5, 170, 2),
    "Great northern storm": (49.0, 2.5, 260, 0.5),
}

cities = pd.read_csv(HERE / "cities.csv")
rows = []
for name, (north, east, radius, chance) in STORMS.items():
    across = (cities["longitude"] - east) * np.cos(np.radians(north))
    inside = 111.2 * np.hypot(across, cities["latitude"] - north) <= radius
    rows += [(name, f"{chance} %", city) for city in cities["name"][inside]]
pd.DataFrame(rows, columns=["scenario", "chance", "site"]).to_csv(
    HERE / "storms.csv", index=False, lineterminator="\n"
)
