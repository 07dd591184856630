"""The memory layout of a denoiser.

All of a denoiser's state is one block of bytes. Kernels reach it by address, so one call can
advance thousands of denoisers, and the views they take carry no reference counts. A *lane* is one
real series: a channel, or the real or imaginary part of a complex channel.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from solvers.jit.decorators import _compile

Array = NDArray[np.float64]
Singles = NDArray[np.float32]
Record = Any
"""One element of a structured array, whose fields kernels read as attributes."""

LAYOUT = 1
"""Snapshots hold the block as it is, so any change to the layout needs a new number."""

AVERAGES = 11
SEASON = AVERAGES + 2
"""Where the season's four features start, after the averages' and the fit's two."""
FEATURES = SEASON + 4
REGIMES = 4
BANDS = 4
TONES = 6
TAPS = 16
OPENING = 5

ESTIMATE, PREDICTED, SPREAD, SCORE, OUTLIER, DELAYED = range(6)
"""The columns of a lane's output. `SPREAD` is a standard deviation."""

HEAD = np.dtype(
    [
        # Settings
        ("lanes", "i8"),
        ("window", "i8"),
        ("lag", "i8"),
        ("hop", "i8"),  # samples between refits
        ("vectors", "i8"),  # room in the basis
        ("fixed_rank", "i8"),  # 0 to choose
        ("delay", "i8"),
        ("decay", "f8"),  # of a sample's weight per step
        # Progress
        ("count", "i8"),  # samples seen
        ("held", "i8"),  # samples in the buffers
        ("fresh", "i8"),  # samples since the last refit
        ("refits", "i8"),
        ("rows", "i8"),  # the lag in use, which grows with the window
        ("rank", "i8"),
        ("penalty", "f8"),
    ]
)

