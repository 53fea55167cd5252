"""The numbers of a free-form text file, with the line that each stands on."""

from __future__ import annotations

import math

from lidm_models.common.limits import MAX_MAGNITUDE
from lidm_models.errors import InputError


def number(word: str, name: str, line: int) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not abs(value) <= MAX_MAGNITUDE or "_" in word:
        raise InputError(f"{name}, line {line}: {word[:40]!r} is not a usable number")
    return value


def whole(word: str, what: str, name: str, line: int, most: float = math.inf) -> int:
    value = number(word, name, line)
    if not value.is_integer() or not 1 <= value <= most:
        span = "from 1 up" if math.isinf(most) else f"from 1 to {most}"
        raise InputError(
            f"{name}, line {line}: {what} must be a whole number {span}, not {word[:40]}"
        )
    return int(value)
