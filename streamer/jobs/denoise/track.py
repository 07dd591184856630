"""A track: the model of one series or of joint channels, with their grid and waiting results."""

import math
from dataclasses import dataclass, field

from solvers.online.series.batch import SeriesModel
from streamer.events import Stamp
from streamer.formats.output.stamps import date_order, stamp_like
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
    date_order: str | None = None
    """Whether its dates have the day or the month first; None until a stamp has shown that."""

    def note_date_order(self, stamp: Stamp, time: float) -> None:
        """Call it for each sample while the order is None."""
        if order := date_order(stamp, time):
            self.stamps_ahead = {}  # they were in ISO 8601 for want of it
        self.date_order = order

    def order_of(self, example: Stamp, time: float) -> str | None:
        """Return the date order in which to write the neighbours of a sample."""
        return date_order(example, time) or self.date_order

    def times_ahead(
        self, example: Stamp, time: float, horizon: int
    ) -> tuple[list[Stamp], list[float]]:
        """Return the times of the slots after a sample, written like its stamp and in seconds."""
        times = None if math.isnan(time) else self.grid.times_at(range(1, horizon + 1))
        if times is None:
            return [None] * horizon, [math.nan] * horizon
        known, order = self.stamps_ahead, self.order_of(example, time)
        self.stamps_ahead = {at: known.get(at) or stamp_like(example, at, order)[0] for at in times}
        return [self.stamps_ahead[at] for at in times], times
