"""Checks of the numbers and names that users pass."""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from lidm_models.errors import InputError, flag

Labels = Iterable[object]

_YES = "1|yes|y|true|t|x|✓|✔|keep|open|existing|ja|j|wahr|oui|vrai|sí|si|sì|sim|verdadero"
_NO = (
    "0|no|n|false|f|-|closed|new|candidate|proposed|nein|nee|falsch|non|faux|não|falso"
    "||nan|na|n/a|<na>|none|null"
)


def named(name: str) -> str:
    """An option's name as its flag. Any other words stay."""
    return flag(name) if name.isidentifier() else name


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{named(name)} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def whole_numbers(name: str, values: object, least: int) -> list[int]:
    """One number or several, each once."""
    given = list(values) if isinstance(values, Iterable) else [values]
    if not given:
        raise InputError(f"give at least one value of {named(name)}")
    return list(dict.fromkeys(whole_number(name, value, least) for value in given))


def amount(name: str, value: object, below: float | None = None) -> float:
    """A number from zero up."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{named(name)} must be a number of at least 0, not {value!r}")
    if below is not None and float(value) >= below:
        raise InputError(f"{named(name)} must be below {below:g}, not {value!r}")
    return float(value)


def as_share(value: Any) -> Any:
    """Text such as "5 %" as 0.05. Anything else stays as it is."""
    found = isinstance(value, str) and re.fullmatch(r"\s*(-?(\d+[.,]?\d*|\.\d+))\s*[%％]\s*", value)
    return float(found[1].replace(",", ".") + "e-2") if found else value


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or nothing."""
    by_case = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), by_case, n=1)
    return f" Did you mean {by_case[close[0]]!r}?" if close else ""


def yes_or_no(value: object) -> bool | None:
    """What a mark in a column says, or None if that is not clear. An empty cell says no."""
    word = str(value).strip().casefold().removesuffix(".0")
    return True if word in _YES.split("|") else False if word in _NO.split("|") else None
