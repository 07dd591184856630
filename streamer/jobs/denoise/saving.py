"""The snapshot of one key of the denoising job."""

from functools import partial
from typing import Any

import msgspec
from msgspec.structs import replace

from solvers.online.series.batch import Method
from solvers.snapshot import convert, pack, refuse_unknown, unpack
from streamer.errors import UserError
from streamer.events import Stamp, series_name
from streamer.jobs.denoise.delay import Backlog, Waiting
from streamer.jobs.denoise.grid import Grid
from streamer.jobs.denoise.keys import Key
from streamer.jobs.denoise.migration import waiting_seconds
from streamer.jobs.denoise.track import Ahead, Track
from streamer.jobs.views import Encode
from streamer.options import flag

_KEY = "denoise key"


class _SavedTrack(msgspec.Struct):
    model: bytes
    channels: list[str]
    is_complex: bool
    grid: Grid
    slots: int
    waiting: list[Waiting]
    stamps_ahead: list[tuple[float, Stamp]]
    waiting_seconds: list[float] = []
    date_order: str | None = None


def copy_key(settings: dict[str, Any], method: Method, key: Key) -> Encode:
    """Return the work of making a key's snapshot. It can go on only with the same `settings`."""
    tracks = [
        _SavedTrack(
            method.copy(track.model),  # type: ignore[arg-type]  # `pack` calls it
            track.channels,
            track.is_complex,
            replace(track.grid, intervals=track.grid.intervals.copy()),
            track.backlog.slots,
            [each._replace(result=replace(each.result)) for each in track.backlog.waiting],
            list(zip(track.ahead.seconds, track.ahead.stamps, strict=True)),
            [each.result.seconds for each in track.backlog.waiting],
            track.date_order,
        )
        for track in key.distinct_tracks()
    ]
    fields = {"settings": settings, "seen": key.seen, "tick": key.tick, "tracks": tracks}
    return partial(pack, _KEY, fields, version=2)


def load_key(name: str, snapshot: bytes, settings: dict[str, Any], method: Method) -> Key:
    fields = unpack(_KEY, snapshot)
    refuse_unknown(fields["settings"], settings)
    for setting, now in settings.items():
        if (then := fields["settings"].get(setting)) != now:
            raise UserError(
                f"it was learnt {_with(setting, then)} and cannot go on {_with(setting, now)}; "
                "restore that setting, or start from an empty state"
            )
    key = Key(seen=fields["seen"], tick=fields["tick"], saved=True)
    for saved in (convert(each, _SavedTrack) for each in fields["tracks"]):
        seconds = saved.waiting_seconds or waiting_seconds(saved.waiting, saved.slots, saved.grid)
        for each, time in zip(saved.waiting, seconds, strict=True):
            steps = range(1, len(each.result.forecast or ()) + 1)
            each.result.seconds = time
            each.result.seconds_ahead = [time + step * saved.grid.step for step in steps]
        track = Track(
            method.restore(saved.model),
            [series_name(name, channel) for channel in saved.channels],
            saved.channels,
            saved.is_complex,
            saved.grid,
            Backlog(saved.slots, saved.waiting),
            Ahead([stamp for _, stamp in saved.stamps_ahead], [at for at, _ in saved.stamps_ahead]),
            saved.date_order,
        )
        key.tracks.update(dict.fromkeys(saved.channels, track))
    return key


def _with(setting: str, value: object) -> str:
    if not value:
        return f"without {flag(setting)}"
    return f"with {flag(setting)}" if value is True else f"with {flag(setting)} {value}"
