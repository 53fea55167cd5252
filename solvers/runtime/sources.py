"""Digests of the engines' source, which is read as text and never imported."""

from __future__ import annotations

import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable

_IMPORT = re.compile(r"^[ \t]*(?:from +(\.*)([\w.]*) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


def read_sources(folder: Traversable | None = None, package: str = "solvers") -> dict[str, str]:
    """Each module's text by its name, in which a package ends in ``.__init__``."""
    found = {}
    for path in (folder or files(package)).iterdir():
        if path.name.endswith(".py") and path.is_file():
            found[f"{package}.{path.name[:-3]}"] = path.read_text("utf-8")
        elif path.name != "__pycache__" and path.is_dir():
            found |= read_sources(path, f"{package}.{path.name}")
    return found


def imported_by(modules: Iterable[str], sources: Mapping[str, str]) -> dict[str, str]:
    """These modules, and all that they import in turn, wherever in their text."""
    waiting = [name + end for name in modules for end in ("", ".__init__")]
    found = {}
    while waiting:
        if (module := waiting.pop()) in sources and module not in found:
            found[module] = sources[module]
            waiting += [
                name + end
                for name in _imports(module, sources[module])
                for end in ("", ".__init__")
            ]
    return found


def _imports(module: str, text: str) -> Iterator[str]:
    """Each name that may be an imported module or its package."""
    for dots, origin, names in _IMPORT.findall(text):
        base = module.split(".")[: -len(dots)] if dots else []
        for name in re.findall(r"[\w.]+", re.sub("#.*", "", names)):
            parts = [*base, *filter(None, origin.split(".")), *name.split(".")]
            yield from (".".join(parts[: k + 1]) for k in range(len(parts)))


def digest(sources: Mapping[str, str]) -> str:
    # A frozen program carries no source, and changes with its executable.
    content = sorted(sources.items()) or os.path.getmtime(sys.executable)
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]
