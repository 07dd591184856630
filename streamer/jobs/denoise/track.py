"""A track: the model of one series or of joint channels, with their grid and waiting results."""

import math
from dataclasses import dataclass, field

from solvers.online.series.batch import SeriesModel
from streamer.events import Stamp
from streamer.formats.output.stamps import stamp_like
from streamer.jobs.denoise.delay import Backlog
from streamer.jobs.denoise.grid import Grid


@dataclass(slots=True, eq=False)
class Track:
    model: SeriesModel
    names: list[str]
    """The series that it holds, one for each of its `channels`."""
    channels: list[str]
    is_complex: bool
    grid: Grid
    backlog: Backlog = field(default_factory=Backlog)
    stamps_ahead: dict[float, Stamp] = field(default_factory=dict)
    """The stamps of the last forecast, most of which the next one needs again."""

    def times_ahead(
        self, example: Stamp, timed: bool, horizon: int
    ) -> tuple[list[Stamp], list[float]]:
        """Return the times of the next slots, written like `example` and in seconds."""
        times = self.grid.times_at(range(1, horizon + 1)) if timed else None
        if times is None:
            return [None] * horizon, [math.nan] * horizon
        known = self.stamps_ahead
        self.stamps_ahead = {at: known.get(at) or stamp_like(example, at)[0] for at in times}
        return [self.stamps_ahead[time] for time in times], times
