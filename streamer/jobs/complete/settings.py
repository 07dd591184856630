"""What users can set for `lowrank complete`, and the config of a model that follows from it."""

from dataclasses import dataclass, fields, replace
from typing import Any

from solvers.methods import MATRIX_METHODS
from solvers.online.matrix.config import DEFAULTS, LIMITS, METHODS, ORDERS, Config
from streamer.errors import UserError
from streamer.interest import event_weights
from streamer.options import flag, naming_the_flag, option

# A photograph is dense, detailed and nearly free of noise, so it repays more rank and rehearsal.
PICTURE_RANK, PICTURE_REHEARSAL = 64, 60
MAX_PIXELS = 100_000_000
_FIXED_BY_LEARNING = ("rank", "method", "ordered")


def _limited(name: str, help: str, pictures: int | None = None) -> int | None:
    """Declare a setting within the model's limits. In `help`, `{}` stands for its defaults."""
    low, high = LIMITS[name]
    shown = f"{getattr(DEFAULTS, name):,}" + (f"; {pictures} for pictures" if pictures else "")
    return option(None, help.format(shown), minimum=low, maximum=high)


@dataclass(frozen=True)
class CompleteSettings:
    """None leaves the choice to the model."""

    rank: int | None = _limited("rank", "Quaternion factors per row and column ({}).", PICTURE_RANK)
    top: int = option(
        0, "Add the row's refreshed top N columns to each result.", minimum=0, maximum=1000
    )
    include_seen: bool = option(
        False, "List columns that the row already has, for things that people buy or play again."
    )
    by: str = option(
        ORDERS[0],
        "What picks a list: what the row will take and like, or the predicted value alone.",
        choices=ORDERS,
    )
    event_weight: tuple[str, ...] = option(
        (), "NAME=W: the weight of a type of event; negative for a dislike. May be repeated."
    )
    no_lists: bool = option(False, "Keep no ranker: learn faster, and list by predicted value.")
    lists: bool = option(False, "Keep a ranker where there would be none, as with --ordered.")
    rehearsal: int | None = _limited(
        "rehearsal", "Remembered entries to learn again after each new one ({}).", PICTURE_REHEARSAL
    )
    half_life: float | None = option(
        None, "An entry counts half once this many more have arrived; 0 is never.", minimum=0
    )
    ordered: bool = option(
        False, "Ids are positions 0, 1, 2... and neighbours are alike, as in a picture."
    )
    method: str | None = option(
        None,
        f"The solver ({DEFAULTS.method}; pmap with --batch). "
        f"Only {', '.join(METHODS)} take a stream.",
        choices=(*METHODS, *MATRIX_METHODS),
    )
    batch: bool = option(False, "Treat a whole file at once instead of as a stream.")
    spectral_start: int | None = option(
        None, "Set the factors from the SVD of a model's first N entries.", minimum=0
    )
    seed: int = option(
        DEFAULTS.seed, "Seed of the random choices.", minimum=0, maximum=LIMITS["seed"][1]
    )
    max_rows: int | None = _limited("max_rows", "Rows per model ({}); the longest idle make way.")
    max_cols: int | None = _limited(
        "max_cols", "Columns per model ({}); the longest idle make way."
    )
    max_entries: int | None = _limited(
        "max_entries", "Entries remembered per model ({}); the oldest make way."
    )
    max_models: int = option(1000, "Models per task; the longest idle makes way.", minimum=1)

    def __post_init__(self) -> None:
        event_weights(self.event_weight)
        if self.lists and self.no_lists:
            raise UserError("give --lists or --no-lists, not both")


def image_settings(settings: CompleteSettings) -> CompleteSettings:
    """Return `settings` with the defaults for pictures wherever the user set none."""
    return replace(
        settings,
        ordered=True,
        rank=settings.rank or PICTURE_RANK,
        rehearsal=PICTURE_REHEARSAL if settings.rehearsal is None else settings.rehearsal,
        max_entries=settings.max_entries or MAX_PIXELS,
    )


def new_config(settings: CompleteSettings) -> Config:
    if settings.method and settings.method not in METHODS:
        raise UserError(
            f"--method {settings.method} cannot learn from a stream; add --batch, "
            f"or choose one of {', '.join(METHODS)}"
        )
    with naming_the_flag():
        return Config(**_chosen(settings))


def resumed_config(settings: CompleteSettings, model: str, saved: Config) -> Config:
    """Return a saved model's settings with the user's changes, or refuse one that cannot be."""
    chosen = _chosen(settings)
    for name in _FIXED_BY_LEARNING:
        if chosen.get(name, was := getattr(saved, name)) != was:
            how = f"with {flag(name)} {was}" if was else f"without {flag(name)}"
            raise UserError(
                f"model {model!r} was learnt {how}, which cannot change; "
                f"leave out {flag(name)}, or start with fresh state"
            )
    return replace(saved, **chosen)


def _chosen(settings: CompleteSettings) -> dict[str, Any]:
    unset = CompleteSettings()
    given = {field.name: getattr(settings, field.name) for field in fields(Config)}
    chosen = {name: value for name, value in given.items() if value != getattr(unset, name)}
    return chosen | {"lists": False} if settings.no_lists else chosen
