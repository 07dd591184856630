"""What a Hankel solver returns."""

from dataclasses import dataclass

from solvers.checks import check_count, unit_of
from solvers.hankel import harmonics
from solvers.hankel.trajectory import Array


@dataclass(frozen=True, eq=False)
class Fit:
    """A series of low rank, and how it was reached.

    Attributes:
        series: The estimate of every sample, the missing ones too.
        iterations: The steps taken.
        converged: False if the solver ran out of iterations; `series` is then its last iterate.
        rank, lag: Those given, or else those chosen.

    >>> import numpy as np
    >>> from solvers.hankel import pmap
    >>> fit = pmap(3 * np.cos(2 * np.pi * np.arange(40) / 8))
    >>> fit.rank, fit.lag, fit.converged
    (2, 20, True)
    """

    series: Array
    iterations: int
    converged: bool
    rank: int
    lag: int | tuple[int, int]

    def forecast(self, steps: int) -> Array:
        """Continue the series, or each row of a 2-D one, by its linear recurrence.

        Args:
            steps: How many samples to add.

        >>> from solvers.hankel import pmap
        >>> pmap([1.0, 2.0, 4.0, 8.0, 16.0], rank=1).forecast(2).round()
        array([32., 64.])
        """
        check_count("steps", steps, 0)
        scaled = self.series / unit_of(self.series)
        weights = harmonics.recurrence(scaled, self.rank, self._time_lag)
        return harmonics.extend(self.series, weights, steps)

    def components(self) -> harmonics.Components:
        """Return the damped sinusoids that a 1-D series is the sum of, the strongest first.

        >>> from solvers.hankel import pmap
        >>> pmap([3, 0, -3, 0] * 5, rank=2).components().amplitude.round(3)
        array([3.])
        """
        if self.series.ndim != 1:
            raise ValueError("components are defined for a 1-D series; fit one row at a time")
        return harmonics.components(self.series, self.rank, self._time_lag)

    @property
    def _time_lag(self) -> int:
        return self.lag if isinstance(self.lag, int) else self.lag[1]
