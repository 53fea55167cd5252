"""Where the sites' names go on a still map. `page/map.js` does the same as the view moves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product

from lidm_models.results.result import Result
from solvers.runtime.arrays import Floats

_MOST_NAMED, _LONGEST = 40, 24
# In heights of a line.
_LETTER, _RISE, _MARK = 0.52, 1.15, 0.4


def short_name(result: Result, site: str) -> str:
    """Without the region, which a map shows anyway."""
    name = result.names[site].partition(", ")[0] if site in result.names else site
    return name if len(name) <= _LONGEST else f"{name[: _LONGEST - 1]}…"


def placed_names(
    result: Result, attacked: bool, at: Mapping[str, Floats], line: float
) -> Iterator[tuple[str, str, float, float]]:
    """Each site with its name, and how far right and up that goes; ``line`` is a line's height.

    The lost sites come first and then the busiest, and a name that would cover another is left out.
    """
    lost, loads = set(result.attack if attacked else ()), {x.site: x.before for x in result.loads}
    few = len(result.open) <= _MOST_NAMED
    named = [site for site in result.open if few or site in lost]
    taken = [(*at[site] / line, _MARK) for site in named]
    for site in sorted(named, key=lambda site: (site not in lost, -loads.get(site, 0.0))):
        (x, y), name = at[site] / line, short_name(result, site)
        half = _LETTER * len(name) / 2
        for shift, rise in product((0, _MARK - half, half - _MARK), (_RISE, -_RISE)):
            if all(abs(x + shift - a) > half + w or abs(y + rise - b) > 0.9 for a, b, w in taken):
                taken.append((x + shift, y + rise, half))
                yield site, name, shift * line, rise * line
                break
