"""What OpenStreetMap's tags say of a road: whether cars may use it, which way, and how fast."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache

# A tag's value, or None.
Tags = Callable[[str], str | None]

CREDIT = "© OpenStreetMap contributors (ODbL)"
KM_PER_MILE = 1.609344
# In km/h, where maxspeed gives none. The order is that of rank.
SPEEDS = {
    "motorway": 100,
    "trunk": 80,
    "primary": 60,
    "secondary": 50,
    "tertiary": 40,
    "unclassified": 30,
    "residential": 30,
    "living_street": 10,
}
LINK_SPEEDS = {
    "motorway_link": 60,
    "trunk_link": 50,
    "primary_link": 40,
    "secondary_link": 40,
    "tertiary_link": 30,
}
CLASSES = SPEEDS | LINK_SPEEDS
# On the straight leg from a place to its node, and on a road of any other class.
LEG_SPEED = 20
_NO_LIMIT, _FASTEST = 130, 200
_WORDS = {
    "walk": 6,
    "living_street": 10,
    "urban": 50,
    "rural": 90,
    "nsl_restricted": 30 * KM_PER_MILE,
    "nsl_single": 60 * KM_PER_MILE,
    "nsl_dual": 70 * KM_PER_MILE,
}
_UNITS = {"mph": KM_PER_MILE, "knots": 1.852}
# Of these keys, the most specific one that a way has decides.
_MODES = ("motorcar", "motor_vehicle", "vehicle", "access")
_BARRED = {"no", "private", "permit", "agricultural", "forestry", "delivery", "customers"}
_BARRED |= {"military", "emergency", "psv", "bus", "taxi"}
# Forwards, and backwards. A reversible road has its direction by the hour, so it has neither.
ONE_WAY = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),
}


def is_for_cars(tags: Tags) -> bool:
    if tags("highway") not in CLASSES or tags("area") == "yes":
        return False
    access = next(filter(None, map(tags, _MODES)), "yes")
    return not _BARRED.issuperset(access.replace(" ", "").split(";"))


def directions(tags: Tags) -> tuple[bool, bool]:
    if (told := ONE_WAY.get(tags("oneway") or "")) is not None:
        return told
    return True, tags("highway") != "motorway" and tags("junction") != "roundabout"


def speeds(tags: Tags) -> tuple[float, float]:
    """In km/h, forwards and backwards."""
    kind, both = tags("highway") or "", tags("maxspeed")
    forward, backward = tags("maxspeed:forward") or both, tags("maxspeed:backward") or both
    return _speed(forward, kind), _speed(backward, kind)


@lru_cache(4096)
def rank(kind: str) -> int:
    """Of a list of classes, as OSMnx writes for merged roads, the highest counts."""
    return next((k for k, name in enumerate(SPEEDS) if name in kind), len(SPEEDS))


@lru_cache(4096)
def _speed(limit: str | None, kind: str) -> float:
    """The mean of a list, and that of the class where the tag gives no speed."""
    found = []
    for part in re.split(r"[;|]|,(?!\d\b)", (limit or "").lower()):
        part = part.strip(" []'\"").replace(",", ".")
        if number := re.fullmatch(r"(?:\w\w:zone:?)?(\d+(?:\.\d+)?) *(mph|knots|km/?h|kph)?", part):
            found.append(float(number[1]) * _UNITS.get(number[2], 1))
        elif part == "none" and rank(kind) < 2:
            found.append(_NO_LIMIT)
        else:
            found.append(_WORDS.get(part.rpartition(":")[2], 0))
    found = [speed for speed in found if 0 < speed <= _FASTEST]
    found = found or [CLASSES.get(name, LEG_SPEED) for name in re.findall(r"\w+", kind) or [""]]
    return sum(found) / len(found)
