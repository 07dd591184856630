"""The snapshots of the denoising job: one for each key, and one for its clock."""

from typing import Any

import msgspec

from solvers.snapshot import SnapshotError, pack, unpack
from streamer.errors import UserError
from streamer.events import Stamp, series_name
from streamer.jobs.denoise.engine import Engine
from streamer.jobs.denoise.grid import Grid
from streamer.jobs.denoise.registry import Clock, Key
from streamer.jobs.denoise.track import Track, Waiting
from streamer.options import flag

_KEY, _CLOCK = "denoise key", "denoise clock"


class _SavedTrack(msgspec.Struct):
    model: bytes
    channels: list[str]
    is_complex: bool
    grid: Grid
    slots: int
    waiting: list[Waiting]
    stamps_ahead: list[tuple[float, Stamp]]


def save_key(key: Key, shaping: dict[str, Any]) -> bytes:
    """Return a key's snapshot. `shaping` holds the settings that its models depend on."""
    tracks = [
        _SavedTrack(
            track.model.snapshot(),
            track.channels,
            track.is_complex,
            track.grid,
            track.slots,
            track.waiting,
            list(track.stamps_ahead.items()),
        )
        for track in key.distinct_tracks()
    ]
    return pack(_KEY, {"settings": shaping, "seen": key.seen, "tick": key.tick, "tracks": tracks})


def load_key(name: str, snapshot: bytes, shaping: dict[str, Any], engine: Engine) -> Key:
    fields = unpack(_KEY, snapshot)
    for setting, now in shaping.items():
        if (then := fields["settings"].get(setting)) != now:
            raise UserError(
                f"it was learnt {_with(setting, then)} and cannot go on {_with(setting, now)}; "
                "restore that setting, or start from an empty state"
            )
    key = Key(seen=fields["seen"], tick=fields["tick"], saved=True)
    for saved in _converted(fields["tracks"], list[_SavedTrack]):
        track = Track(
            engine.restore(saved.model),
            [series_name(name, channel) for channel in saved.channels],
            saved.channels,
            saved.is_complex,
            saved.grid,
            saved.slots,
            saved.waiting,
            dict(saved.stamps_ahead),
        )
        key.tracks.update(dict.fromkeys(saved.channels, track))
    return key


def save_clock(clock: Clock) -> bytes:
    return pack(_CLOCK, msgspec.structs.asdict(clock))


def load_clock(snapshot: bytes) -> Clock:
    clock: Clock = _converted(unpack(_CLOCK, snapshot), Clock)
    return clock


def _converted(fields: object, shape: Any) -> Any:
    try:
        return msgspec.convert(fields, shape)
    except msgspec.ValidationError as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from error


def _with(setting: str, value: object) -> str:
    if not value:
        return f"without {flag(setting)}"
    return f"with {flag(setting)}" if value is True else f"with {flag(setting)} {value}"
