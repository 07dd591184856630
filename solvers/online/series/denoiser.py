"""The online denoiser."""

import math
import operator
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.frames import as_numpy
from solvers.online.series import outputs
from solvers.online.series.kernels import NEW
from solvers.online.series.migration import from_version_1
from solvers.online.series.outputs import Component, Denoised, Forecast, Values, Window
from solvers.online.series.pmap.refit import SPARE
from solvers.online.series.settings import Sensor
from solvers.online.series.storage import Storage, start_steps
from solvers.online.series.types import Array
from solvers.snapshot import Stored, copied, pack, refuse_unknown, unpack

DEFAULT_WINDOW = 512  # holds a week of half hours, in 45 kB of the 64 that a series takes

_CLEAR_SHARE = 0.4  # of a profile that comes true; chance gives less
_KIND = "series denoiser"
_packed = partial(pack, _KIND, version=2)
_SETTINGS = ("window", "lag", "rank", "delay", "half_life")
_CHANGEABLE = ("step", *Sensor.__dataclass_fields__)


class SeriesDenoiser:
    """Denoises, fills, scores and forecasts one evenly spaced series, a sample at a time.

    A sliding window is fitted by warm-started weighted pMAP (Shen, Chen, Qi and Xiu, 2022). The
    fit's continuation, blended with running averages and with the last season, predicts each
    value, and the estimate is

        value - noise variance / error variance * (value - predicted)

    Args:
        window: Samples kept; 512 by default.
        lag: Rows of the trajectory matrix; a quarter of the window by default.
        rank: 2 per real oscillation, 1 per complex one; chosen from the data by default.
        delay: How many later samples the `delayed` estimates use.
        half_life: Samples after which a sample counts half as much.
        step: Seconds between samples. Daily and weekly seasons need it.
        sensitivity: Multiplies `anomaly`: above 1 for more alerts, below for fewer.
        minimum, maximum: Bounds of estimates, bands, baselines and forecasts.
        missing: Values that mean missing.
        wrap: A full turn, such as 360, if the values are angles.
        hold: Whether a missing value means that the last one still holds.

    The first call of `update` fixes the number of channels, and whether they are complex.

    >>> clean = np.sin(np.arange(2000) / 5)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.3, 2000)
    >>> denoiser = SeriesDenoiser()
    >>> result = denoiser.update(noisy)
    >>> bool(np.std((result.estimate - clean)[1000:]) < 0.1)
    True
    >>> round(denoiser.components()[0].period)
    31
    >>> denoiser.forecast(24).value.shape
    (24,)
    """

    # Benchmarks override these two, to show what the fit and its frequency are worth.
    _most_chosen_rank = 14  # six oscillations and a trend; a season covers more harmonics
    _refits_per_window = 32  # refitting at every sample gains little, at many times the cost

    __slots__ = (
        "_complex",
        "_rank",
        "_sensor",
        "_shape",
        "_storage",
        "delay",
        "half_life",
        "lag",
        "step",
        "window",
    )

    def __init__(
        self,
        window: int | None = None,
        lag: int | None = None,
        rank: int | None = None,
        *,
        delay: int = 0,
        half_life: float | None = None,
        step: float | None = None,
        sensitivity: float = 1.0,
        minimum: float | None = None,
        maximum: float | None = None,
        missing: ArrayLike = (),
        wrap: float | None = None,
        hold: bool = False,
    ) -> None:
        if window is None:
            window = max(DEFAULT_WINDOW, 2 * (lag or 0), 8 * (rank or 0), delay + 1)
        self.window = _within("window", window, 4, 16_384)
        if lag is None:
            lag = min(max(window // 4, 2 * (rank or 1)), (window + 1) // 2, 2_048)
        self.lag = _within("lag", lag, 2, min(window - 1, 2_048))
        self._rank = None if rank is None else _within("rank", rank, 1, self._rows - 1)
        self.delay = _within("delay", delay, 0, window - 1)
        if half_life is not None and not half_life >= 1:
            raise ValueError(f"half_life must be at least 1 sample, not {half_life}")
        if step is not None and not 0 < step < math.inf:
            raise ValueError(f"step must be a positive number of seconds, not {step}")
        self.half_life, self.step = half_life, step
        self._sensor = Sensor(sensitivity, minimum, maximum, tuple(np.ravel(missing)), wrap, hold)
        self._shape: tuple[int, ...] = ()
        self._complex = False
        self._storage: Storage | None = None

    @property
    def rank(self) -> int:
        """The rank given, or else the one in use."""
        if self._rank is not None or self._storage is None:
            return self._rank or 0
        return math.ceil(int(self._storage.head["rank"]) / (2 if self._complex else 1))

    @property
    def seasons(self) -> tuple[str, ...]:
        """Which of "daily" and "weekly" the baseline of some channel follows."""
        if self._storage is None:
            return ()
        per_day, field = self._storage.field("calendars.per_day"), self._storage.field
        daily = (field("calendars.daily_share") > _CLEAR_SHARE) & (per_day > 1)
        found = {"daily": daily, "weekly": field("calendars.weekly_share") > _CLEAR_SHARE}
        return tuple(name for name, channels in found.items() if channels.any())

    def update(
        self, values: ArrayLike, weights: ArrayLike | None = None, times: ArrayLike | None = None
    ) -> Denoised:
        """Learn the next samples, and return the estimates and the alert of each.

        Args:
            values: Shape (n,), or (n, channels) to model channels jointly. NaN is missing.
            weights: One for each sample or each value, inversely proportional to the variance of
                its noise. 0 is missing.
            times: Seconds or `datetime64`. They keep the seasons in place across samples that were
                left out, and need a `step`.

        >>> values = np.random.default_rng(0).normal(20, 1, 1000)
        >>> values[900:920] += 10
        >>> result = SeriesDenoiser().update(values)
        >>> result.alert[[890, 910, 990]].tolist(), round(result.baseline[910])
        ([False, True, False], 20)
        """
        values = np.atleast_1d(as_numpy(values))
        if not len(values):
            none = np.empty(values.shape)
            return Denoised(none, none, none, none, none, none > 0, none, none, none, none > 0)
        seconds = None if times is None else self._to_seconds(times, len(values))
        reals, real_weights = self._to_real(values, weights)
        out = self._take_steps(NEW, reals, real_weights, seconds)
        estimate, predicted, lower, upper, score, outlier, delayed, baseline, anomaly, alert = map(
            self._from_real, out[:10]
        )
        score = np.abs(score)
        if self._complex:
            score /= math.sqrt(2)
            anomaly = np.fmax(anomaly.real, anomaly.imag)
        delayed = delayed if self.delay else estimate
        estimates = estimate, predicted, lower, upper, score, outlier != 0, delayed
        return Denoised(*estimates, baseline, anomaly, alert != 0)

    def amend(self, age: int, value: ArrayLike, weight: ArrayLike = 1.0) -> Any:
        """Add a late reading of a sample, and return its new estimate.

        It fills the sample if that was missing, and is averaged with it otherwise.

        Args:
            age: How many steps before the newest sample it is, within the window.
            value: The reading; one for each channel, if there are several.
            weight: As in `update`.

        >>> denoiser = SeriesDenoiser()
        >>> _ = denoiser.update([1.0, np.nan, 3.0])
        >>> float(denoiser.amend(1, 2.0))
        2.0
        """
        _within("age", age, 0, self._storage.held - 1 if self._storage else -1)
        reals, weights = self._to_real(as_numpy(value)[None], as_numpy(weight)[None])
        return self._from_real(self._take_steps(age, reals, weights).estimate)[0]

    def forecast(self, horizon: int) -> Forecast:
        """Return the next values with their 95% band.

        Args:
            horizon: How many steps to look ahead.

        >>> denoiser = SeriesDenoiser()
        >>> _ = denoiser.update([1.0, 2.0, 3.0, 4.0] * 200)
        >>> denoiser.forecast(3).value.round().tolist()
        [1.0, 2.0, 3.0]
        """
        _within("horizon", horizon, 0, 10_000_000)
        out = self._storage.forecast(horizon) if self._storage else np.full((1, 3, horizon), np.nan)
        return Forecast(*(self._from_real(out[:, part].T) for part in range(3)))

    def history(self) -> Window:
        """Return the samples in the window, with estimates that use all of them.

        >>> denoiser = SeriesDenoiser(window=4)
        >>> _ = denoiser.update(range(6))
        >>> denoiser.history().values.tolist()
        [2.0, 3.0, 4.0, 5.0]
        """
        out = self._storage.window() if self._storage else np.empty((1, 4, 0))
        values, weights, estimates = (self._from_real(out[:, part].T) for part in range(3))
        return Window(values, weights.real, estimates)

    def components(self, channel: int = 0) -> list[Component]:
        """Return the oscillations and trends in a channel's fit, strongest first.

        Args:
            channel: Its position, where several are modelled jointly.

        >>> denoiser = SeriesDenoiser()
        >>> _ = denoiser.update(3 * np.sin(2 * np.pi * np.arange(1000) / 24))
        >>> strongest = denoiser.components()[0]
        >>> round(strongest.period), round(strongest.amplitude)
        (24, 3)
        """
        # Loading SciPy's FFT would slow the start of every run.
        from solvers.hankel.harmonics import components

        if self._storage is None or not self._storage.head["rank"]:
            return []
        fits = self._from_real(self._storage.window()[:, 3].T)
        fit = fits[:, channel] if self._shape else fits
        if not fit.any():
            return []
        rank = min(self.rank, int(self._storage.head["rank"]))
        rows = int(self._storage.head["rows"])
        return outputs.components_of(components(fit[::-1].conj(), rank, rows))

    def snapshot(self) -> bytes:
        """Return the settings and all learnt state.

        >>> SeriesDenoiser.restore(SeriesDenoiser(window=64).snapshot()).window
        64
        """
        return _packed(self._fields())

    def _copy(self) -> Callable[[], bytes]:
        return partial(_packed, copied(self._fields()))

    def _fields(self) -> Stored:
        settings = {name: getattr(self, name) for name in _SETTINGS} | {"rank": self._rank}
        settings |= {"step": self.step} | asdict(self._sensor)
        fields = {"settings": settings, "shape": self._shape, "complex": self._complex}
        if self._storage:
            fields |= {"schema": self._storage.map.schema, "state": self._storage.memory}
        return fields

    @classmethod
    def restore(cls, snapshot: bytes, **changes: Any) -> Self:
        """Return a denoiser that goes on exactly as the one that wrote `snapshot` would have.

        Args:
            snapshot: What `snapshot` returned, in this release or an earlier one.
            changes: New values for `step`, and for the settings that follow it in the constructor.

        >>> SeriesDenoiser.restore(SeriesDenoiser().snapshot(), step=60).step
        60
        """
        if fixed := changes.keys() - _CHANGEABLE:
            raise ValueError(f"{min(fixed)} cannot change; only {', '.join(_CHANGEABLE)} can")
        fields = unpack(_KIND, snapshot)
        if "layout" in fields:
            fields = from_version_1(fields)
        refuse_unknown(fields["settings"], _SETTINGS + _CHANGEABLE)
        denoiser = cls(**fields["settings"] | changes)
        if "state" in fields:
            storage = denoiser._allocate(tuple(fields["shape"]), fields["complex"])
            storage.load(fields["schema"], fields["state"])
            storage.adopt(denoiser._sensor)
        return denoiser

    def __reduce__(self) -> tuple[Any, ...]:
        # A field-by-field copy would share the memory, or keep its stale address.
        return type(self).restore, (self.snapshot(),)

    def _allocate(self, shape: tuple[int, ...], is_complex: bool) -> Storage:
        self._shape, self._complex = shape, is_complex
        parts = 2 if is_complex else 1
        vectors = parts * (self._rank or self._most_chosen_rank) + (0 if self._rank else SPARE)
        hop = max(self.window // self._refits_per_window, 1)
        decay = 1.0 if self.half_life is None else 0.5 ** (1 / self.half_life)
        sizes = parts * math.prod(shape), self.window, self._rows, hop, vectors
        self._storage = Storage(*sizes, fixed_rank=bool(self._rank), delay=self.delay, decay=decay)
        self._storage.adopt(self._sensor)
        return self._storage

    @property
    def _rows(self) -> int:
        # A tall trajectory matrix is the transpose of a wide one, which is cheaper.
        return min(self.lag, self.window - self.lag + 1)

    def _take_steps(
        self, age: int, reals: Array, weights: Array, times: Array | None = None
    ) -> outputs.Outputs:
        assert self._storage
        count = len(reals)
        owners, ages = np.zeros(count, np.int64), np.full(count, age)
        clock = (
            np.full(count, np.nan) if times is None else times,
            np.full(count, self.step or 0, float),
        )
        return start_steps([self._storage], owners, ages, reals.ravel(), weights.ravel(), *clock)()

    def _to_seconds(self, times: ArrayLike, count: int) -> Array:
        if not self.step:
            raise ValueError("times need a step: give SeriesDenoiser the seconds between samples")
        given = np.atleast_1d(as_numpy(times))
        if given.shape != (count,):
            raise ValueError(f"{given.shape} times do not match {count} samples")
        if given.dtype.kind == "M":
            given = (given - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        elif given.dtype.kind == "m":
            given = given / np.timedelta64(1, "s")
        seconds = given.astype(np.float64)
        if not np.isfinite(seconds).all():
            raise ValueError(f"the time of sample {np.argmin(np.isfinite(seconds))} is not finite")
        return seconds

    def _to_real(self, values: NDArray[Any], weights: ArrayLike | None) -> tuple[Array, Array]:
        """Check samples, and return them and their weights with a column per real channel."""
        if values.dtype.kind in "mM":
            raise ValueError("values must be numbers, not times")
        is_complex = values.dtype.kind == "c"
        codes = self._sensor.missing
        coded = (
            np.isin(values, np.array(codes, values.dtype if values.dtype == np.float32 else float))
            if codes
            else False
        )
        values = values.astype(np.complex128 if is_complex or self._complex else np.float64)
        values[coded] = np.nan
        if values.ndim > 2 or 0 in values.shape[1:]:
            raise ValueError(f"values must have shape (n,) or (n, channels), not {values.shape}")
        if np.isinf(values).any():
            raise ValueError(f"sample {np.argwhere(np.isinf(values))[0, 0]} is infinite")
        given = np.asarray(1.0 if weights is None else as_numpy(weights), np.float64)
        if given.shape not in ((), values.shape, values.shape[:1]):
            raise ValueError(f"{given.shape} weights do not match {values.shape} values")
        if not (np.isfinite(given) & (given >= 0)).all():
            raise ValueError("weights must be finite and not negative")
        if self._storage is None:
            self._allocate(values.shape[1:], is_complex)
        elif values.shape[1:] != self._shape or is_complex > self._complex:
            kind = "complex" if self._complex else "real"
            raise ValueError(
                f"this denoiser began with {kind} samples of shape {self._shape}, "
                f"so it cannot take {values.dtype} ones of shape {values.shape[1:]}"
            )
        given = np.where(np.isnan(values).T, 0.0, given.T).T.reshape(len(values), -1)
        reals = np.ascontiguousarray(values).reshape(len(values), -1).view(np.float64)
        return reals, np.repeat(given, 2 if self._complex else 1, axis=1)

    def _from_real(self, reals: Array) -> Values:
        values = np.ascontiguousarray(reals, float)
        return (values.view(complex) if self._complex else values).reshape(-1, *self._shape)


def _within(name: str, value: int, least: int, most: int) -> int:
    if not least <= operator.index(value) <= most:
        raise ValueError(f"{name} must be from {least} to {most} here, not {value}")
    return int(value)