LANE = np.dtype(
    [
        # Kernels work on (value - origin) / unit.
        ("origin", "f8"),
        ("unit", "f8"),
        ("seen", "f8"),
        ("opening", "f8", OPENING),
        ("usual_weight", "f8"),
        # The window as of the last refit
        ("centre", "f8"),
        ("power", "f8"),
        ("slope", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        # The next sample
        ("continued", "f8"),  # by the low-rank fit
        ("predicted", "f8"),  # by the blend
        ("features", "f8", FEATURES),
        ("doubt", "f8"),  # variance beyond the usual, left by gaps and jolts
        # The blend
        ("level", "f8"),
        ("averages", "f8", AVERAGES),
        ("moments", "f8", (2, FEATURES + 1, FEATURES)),
        ("coefficients", "f8", (2, FEATURES)),
        ("blend", "f8", FEATURES),
        ("lead", "f8"),  # the quick blend's recent log-likelihood less the slow one's
        ("miss", "f8"),  # the mean squared error of `continued`
        # The season
        ("period", "f8"),  # in samples; 0 without one
        ("shift", "f8"),  # of the recent estimates from those a period before them
        ("activity", "f8"),  # the mean square of the changes
        # The noise
        ("noise", "f8"),
        ("floor", "f8"),  # of the spectrum, of which `noise` is the cautious part
        ("bands", "f8", BANDS),
        ("band_count", "f8"),
        ("recent_band", "f8"),
        ("tones", "f8", TONES),
        ("last_values", "f8", TAPS),
        ("last_misses", "f8", TAPS),
        # The variance of the prediction error
        ("calm", "f8"),
        ("calm_count", "f8"),
        ("recent_error", "f8"),
        ("width", "f8"),  # the factor on the deviation that makes the band hold 95%
        ("previous", "f8", REGIMES),  # the chance of each regime at the last sample
        ("regimes", "f8", REGIMES),  # and at the next
        ("switches", "f8", (REGIMES, REGIMES)),
        # Outliers
        ("run", "f8"),  # outliers in a row
        ("run_error", "f8"),
        ("belief", "f8"),  # the share of `run_error` that is published
        ("spikes", "f8"),
        ("changes", "f8"),
        ("last_value", "f8"),
        ("least_change", "f8"),
        ("least_changes", "f8"),
        # Joint lanes
        ("error", "f8"),
        ("inflation", "f8"),
    ]
)

_HEAD_BYTES, _LANE_BYTES = HEAD.itemsize, LANE.itemsize


class State(NamedTuple):
    """Views of one block. The buffers have a row per lane, oldest sample first."""

    head: Record
    lanes: NDArray[Any]
    values: Array
    origins: Array
    """The lane's origin when each sample came. Moving it takes a step out of the series."""
    fit: Array
    estimates: Array
    weights: Singles
    """Relative to the usual weight; 0 when missing, and negated for an outlier."""
    doubts: Singles
    """The variance of each estimate over that of the noise."""
    errors: Singles
    """Of the predictions, outliers included; 0 when missing."""
    changes: Singles
    echoes: Singles
    """The autocorrelation of `changes`, from the longest lag down to 0."""
    basis: Singles
    recurrence: Array
    covariance: Array
    regression: Array


def block_size(lanes: int, window: int, lag: int, hop: int, vectors: int) -> int:
    """Return the bytes that `attach` expects."""
    doubles = 4 * lanes * (window + hop) + lag + 2 * lanes * lanes
    singles = 4 * lanes * (window + hop) + lanes * window + vectors * lag
    return _HEAD_BYTES + lanes * _LANE_BYTES + 8 * (doubles + (singles + 1) // 2)


def scratch_size(lanes: int, window: int, lag: int, hop: int, vectors: int) -> int:
    """Return how many numbers of working space any kernel needs at most."""
    side = max(lag, lanes, FEATURES)
    return side * (side + 2 * vectors + 8) + (lanes + 3) * (window + hop) + 4 * vectors


if TYPE_CHECKING:

    def _pointer(address: int | np.uintp) -> object: ...
else:

    @intrinsic
    def _pointer(_context, address):
        def generate(context, builder, signature, arguments):
            return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

        return numba.types.voidptr(address), generate


@(lambda f: _compile(f, no_cpython_wrapper=True, inline="always"))
def attach(address: int) -> State:
    """View the block at `address`, which the caller keeps alive."""
    head = numba.carray(_pointer(address), 1, HEAD)[0]
    shape = (head.lanes, head.window + head.hop)
    square = (head.lanes, head.lanes)
    size = shape[0] * shape[1]
    doubles = address + _HEAD_BYTES + head.lanes * _LANE_BYTES
    recurrence = doubles + 32 * size
    covariance = recurrence + 8 * head.lag
    regression = covariance + 8 * head.lanes * head.lanes
    singles = regression + 8 * head.lanes * head.lanes
    echoes = singles + 16 * size
    basis = echoes + 4 * head.lanes * head.window
    return State(
        head,
        numba.carray(_pointer(address + _HEAD_BYTES), head.lanes, LANE),
        numba.carray(_pointer(doubles), shape, np.float64),
        numba.carray(_pointer(doubles + 8 * size), shape, np.float64),
        numba.carray(_pointer(doubles + 16 * size), shape, np.float64),
        numba.carray(_pointer(doubles + 24 * size), shape, np.float64),
        numba.carray(_pointer(singles), shape, np.float32),
        numba.carray(_pointer(singles + 4 * size), shape, np.float32),
        numba.carray(_pointer(singles + 8 * size), shape, np.float32),
        numba.carray(_pointer(singles + 12 * size), shape, np.float32),
        numba.carray(_pointer(echoes), (head.lanes, head.window), np.float32),
        numba.carray(_pointer(basis), (head.vectors, head.lag), np.float32),
        numba.carray(_pointer(recurrence), head.lag, np.float64),
        numba.carray(_pointer(covariance), square, np.float64),
        numba.carray(_pointer(regression), square, np.float64),
    )


@(lambda f: _compile(f, no_cpython_wrapper=True, _nrt=True))
def matrix_in(scratch: Array, rows: int, columns: int) -> tuple[Array, Array]:
    """Cut a matrix off the front of `scratch`; return it and the rest."""
    start, size = scratch.ctypes.data, rows * columns
    matrix: Array = numba.carray(_pointer(start), (rows, columns), np.float64)
    after = _pointer(start + np.uintp(8 * size))
    rest: Array = numba.carray(after, len(scratch) - size, np.float64)
    return matrix, rest
