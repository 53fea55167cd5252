"""What a result's sites, trips, costs and rules are called."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from lidm_models.common.wording import figure, listed, rough
from lidm_models.problem.options import flag
from lidm_models.results.findings import Findings, service, threat

MOST_LISTED, MOST_SITES = 10, 40
_PEOPLE = re.compile(r"pop|people|person|resident|inhabitant|einwohner|habitant", re.IGNORECASE)


def called(result: Findings, label: str) -> str:
    return f"{label} ({result.names[label]})" if label in result.names else label


def sites(result: Findings, labels: Sequence[str], most: int | None = MOST_SITES) -> str:
    return listed([called(result, label) for label in labels], most)


def who(result: Findings) -> str:
    """What the weights count."""
    if _PEOPLE.search(result.source.weight or ""):
        return "people"
    return "demand" if any(weight != 1 for weight in service(result).weights) else "customers"


def total_weight(result: Findings) -> float:
    return math.fsum(load.before for load in result.loads) + (result.nominal_unmet or 0.0)


def length(result: Findings, value: float) -> str:
    return f"{rough(value)} {result.source.unit or ''}".rstrip()


def cost_unit(result: Findings) -> str:
    """With a space in front, or empty if it is not known."""
    unit, counting = result.source.unit, who(result)
    if "within" in result.options:
        return "" if counting == "demand" else f" {counting}"
    if unit is None:
        return ""
    return {"people": f" person-{unit}", "customers": f" {unit}"}.get(counting, f" weight × {unit}")


def where(result: Findings) -> str:
    if not result.hit:
        return ""
    if threat(result).radius is None:
        return f" (in zone {listed(result.hit)})"
    return f" (around {sites(result, result.hit)})"


def limiting(result: Findings) -> list[str]:
    return [
        name for name in ("budget", "max_nominal", "spacing", "per_group") if name in result.options
    ]


def rules(result: Findings, names: Sequence[str]) -> str:
    """Each as the user gave it, such as --budget 500."""
    words = []
    for name in names:
        option, _, key = name.partition("[")
        if (value := result.options.get(option)) is None:
            words.append(name)
        elif option == "per_group":
            words.append(
                f"{flag(option)} {value[0]}-{value[1]}" + (f" for {key[:-1]}" if key else "")
            )
        else:
            words.append(
                f"{flag(option)} {listed(value, 5) if isinstance(value, list) else figure(value)}"
            )
    return " and ".join(words) if len(words) < 3 else listed(words, MOST_LISTED)
