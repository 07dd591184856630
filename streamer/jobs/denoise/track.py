"""A track: the model of one series or of joint channels, with their grid and waiting results."""

from dataclasses import dataclass, field
from typing import NamedTuple

from solvers.online.series.batch import SeriesModel
from streamer.events import Stamp
from streamer.formats.output.stamps import date_order
from streamer.jobs.denoise.delay import Backlog
from streamer.jobs.denoise.grid import Grid


class Ahead(NamedTuple):
    """The times of a forecast. Series and results share these lists, so none is changed."""

    stamps: list[Stamp] = []  # noqa: RUF012
    seconds: list[float] = []  # noqa: RUF012


@dataclass(slots=True, eq=False)
class Track:
    model: SeriesModel
    names: list[str]
    """The series that it holds, one for each of its `channels`."""
    channels: list[str]
    is_complex: bool
    grid: Grid
    backlog: Backlog = field(default_factory=Backlog)
    ahead: Ahead = field(default_factory=Ahead)
    """The times of the last forecast, most of which the next one needs again."""
    date_order: str | None = None
    """Whether its dates have the day or the month first; None until a stamp has shown that."""

    def note_date_order(self, stamp: Stamp, time: float) -> None:
        """Call it for each sample while the order is None."""
        if order := date_order(stamp, time):
            self.ahead = Ahead()  # they were in ISO 8601 for want of it
        self.date_order = order

    def order_of(self, example: Stamp, time: float) -> str | None:
        """Return the date order in which to write the neighbours of a sample."""
        return date_order(example, time) or self.date_order
