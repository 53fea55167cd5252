"""From a file to its text, whatever it was saved as."""

from __future__ import annotations

import codecs
import math
import re
from pathlib import Path

from lidm_models.common.limits import MAX_FILE_BYTES, require_at_most
from lidm_models.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_EASTERN = ["cp932", "gb18030", "cp949", "cp950"]
_CODE_PAGES += [*_EASTERN, "mac_roman", "cp850"]


def read_bytes(path: Path) -> bytes:
    try:
        require_at_most(path.stat().st_size, MAX_FILE_BYTES, "bytes", str(path))
        if path.is_char_device() and path.name != "stdin":
            raise InputError(f"{path}: this is a device, not a file")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from error
    if not data or data.isspace():
        raise InputError(f"{path}: the file is empty")
    return data


def decode(data: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """The text, with plain line ends."""
    encoding = encoding or encoding_of(data, name, notes)
    try:
        text = data.decode(encoding)
    except LookupError as error:
        raise InputError(f"there is no text encoding {encoding!r}") from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: this is not {encoding} text. Name its encoding with --encoding."
        ) from error
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{name}: this is not a text file, nor an .xlsx workbook")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes, name: str, notes: list[str]) -> str:
    return _declared(data) or _guessed(data, name, notes)


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and separators leave every other byte of UTF-16 zero.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 5 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guessed(data: bytes, name: str, notes: list[str]) -> str:
    # Two well-formed UTF-8 letters are hardly chance, so a fault elsewhere is reported as such.
    if data.isascii() or _decodes(data, "utf-8") or _looks_like_utf8(data):
        return "utf-8"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z ]*[\x80-\xff][@-\xff ]*", data[:200_000])[:2000])
    matches = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=0.5)
    fitting = [match for match in matches if _decodes(data, match.encoding)]
    # Short samples fit many code pages equally well, and the Western one is by far the commonest.
    western = [match for match in fitting if "cp1252" in match.could_be_from_charset]
    if not fitting or (western and western[0].chaos <= fitting[0].chaos + 0.1):
        encoding = "cp1252"
    else:
        encoding = fitting[0].encoding
    if encoding in ("cp850", "mac_roman") and _symbols(data, "cp1252") < _symbols(data, encoding):
        encoding = "cp1252"
    eastern = [page for page in _EASTERN if encoding in _EASTERN and _decodes(data, page)]
    # Korean is written in Hangul, so Chinese characters in it betray another code page.
    if (
        encoding == "cp949"
        and "gb18030" in eastern
        and re.search("[\u4e00-\u9fff]", data.decode(encoding))
    ):
        encoding = "gb18030"
    doubt = ", ".join(page for page in eastern if page != encoding)
    notes.append(
        f"{name} is not UTF-8 and was read as {encoding}; "
        + (f"the code page is in doubt, as it also fits {doubt}, so " if doubt else "")
        + "if names look wrong, pass --encoding"
    )
    return encoding


def _looks_like_utf8(data: bytes) -> bool:
    sample = data[:1_000_000].decode("utf-8", "replace")
    broken = sample.count("\ufffd")
    return sum(not letter.isascii() for letter in sample) - broken > 2 * broken


def _symbols(data: bytes, encoding: str) -> float:
    """How many of the characters past ASCII are no letters."""
    if not _decodes(data, encoding):
        return math.inf
    return len(re.findall(r"[^\w\x00-\x7f]", data.decode(encoding)))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
