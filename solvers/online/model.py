"""What every online model promises."""

from typing import Protocol, Self


class Model(Protocol):
    """A model whose state depends only on its settings and the order of its events.

    Batch boundaries, the clock and the thread count never matter, and reading never changes it.
    Recovery rests on this: a snapshot plus the events after it is the model, bit for bit.
    """

    def snapshot(self) -> bytes:
        """Return the settings and all learnt state, the random state included."""

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        """Return a model that goes on exactly as the one that wrote `snapshot` would have."""
