"""Numba's cache on disk, made safe: a full disk or a damaged file costs only a compilation."""

import contextlib
import functools
import hashlib
import pickle
import zlib
from importlib import resources
from typing import Any

import llvmlite
from numba.core import caching, serialize


class _CheckedFiles(caching.IndexDataCacheFile):
    """Damaged machine code would crash the process, so each entry carries a checksum. It names
    its key too, because an index may be written and its entry not."""

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, self._source_stamp, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        if entry is None or zlib.crc32(entry[1]) != entry[0]:
            return None
        *identity, data = pickle.loads(entry[1])
        return data if identity == [key, self._source_stamp] else None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # damage can raise anything; the next save replaces the index
            return {}


@functools.cache
def _sources_digest() -> str:
    """Of every file in this package. A kernel inlines code and constants from the others."""
    digest = hashlib.sha256()
    for file in sorted(resources.files(__package__).iterdir(), key=lambda file: file.name):
        if file.name.endswith((".py", ".pyc")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


class Cache(caching.FunctionCache):
    """Numba checks its own version and the kernel's file. This adds the other sources and LLVM."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = (self._impl.locator.get_source_stamp(), _sources_digest(), llvmlite.__version__)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)
