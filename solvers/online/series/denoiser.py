"""The online denoiser."""

import math
import operator
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.online.series import driver, sample
from solvers.online.series.outputs import Component, Denoised, Forecast, Values, Window
from solvers.online.series.refit import SPARE
from solvers.online.series.state import HEAD, LAYOUT, Array, block_size, scratch_size
from solvers.snapshot import SnapshotError, pack, unpack

DEFAULT_WINDOW = 512
BAND = 1.959964
"""Half the width of a 95% band, in standard deviations."""

_KIND = "series denoiser"
_MOST_CHOSEN_RANK = 14
TUNE = np.zeros(32)
TUNE[:28] = [
    0.3,
    2,
    6,
    3,
    0.97,
    1,
    10,
    10,
    3000,
    60,
    0.2,
    3.5,
    1,
    3000,
    1000,
    0.3,
    2000,
    0.5,
    12,
    0.1,
    0.5,
    0.97,
    1.5,
    6,
    5,
    0.7,
    0.3,
    1,
]
HOP = [16]


class SeriesDenoiser:
    """Denoises, fills, scores and forecasts one evenly spaced series, a sample at a time.

    A sliding window is fitted by warm-started weighted pMAP (Shen, Chen, Qi and Xiu, 2022). The
    fit's continuation, blended with running averages, predicts each value, and the estimate is

        value - noise variance / error variance * (value - predicted)

    Args:
        window: Samples kept; 512 by default.
        lag: Rows of the trajectory matrix; a quarter of the window by default.
        rank: 2 per real oscillation, 1 per complex one; chosen from the data by default.
        delay: How many later samples the `delayed` estimates use.
        half_life: Samples after which a sample counts half as much.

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

    __slots__ = (
        "_address",
        "_block",
        "_complex",
        "_rank",
        "_shape",
        "delay",
        "half_life",
        "lag",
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
        self.half_life = half_life
        self._shape: tuple[int, ...] = ()
        self._complex = False
        self._block: Array | None = None
        self._address = 0

    @property
    def rank(self) -> int:
        """The rank given, or else the one in use."""
        if self._rank is not None or self._block is None:
            return self._rank or 0
        return math.ceil(self._head["rank"] / (2 if self._complex else 1))

    def update(self, values: ArrayLike, weights: ArrayLike | None = None) -> Denoised:
        """Learn the next samples: shape (n,), or (n, channels) to model channels jointly.

        NaN, or a weight of 0, is missing. A weight is inversely proportional to the variance of
        its sample's noise; there is one per sample or one per value.
        """
        lanes, lane_weights = self._to_lanes(np.atleast_1d(values), weights)
        out = self._take_steps(driver.NEW, lanes, lane_weights)
        estimate, predicted, spread, delayed = (
            self._from_lanes(out[..., column])
            for column in (sample.ESTIMATE, sample.PREDICTED, sample.SPREAD, sample.DELAYED)
        )
        score, outlier = (
            np.abs(self._from_lanes(out[..., column])) for column in (sample.SCORE, sample.OUTLIER)
        )
        if self._complex:
            score /= math.sqrt(2)
        lower, upper = predicted - BAND * spread, predicted + BAND * spread
        delayed = delayed if self.delay else estimate
        return Denoised(estimate, predicted, lower, upper, score, outlier > 0, delayed)

    def amend(self, age: int, value: ArrayLike, weight: ArrayLike = 1.0) -> Any:
        """Add a reading of the sample `age` steps before the newest; return its new estimate.

        It fills the sample if that was missing, and is averaged with it otherwise.
        """
        _within("age", age, 0, self._count() - 1)
        lanes, weights = self._to_lanes(np.asarray(value)[None], np.asarray(weight)[None])
        return self._from_lanes(self._take_steps(age, lanes, weights)[..., sample.ESTIMATE])[0]

    def forecast(self, horizon: int) -> Forecast:
        """Return the next `horizon` values with their 95% band."""
        _within("horizon", horizon, 0, 10_000_000)
        out = np.full((self._lanes, 2, horizon), np.nan)
        if self._count():
            driver.read_forecast(self._address, out, self._scratch(horizon))
        value, spread = self._from_lanes(out[:, 0].T), self._from_lanes(out[:, 1].T)
        return Forecast(value, value - BAND * spread, value + BAND * spread)

    def history(self) -> Window:
        """Return the samples in the window, with estimates that use all of them."""
        out = self._read_window()
        values, weights, estimates = (self._from_lanes(out[:, part].T) for part in range(3))
        return Window(values, weights.real, estimates)

    def components(self, channel: int = 0) -> list[Component]:
        """Return the oscillations and trends in a channel's fit, strongest first."""
        # Loading SciPy's FFT would slow the start of every run.
        from solvers.hankel.harmonics import components

        if self._block is None or not self._head["rank"]:
            return []
        fits = self._from_lanes(self._read_window()[:, 3].T)
        fit = fits[:, channel] if self._shape else fits
        if not fit.any():
            return []
        rank = min(self.rank, int(self._head["rank"]))
        # Reversed, so that amplitudes are those at the newest sample.
        terms = components(fit[::-1].conj(), rank, int(self._head["rows"]))
        return [
            Component(1 / frequency if frequency else math.inf, -damping, amplitude)
            for frequency, damping, amplitude in zip(
                terms.frequency.tolist(),
                terms.damping.tolist(),
                terms.amplitude.tolist(),
                strict=True,
            )
        ]

    def snapshot(self) -> bytes:
        """Return the settings and all learnt state."""
        settings = [self.window, self.lag, self._rank, self.delay, self.half_life]
        fields = {"settings": settings, "shape": self._shape, "complex": self._complex}
        return pack(_KIND, {**fields, "layout": LAYOUT, "block": self._block})

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        """Return a denoiser that goes on exactly as the one that wrote `snapshot` would have."""
        fields = unpack(_KIND, snapshot)
        if fields["layout"] != LAYOUT:
            raise SnapshotError(f"the denoiser has layout {fields['layout']}, not {LAYOUT}")
        window, lag, rank, delay, half_life = fields["settings"]
        denoiser = cls(window, lag, rank, delay=delay, half_life=half_life)
        if fields["block"] is not None:
            denoiser.allocate(tuple(fields["shape"]), fields["complex"])
            denoiser._adopt(fields["block"])
        return denoiser

    def __reduce__(self) -> tuple[Any, ...]:
        # A field-by-field copy would share, or outlive, the block at `_address`.
        return type(self).restore, (self.snapshot(),)

    def allocate(self, shape: tuple[int, ...], is_complex: bool) -> None:
        self._shape, self._complex = shape, is_complex
        sizes = self._sizes()
        self._block = np.zeros(block_size(*sizes) // 8)
        self._address = self._block.ctypes.data
        decay = 1.0 if self.half_life is None else 0.5 ** (1 / self.half_life)
        settings = (*sizes, self._rank is not None, self.delay)
        self._block[: len(settings)].view(np.int64)[:] = settings
        self._block[len(settings)] = decay
        self._head["T"] = TUNE

    def _adopt(self, block: Array) -> None:
        """Take over a saved block. Kernels do not check bounds, so its counters are checked."""
        assert self._block is not None
        fixed = HEAD.fields["count"][1]  # type: ignore[index]
        if block.shape != self._block.shape or (
            block.tobytes()[:fixed] != self._block.tobytes()[:fixed]
        ):
            raise SnapshotError("the denoiser's state does not match its settings")
        self._block[:] = block
        head = self._head
        if not (
            0 <= head["fresh"] < head["hop"]
            and 0 <= head["held"] <= min(head["count"], head["window"] + head["fresh"])
            and min(head["count"], head["window"]) <= head["held"]
            and 0 <= head["rows"] <= min(head["lag"], head["held"])
            and 0 <= head["rank"] <= head["vectors"] - (0 if head["fixed_rank"] else SPARE)
        ):
            raise SnapshotError("the denoiser's counters are out of range")

    @property
    def _head(self) -> Any:
        assert self._block is not None
        return self._block[: HEAD.itemsize // 8].view(HEAD)[0]

    @property
    def _rows(self) -> int:
        # A tall trajectory matrix is the transpose of a wide one, which is cheaper.
        return min(self.lag, self.window - self.lag + 1)

    @property
    def _lanes(self) -> int:
        return math.prod(self._shape) * (2 if self._complex else 1)

    def _sizes(self) -> tuple[int, int, int, int, int]:
        parts = 2 if self._complex else 1
        vectors = parts * (self._rank or _MOST_CHOSEN_RANK) + (0 if self._rank else SPARE)
        return self._lanes, self.window, self._rows, max(self.window // HOP[0], 1), vectors

    def _scratch(self, horizon: int) -> Array:
        return np.empty(scratch_size(*self._sizes()) + horizon)

    def _count(self) -> int:
        return 0 if self._block is None else min(int(self._head["held"]), self.window)

    def _read_window(self) -> Array:
        out = np.empty((self._lanes, 4, self._count()))
        if out.size:
            driver.read_window(self._address, out, self._scratch(0))
        return out

    def _take_steps(self, age: int, lanes: Array, weights: Array) -> Array:
        count = len(lanes)
        ages = np.full(count, age)
        out, _ = advance([self], np.zeros(count, np.int64), ages, lanes.ravel(), weights.ravel())
        return out.reshape(count, self._lanes, sample.OUTPUTS)

    def _to_lanes(self, values: NDArray[Any], weights: ArrayLike | None) -> tuple[Array, Array]:
        """Check samples, and return them and their weights with a column per lane."""
        is_complex = values.dtype.kind == "c"
        values = values.astype(np.complex128 if is_complex or self._complex else np.float64)
        if values.ndim > 2 or 0 in values.shape[1:]:
            raise ValueError(f"values must have shape (n,) or (n, channels), not {values.shape}")
        if np.isinf(values).any():
            raise ValueError(f"sample {np.argwhere(np.isinf(values))[0, 0]} is infinite")
        given = np.asarray(1.0 if weights is None else weights, np.float64)
        if given.shape not in ((), values.shape, values.shape[:1]):
            raise ValueError(f"{given.shape} weights do not match {values.shape} values")
        if not (np.isfinite(given) & (given >= 0)).all():
            raise ValueError("weights must be finite and not negative")
        if self._block is None and len(values):
            self.allocate(values.shape[1:], is_complex)
        elif len(values) and (values.shape[1:] != self._shape or is_complex > self._complex):
            kind = "complex" if self._complex else "real"
            raise ValueError(
                f"this denoiser began with {kind} samples of shape {self._shape}, "
                f"so it cannot take {values.dtype} ones of shape {values.shape[1:]}"
            )
        if not len(values):
            return np.empty((0, self._lanes)), np.empty((0, self._lanes))
        given = np.where(np.isnan(values).T, 0.0, given.T).T.reshape(len(values), -1)
        lanes = np.ascontiguousarray(values).reshape(len(values), -1).view(np.float64)
        return lanes, np.repeat(given, 2 if self._complex else 1, axis=1)

    def _from_lanes(self, lanes: Array) -> Values:
        values = np.ascontiguousarray(lanes).view(np.complex128 if self._complex else np.float64)
        return values.reshape(len(lanes), *self._shape)


def advance(
    denoisers: Sequence[SeriesDenoiser],
    owners: NDArray[np.int64],
    ages: NDArray[np.int64],
    values: Array,
    weights: Array,
    horizon: int = 0,
    threads: tuple[Executor, int] | None = None,
) -> tuple[Array, Array]:
    """Take many steps of many allocated denoisers with the same settings, in one call.

    Step i appends to `denoisers[owners[i]]`, or amends its sample `ages[i]` old, and takes as
    many of `values` and `weights` as that denoiser has lanes. A missing value must have weight 0.
    Returns a row of outputs for each value, and its forecast's values and deviations.
    """
    out = np.empty((len(values), sample.OUTPUTS))
    forecasts = np.empty((len(values), 2, horizon))
    if not len(owners):
        return out, forecasts
    addresses = np.array([denoiser._address for denoiser in denoisers])[owners]
    if len(values) == len(owners):
        widest, starts = denoisers[0], np.arange(len(owners))
        size = len(widest._scratch(horizon))
    else:
        lanes = np.array([denoiser._lanes for denoiser in denoisers])[owners]
        starts = np.cumsum(lanes) - lanes
        size = max(scratch_size(*denoiser._sizes()) for denoiser in denoisers) + horizon

    def run(order: NDArray[np.int64]) -> None:
        arrays = (addresses, ages, starts, values, weights, out, forecasts)
        driver.run_steps(order, *arrays, np.empty(size))

    # Taking each denoiser's steps together keeps its state in the cache.
    order = np.argsort(owners, kind="stable")
    if threads is None or len(denoisers) == 1:
        run(order)
    else:
        pool, count = threads
        ordered = owners[order]
        cuts = np.searchsorted(ordered, ordered[np.arange(1, count) * len(order) // count])
        list(pool.map(run, np.split(order, cuts)))
    return out, forecasts


def _within(name: str, value: int, least: int, most: int) -> int:
    if not least <= operator.index(value) <= most:
        raise ValueError(f"{name} must be from {least} to {most} here, not {value}")
    return int(value)
