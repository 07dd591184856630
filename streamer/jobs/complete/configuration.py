"""Turns the user's settings into a model's, for a new model or a saved one."""

from dataclasses import fields, replace
from typing import Any

from solvers.online.matrix.config import DEFAULTS, Config
from streamer.errors import UserError
from streamer.jobs.complete.settings import MAX_TOP, STREAM_METHODS, CompleteSettings
from streamer.options import flag

_FIXED_BY_LEARNING = ("rank", "method", "ordered")


def new_config(settings: CompleteSettings) -> Config:
    if settings.method and settings.method not in STREAM_METHODS:
        raise UserError(
            f"--method {settings.method} cannot learn from a stream; add --batch, "
            f"or choose one of {', '.join(STREAM_METHODS)}"
        )
    if not 0 <= settings.top <= MAX_TOP:
        raise UserError(f"--top must be 0 to {MAX_TOP:,}, not {settings.top}")
    if settings.max_models < 1:
        raise UserError(f"--max-models must be 1 or more, not {settings.max_models}")
    try:
        return replace(DEFAULTS, **_chosen(settings))
    except ValueError as error:
        name, _, complaint = str(error).partition(" ")
        raise UserError(f"{flag(name)} {complaint}") from error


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
    return {name: value for name, value in given.items() if value != getattr(unset, name)}
