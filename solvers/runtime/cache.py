"""Machine code on disk, safe from crashes, from other processes and from edits to the source.

numba's own cache notices changes to a function's own file only, reads no folder that it cannot
write, lists signatures in an index that two processes can cross, and trusts whatever it reads.
Here each signature has a file of its own, which is checked, and replaced in one step. Its name
covers all that is compiled in, so releases and checkouts can share a folder.
"""

from __future__ import annotations

import hashlib
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from solvers.runtime.sources import digest, imported_by, read_sources

_CHECKSUM_BYTES = 32
_SOURCES = read_sources()
_SETTINGS = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")

# The entries that this process compiled, and could not keep.
UNSAVED: list[str] = []


class CacheFiles:
    """Reads any of the folders, and writes the last. A file that cannot be used is a miss."""

    def __init__(self, folders: Sequence[Path], name: str) -> None:
        self.folders, self.name = folders, name

    def load(self, key: Any) -> Any:
        for folder in self.folders:
            with suppress(OSError):
                stored = (folder / self._file(key)).read_bytes()
                checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == checksum:
                    return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code, draft = dumps(data), self.folders[-1] / f"{uuid.uuid4().hex}.part"
        try:
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(draft.with_name(self._file(key)))
        except OSError:
            UNSAVED.append(self.name)
        finally:
            with suppress(OSError):
                draft.unlink()

    def _file(self, key: Any) -> str:
        return f"{self.name}-{hashlib.sha256(str(key).encode()).hexdigest()[:24]}.nbc"


class _EntryCache(NullCache):
    def __init__(self, function: Any) -> None:
        self.function = function
        self.files = CacheFiles(_folders()[0], function.__name__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        stored = self.files.load(self._key(sig, target_context.codegen()))
        return stored and CompileResult._rebuild(target_context, *stored)

    def save_overload(self, sig: Any, cres: Any) -> None:
        # If the source was edited since this process began, the code may be of either version.
        unchanged = self._compiled_in(sig, read_sources()) == self._compiled_in(sig, _SOURCES)
        if unchanged and not cres.library.has_dynamic_globals:
            self.files.save(self._key(sig, cres.codegen), cres._reduce())

    def _compiled_in(self, signature: Any, sources: dict[str, str]) -> str:
        """The entry's module, and those of its arguments' classes, which choose the hooks."""
        if self.function.__module__ not in sources:
            return digest(sources)
        return digest(imported_by([self.function.__module__, *_homes(signature)], sources))

    def _key(self, signature: Any, codegen: Any) -> Any:
        function, settings = self.function, [getattr(config, name) for name in _SETTINGS]
        cells = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        code = function.__module__, function.__qualname__, function.__code__.co_code, cells
        versions = numba.__version__, sys.implementation.cache_tag
        return (
            code,
            self._compiled_in(signature, _SOURCES),
            signature,
            codegen.magic_tuple(),
            versions,
            settings,
        )


def _homes(types: Any) -> Iterator[str]:
    for each in types:
        if hasattr(each, "instance_class"):
            yield from (each.instance_class.__module__, *_homes(getattr(each, "types", ())))


@cache
def _folders() -> tuple[list[Path], bool]:
    """In order of preference up to the first that can be written, and whether there is one."""
    named = getattr(config, "CACHE_DIR", "")
    folders = [Path(named, "lidm-models").absolute()] if named else []
    folders += [Path(__file__).parents[1] / "__pycache__", Path(user_cache_dir("lidm-models"))]
    for count, folder in enumerate(folders, 1):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folders[:count], True
    return folders, False


def keep_on_disk(compiled: Any) -> bool:
    """False if no folder can be written, so that every process compiles what the folders lack."""
    compiled._cache = _EntryCache(compiled.py_func)
    return _folders()[1]
