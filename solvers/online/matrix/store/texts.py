"""The texts of ids whose keys are fingerprints, for the axes whose ids an answer can name."""

from collections.abc import Callable
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.store.axis import KEY, Axis, Slots, slots_of
from solvers.online.matrix.store.ids import Ids, Keys, join_texts, split_texts, text_of
from solvers.online.matrix.store.index import ABSENT

_AT_A_TIME = 16_384  # texts; other threads get the GIL only between two such steps


class Texts:
    """Holds them by slot. It is given the axis each time, because that is replaced as it grows."""

    def __init__(self, axis: Axis, saved: bytes = b"") -> None:
        self._by_slot: list[str] = []
        if slots := np.flatnonzero(axis.ids[:, KEY] < ABSENT).tolist():
            self._store(slots, split_texts(saved))

    def keep(self, axis: Axis, ids: Ids, keys: Keys, admitted: NDArray[np.intp]) -> None:
        """Keep the texts at the positions `admitted`, whose ids are held."""
        if len(admitted) and len(positions := admitted[keys[admitted] < 0]):
            texts = [text_of(ids[at]) for at in positions.tolist()]
            self._store(slots_of(axis, keys[positions]).tolist(), texts)

    def drop(self, slots: Slots) -> None:
        for slot in slots[slots < len(self._by_slot)].tolist():
            self._by_slot[slot] = ""

    def of(self, axis: Axis, slots: Slots) -> list[str]:
        held = zip(slots.tolist(), axis.ids[slots, KEY].tolist(), strict=True)
        return [self._by_slot[slot] if key < 0 else str(key) for slot, key in held]

    def saved(self, axis: Axis) -> Callable[[], bytes]:
        """Return the work of joining the texts as they are now."""
        has_text = axis.ids[: len(self._by_slot), KEY] < ABSENT
        starts = range(0, len(has_text), _AT_A_TIME)
        parts = [self._by_slot[start : start + _AT_A_TIME] for start in starts]

        def join() -> bytes:
            masks = (has_text[start : start + _AT_A_TIME].tolist() for start in starts)
            held = map(list, map(compress, parts, masks))
            return b"\0".join([join_texts(texts) for texts in held if texts])

        return join

    def _store(self, slots: list[int], texts: list[str]) -> None:
        self._by_slot += [""] * (max(slots) + 1 - len(self._by_slot))
        for slot, text in zip(slots, texts, strict=True):
            self._by_slot[slot] = text
