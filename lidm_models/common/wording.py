"""Numbers, lists and tables as text."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

# What reverses the direction of text, and the two characters that XML has no place for.
_UNSAFE = "\u202a\u202b\u202c\u202d\u202e\ufffe\uffff"


def printable(text: str) -> str:
    """Control characters are spelled out, lest a label steer a terminal or spoil a file."""
    if text.isprintable():
        return text
    steering = ("Cc", "Cs", "Zl", "Zp")
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in steering or c in _UNSAFE else c for c in text
    )


def figure(cost: float | None) -> str:
    if cost is None:
        return "someone is stranded"
    if cost and not 1 <= abs(cost) < 1e15:
        return f"{cost:.5g}"
    return f"{cost:,.0f}" if abs(cost) >= 1e6 else f"{cost:,.2f}".removesuffix(".00")


def percent(share: float) -> str:
    return f"{100 * share:.1f} %" if abs(share) >= 0.001 or not share else f"{100 * share:.1g} %"


def rise(cost: float | None, base: float | None) -> str:
    return f" (+{percent(cost / base - 1)})" if cost is not None and base and cost > base else ""


def listed(labels: Sequence[str], most: int | None = None) -> str:
    between = "; " if any("," in label for label in labels) else ", "
    rest = f" and {len(labels) - most:,} more" if most and len(labels) > most else ""
    return between.join(labels[:most]) + rest or "none"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def aligned(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [(indent + "   ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def describe(span: Sequence[int]) -> str:
    return str(span[0]) if span[0] == span[-1] else f"{span[0]} to {span[-1]}"
