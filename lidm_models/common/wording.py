"""Numbers, lists and tables as text."""

from __future__ import annotations

import math
import re
import shutil
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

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


def rough(value: float) -> str:
    """Three digits, or a whole number: enough for a trip."""
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e15 else f"{float(f'{value:.3g}'):g}"


def round_number(most: float) -> float:
    """The largest of 1, 2, 3 or 5 times a power of ten that is at most this."""
    power = math.floor(math.log10(most))
    rounds = (float(f"{k}e{e}") for k in (1, 2, 3, 5) for e in (power - 1, power))
    return max(x for x in rounds if x <= most)


def percent(share: float) -> str:
    return f"{100 * share:.1f} %" if abs(share) >= 0.001 or not share else f"{100 * share:.1g} %"


def likelihood(chance: float, digits: int = 3) -> str:
    """A chance keeps its digits however small it is, and only a sure thing is 100 %."""
    text = f"{float(f'{100 * chance:.{digits}g}'):g}"
    return "over 99.9 %" if text == "100" and chance < 1 - 1e-12 else f"{text} %"


def rise(cost: float | None, base: float | None) -> str:
    if cost is None or not base or cost <= base * (1 + 1e-9):
        return ""
    return f" (+{percent(cost / base - 1)})"


def listed(labels: Sequence[str], most: int | None = None) -> str:
    between = "; " if any("," in label for label in labels) else ", "
    rest = f" and {len(labels) - most:,} more" if most and len(labels) > most else ""
    return between.join(labels[:most]) + rest or "none"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def spoken(words: Sequence[str], most: int) -> str:
    """A list for a sentence: A, B and C."""
    if not 1 < len(words) <= most:
        return listed(words, most)
    between = "; " if any("," in word for word in words) else ", "
    return f"{between.join(words[:-1])} and {words[-1]}"


def terminal_width() -> int | None:
    """None if there is no terminal."""
    columns = shutil.get_terminal_size((0, 0)).columns
    return min(100, max(50, columns)) if columns else None


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """A list breaks between its items, if they fit, and a flag stays with its value."""
    lines, room = [""], width - len(indent)
    for item in re.split(r"(?<=;) ", text):
        words = [item] if len(item) <= room else re.findall(r"--[\w-]+ \S+|\S+", item)
        for part in (word[k : k + room] for word in words for k in range(0, len(word), room)):
            if lines[-1] and len(lines[-1]) + 1 + len(part) > width:
                lines.append(indent + part)
            else:
                lines[-1] += " " * bool(lines[-1]) + part
    return lines


def aligned(
    rows: Sequence[Sequence[str]], indent: str = "  ", width: int | None = None
) -> list[str]:
    """To fit a width, the widest columns wrap."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(1, *map(len, column)) for column in zip(*cells, strict=True)]
    if width is not None:
        room = max(8 * len(widths), width - len(indent) - 3 * (len(widths) - 1))
        widths = [min(each, room) for each in widths]
        while sum(widths) > room:
            widths[widths.index(max(widths))] -= 1
    lines = []
    for row in cells:
        parts = (wrapped(x, w) if len(x) > w else [x] for x, w in zip(row, widths, strict=True))
        for line in zip_longest(*parts, fillvalue=""):
            lines.append((indent + "   ".join(map(str.ljust, line, widths))).rstrip())
    return lines


def describe(span: Sequence[int]) -> str:
    return str(span[0]) if span[0] == span[-1] else f"{span[0]} to {span[-1]}"
