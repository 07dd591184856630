"""What a shop says about its columns: their tags, and which are hidden for now."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from solvers.online.matrix.config import MAX_TAG_LENGTH, MAX_TAGS
from solvers.online.matrix.store.ids import Keys
from solvers.snapshot import Stored, refuse_unknown

_NO_KEYS = np.empty(0, np.int64)


class CatalogueFull(ValueError):
    """As many columns are described as the model may hold."""


class Catalogue:
    """Goes by key, so a column can be described before its first entry, and stays so if evicted."""

    def __init__(self, cap: int, saved: Stored) -> None:
        refuse_unknown(saved, ("tags", "hidden"))
        self._cap = cap
        self._tags: dict[int, tuple[str, ...]] = {}
        """Has every described column, also one that is only hidden."""
        self._members: dict[str | None, set[int]] = {}
        """The columns of each tag. None stands for the hidden ones."""
        self._sorted: dict[str | None, Keys] = {}
        """The same as arrays, each made when it is first asked for after a change."""
        for label, keys in [*saved.get("tags", {}).items(), (None, saved.get("hidden", _NO_KEYS))]:
            for key in keys.tolist():
                self._add(label, key)
                self._tags[key] = self._tags.get(key, ()) + (() if label is None else (label,))

    def __len__(self) -> int:
        return len(self._tags)

    def describe(self, key: int, tags: Iterable[str] | None, hidden: bool | None) -> None:
        """Replace a column's tags, whether it is hidden, or both. None leaves each as it is."""
        old = self._tags.get(key, ())
        new = old if tags is None else checked_tags(tags)
        was_hidden = key in self._members.get(None, ())
        is_hidden = was_hidden if hidden is None else hidden
        if (new or is_hidden) and key not in self._tags and len(self._tags) >= self._cap:
            raise CatalogueFull(f"{len(self._tags):,} columns are described, which is the cap")
        for label in (*old, *[None] * was_hidden):
            self._remove(label, key)
        for label in (*new, *[None] * is_hidden):
            self._add(label, key)
        if new or is_hidden:
            self._tags[key] = new
        else:
            self._tags.pop(key, None)

    def hidden(self) -> Keys:
        return self._keys(None)

    def tagged(self, tags: Iterable[str]) -> Keys:
        """Return the sorted keys of the columns that have all of one or more tags."""
        members = map(self._keys, tags)
        return reduce(lambda some, more: np.intersect1d(some, more, assume_unique=True), members)

    def fields(self) -> Stored:
        tags = sorted(tag for tag in self._members if tag is not None)
        return {"tags": {tag: self._keys(tag) for tag in tags}, "hidden": self.hidden()}

    def _keys(self, label: str | None) -> Keys:
        if label not in self._members:
            return _NO_KEYS
        if label not in self._sorted:
            self._sorted[label] = np.sort(np.fromiter(self._members[label], np.int64))
        return self._sorted[label]

    def _add(self, label: str | None, key: int) -> None:
        self._members.setdefault(label, set()).add(key)
        self._sorted.pop(label, None)

    def _remove(self, label: str | None, key: int) -> None:
        self._members[label].remove(key)
        self._sorted.pop(label, None)
        if not self._members[label]:
            del self._members[label]


def checked_tags(tags: Iterable[str]) -> tuple[str, ...]:
    """Return tags without repeats. One text is one tag.

    >>> checked_tags("tents"), checked_tags(["b", "a", "b"])
    (('tents',), ('b', 'a'))
    """
    if isinstance(tags, str) or not isinstance(tags, Iterable):
        tags = [tags]
    given = list(tags)
    for tag in given:
        if not isinstance(tag, str) or not 0 < len(tag) <= MAX_TAG_LENGTH or not _is_text(tag):
            raise ValueError(f"a tag is text of 1 to {MAX_TAG_LENGTH} characters, not {tag!r:.60}")
    if len(distinct := tuple(dict.fromkeys(map(str, given)))) > MAX_TAGS:
        raise ValueError(f"there are {len(distinct):,} tags, and the limit is {MAX_TAGS}")
    return distinct


def _is_text(tag: str) -> bool:
    """Half a surrogate pair could not be saved."""
    return tag.encode(errors="replace").decode() == tag
