"""Views of a job's models as of one moment, which another thread encodes while the job goes on.

Taking a view copies nothing. A key is copied when the job is about to change it, or else when the
view's reader gets to it: copy-on-write, by key.
"""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Generic, TypeVar

Held = TypeVar("Held")
Encode = Callable[[], bytes]
"""Makes a snapshot of a copy, and so may run on any thread."""


class Views(Generic[Held]):
    """The views of one job that are still being read."""

    def __init__(self, copy: Callable[[Held], Encode]) -> None:
        self._copy = copy
        self._open: list[weakref.ref[_View[Held]]] = []

    def take(self, held: Mapping[str, Held | bytes | None]) -> Iterator[tuple[str, bytes | None]]:
        """Return the snapshots of these keys. Bytes, or None, are passed on as they are."""
        view = _View(held, self._copy)
        self._open = [*(each for each in self._open if each()), weakref.ref(view)]
        return view

    def preserve(self, keys: Iterable[str]) -> None:
        """Call this before changing what the keys hold."""
        for reference in self._open:
            if view := reference():
                view.preserve(keys)


class _View(Iterator[tuple[str, bytes | None]], Generic[Held]):
    def __init__(
        self, held: Mapping[str, Held | bytes | None], copy: Callable[[Held], Encode]
    ) -> None:
        self._copy = copy
        self._unread = deque(held)
        self._shared = dict(held)
        self._copied: dict[str, Encode | bytes | None] = {}
        self._lock = threading.Lock()

    def preserve(self, keys: Iterable[str]) -> None:
        # A key leaves `_shared` only once its copy is whole, so the others need no lock.
        for key in set(filter(self._shared.__contains__, keys)):
            with self._lock:
                if key in self._shared:
                    held = self._shared[key]
                    is_plain = held is None or isinstance(held, bytes)
                    self._copied[key] = held if is_plain else self._copy(held)  # type: ignore[assignment, arg-type]
                    del self._shared[key]

    def __next__(self) -> tuple[str, bytes | None]:
        if not self._unread:
            raise StopIteration
        self.preserve([key := self._unread.popleft()])
        copied = self._copied.pop(key)
        return key, copied() if callable(copied) else copied
