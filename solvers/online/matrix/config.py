"""A completer's settings and limits. `lowrank --help` reads them, so NumPy is not imported."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real

METHODS = ("sgd", "balanced", "hermitian")
ORDERS = ("relevance", "rating")
"""What can pick a list."""
MAX_TAGS, MAX_TAG_LENGTH = 100, 256  # for one column
MAX_MAGNITUDE = 1e150  # the largest value whose squared error is still finite

_MAX_HELD = 1_000_000_000  # slots and positions are stored in 31 bits
LIMITS = {
    "rank": (1, 256),
    "rehearsal": (0, 10_000),
    "spectral_start": (0, 2**63 - 1),
    "seed": (0, 2**63 - 1),
    "max_rows": (2, _MAX_HELD),
    "max_cols": (2, _MAX_HELD),
    "max_entries": (1, _MAX_HELD),
}


@dataclass(frozen=True)
class Config:
    """`MatrixCompleter` describes each field."""

    rank: int = 8
    rehearsal: int = 12
    half_life: float = 0.0
    ordered: bool = False
    method: str = "sgd"
    spectral_start: int = 0
    seed: int = 0
    max_rows: int = 5_000_000
    max_cols: int = 1_000_000
    max_entries: int = 5_000_000
    lists: bool | None = None
    """None lasts only until `__post_init__` has chosen."""

    def __post_init__(self) -> None:
        for name, (low, high) in LIMITS.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or not low <= int(value) <= high:
                raise ValueError(f"{name} must be a whole number, {low} to {high:,}, not {value!r}")
        half_life: object = self.half_life
        if not isinstance(half_life, Real) or not (
            half_life == 0 or 1 <= self.half_life < math.inf
        ):
            raise ValueError(f"half_life must be 1 entry or more, or 0 for none, not {half_life!r}")
        if self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}")

        if self.lists is None:
            object.__setattr__(self, "lists", not (self.ordered or self.hermitian))
        # Snapshots store these, so equal settings must be of equal types.
        for field in fields(self):
            kind: type = bool if field.default is None else type(field.default)
            object.__setattr__(self, field.name, kind(getattr(self, field.name)))

    @property
    def hermitian(self) -> bool:
        return self.method == "hermitian"


DEFAULTS = Config()
