"""What users can set for `lowrank complete`."""

from dataclasses import dataclass, replace

from streamer.jobs.methods import MATRIX_METHODS
from streamer.options import option

STREAM_METHODS = ("sgd", "balanced", "hermitian")
MAX_TOP = 1000
PICTURE_RANK = 64
PICTURE_REHEARSAL = 60

_MAX_HELD = 1_000_000_000


@dataclass(frozen=True)
class CompleteSettings:
    """None leaves the choice to the model."""

    rank: int | None = option(
        None, "Quaternion factors per row and column (8; 64 for pictures).", minimum=1, maximum=256
    )
    top: int = option(
        0, "Add the row's refreshed top N columns to each result.", minimum=0, maximum=MAX_TOP
    )
    rehearsal: int | None = option(
        None,
        "Remembered entries to learn again after each new one (12; 60 for pictures).",
        minimum=0,
        maximum=10_000,
    )
    half_life: float | None = option(
        None, "An entry counts half once this many more have arrived; 0 is never.", minimum=0
    )
    ordered: bool = option(
        False, "Ids are positions 0, 1, 2... and neighbours are alike, as in a picture."
    )
    method: str | None = option(
        None,
        f"The solver (sgd; pmap with --batch). Only {', '.join(STREAM_METHODS)} take a stream.",
        choices=(*STREAM_METHODS, *MATRIX_METHODS),
    )
    batch: bool = option(False, "Treat a whole file at once instead of as a stream.")
    spectral_start: int | None = option(
        None, "Set the factors from the SVD of a model's first N entries.", minimum=0
    )
    seed: int = option(0, "Seed of the random choices.", minimum=0, maximum=2**63 - 1)
    max_rows: int | None = option(
        None,
        "Rows per model (5,000,000); the longest idle make way.",
        minimum=2,
        maximum=_MAX_HELD,
    )
    max_cols: int | None = option(
        None,
        "Columns per model (1,000,000); the longest idle make way.",
        minimum=2,
        maximum=_MAX_HELD,
    )
    max_entries: int | None = option(
        None,
        "Entries remembered per model (5,000,000); the oldest make way.",
        minimum=1,
        maximum=_MAX_HELD,
    )
    max_models: int = option(1000, "Models per task; the longest idle makes way.", minimum=1)


def image_settings(settings: CompleteSettings) -> CompleteSettings:
    """Return `settings` with the defaults for pictures wherever the user set none."""
    return replace(
        settings,
        ordered=True,
        rank=settings.rank or PICTURE_RANK,
        rehearsal=PICTURE_REHEARSAL if settings.rehearsal is None else settings.rehearsal,
        max_entries=settings.max_entries or 100_000_000,
    )
