"""Digests of the engines' source, which is read as text and never imported."""

from __future__ import annotations

import hashlib
import os
import re
import sys
from collections.abc import Iterator, Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable

_IMPORT = re.compile(r"^([ \t]*)(?:from +(\.*)([\w.]*) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


def read_sources(folder: Traversable | None = None, package: str = "solvers") -> dict[str, str]:
    """Each module's text by its name, in which a package ends in ``.__init__``."""
    found = {}
    for path in (folder or files(package)).iterdir():
        if path.name.endswith(".py") and path.is_file():
            found[f"{package}.{path.name[:-3]}"] = path.read_text("utf-8")
        elif path.name != "__pycache__" and path.is_dir():
            found |= read_sources(path, f"{package}.{path.name}")
    return found


def compiled_in(sources: Mapping[str, str]) -> dict[str, str]:
    """The modules that begin by importing numba or ``jit``, and all that those import in turn."""
    imports = {module: list(_imports(module, text)) for module, text in sources.items()}
    waiting = [
        module
        for module, names in imports.items()
        if any(at_top and (name == "numba" or name.endswith(".jit")) for name, at_top in names)
    ]
    found = {}
    while waiting:
        if (module := waiting.pop()) in sources and module not in found:
            found[module] = sources[module]
            waiting += [name + end for name, _ in imports[module] for end in ("", ".__init__")]
    return found


def _imports(module: str, text: str) -> Iterator[tuple[str, bool]]:
    """Each name that may be an imported module or its package, and whether it is unindented."""
    for indent, dots, origin, names in _IMPORT.findall(text):
        base = module.split(".")[: -len(dots)] if dots else []
        for name in re.findall(r"[\w.]+", re.sub("#.*", "", names)):
            parts = [*base, *filter(None, origin.split(".")), *name.split(".")]
            yield from ((".".join(parts[: k + 1]), not indent) for k in range(len(parts)))


def digest(sources: Mapping[str, str]) -> str:
    # A frozen program carries no source, and changes with its executable.
    content = sorted(sources.items()) or os.path.getmtime(sys.executable)
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


def kernels_digest() -> str:
    return digest(compiled_in(read_sources()))
