"""Machine code on disk, safe from crashes and from other processes.

numba's own cache lists signatures in an index, which two processes can cross, and trusts whatever
it reads. Here each signature has a file of its own, which is checked, and replaced in one step.
"""

from __future__ import annotations

import hashlib
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32


class CacheFiles:
    """Stands in for numba's ``IndexDataCacheFile``. A file that cannot be used is a miss."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code, draft = dumps(data), self.folder / f"{uuid.uuid4().hex}.part"
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}-*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        # The key holds the signature, the processor and the function's byte code.
        digest = hashlib.sha256(f"{numba.__version__} {key}".encode()).hexdigest()[:24]
        return self.folder / f"{self.name}-{digest}.nbc"


def keep_on_disk(compiled: Any) -> bool:
    """False if no folder can be written, so that every process compiles for itself."""
    try:
        compiled.enable_caching()
    except RuntimeError:
        return False
    cache = compiled._cache
    cache._cache_file = CacheFiles(Path(cache.cache_path), compiled.py_func.__qualname__)
    return True
