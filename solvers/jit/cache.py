"""Keeps compiled kernels on disk, in Numba's format and places, with a few differences from Numba.

It reads from folders that it cannot write to, and never fails for want of one that it can. And a
kernel is stale once any file of its model has changed: Numba looks at the kernel's own file
alone, and so goes on running old code of the kernels that it calls.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core import caching, config

from solvers.jit import helper, progress

_JIT = Path(__file__).parent
_MODELS = _JIT.parent / "online"


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Loads from the first folder that has the kernel, and saves to the first that takes it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        _stamp_of(Path(function.__code__.co_filename).parent)  # before an upgrade can change it

    @cached_property
    def _folders(self) -> list[Any]:
        locators = [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        if config.CACHE_DIR:
            locators.insert(0, caching.UserProvidedCacheLocator)
        return [_cache_class(locator)(self._function) for locator in locators]

    def load_overload(self, signature: object, context: object) -> object:
        for folder in self._folders:
            with suppress(OSError):
                if (compiled := folder.load_overload(signature, context)) is not None:
                    progress.loaded(self._function)
                    return compiled
        helper.QUEUE.start_helper()
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        for folder in self._folders:
            with suppress(OSError):
                folder.save_overload(signature, compiled)
                return


@cache
def _cache_class(place: Any) -> Any:
    class Locator(place):  # type: ignore[misc]
        @classmethod
        def from_function(cls, function: Callable[..., Any], file: str) -> object:
            return cls(function, file)

        def get_source_stamp(self) -> bytes:
            return _stamp_of(Path(self._py_file).parent)

    class Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Folder(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Files

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            stamp = self._impl.locator.get_source_stamp()
            self._cache_file = _LabelledFiles(self._cache_path, self._impl.filename_base, stamp)

    return Folder


class _LabelledFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each file says what it holds.

    Numba writes its index first and reuses file names, so after a full disk, or two processes
    saving at once, the index can point at other code.
    """

    def save(self, key: object, data: object) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: object) -> object:
        found = super().load(key)
        return found[2] if found and found[:2] == (self._source_stamp, key) else None

    def _load_index(self) -> Any:
        """An index that an earlier release left can name types that have since moved."""
        try:
            return super()._load_index()
        except (ImportError, AttributeError):
            return {}


@cache
def _stamp_of(package: Path) -> bytes:
    """Return a digest of the model that a package is part of, as this process first saw it."""
    if _MODELS in package.parent.parents:
        return _stamp_of(package.parent)
    files = sorted([*package.rglob("*.py"), *_JIT.glob("*.py"), _JIT.with_name("fields.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
