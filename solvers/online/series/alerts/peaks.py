"""Remembers the past peaks of each statistic, which is what it is judged against.

Real series have heavy tails, so a number of deviations means little. The past is cut into at most
32 blocks, and each keeps its highest value. Blocks double in length as the series ages, until
together they span several days or more.
"""

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import subroutine
from solvers.online.series.types import Array

NAMES = (
    *("above", "below", "mean above", "mean below"),
    *("surprise", "loud", "quiet", "stuck", "high", "low"),
)
STATISTICS = len(NAMES)
SAMPLE, MEAN = 0, 2  # each is followed by its other side
SURPRISE, LOUD, QUIET, STUCK, HIGH, LOW = range(4, STATISTICS)

BLOCKS = 32
_FIRST_BLOCK = 8  # samples
_BLOCK_SECONDS = 12000.0  # blocks grow until they are this long, and have the next many samples
_LEAST_BLOCK = 12.0
_UNTIMED_BLOCK = 512
_QUANTILES = 0.5, 0.82, 0.99
MEDIAN, UPPER, TOP = range(3)


class Peaks(Fields):
    peaks = array(NAMES, BLOCKS, of=np.float32(0))  # oldest first
    blocks = 0
    block_length = _FIRST_BLOCK
    in_block = 0
    open_peaks = array(NAMES)
    quantiles = array(NAMES, ("median", "upper", "top"))


@subroutine
def note(peaks: Peaks, statistics: Array, faulty: bool, spacing: float, scratch: Array) -> bool:
    """Add a sample's statistics to the open block; return whether the quantiles were renewed.

    Time stands still in an incident, so that a long one spoils no more blocks than a short one.
    """
    for k in range(STATISTICS):
        highest = max(peaks.open_peaks[k], statistics[k])
        peaks.open_peaks[k] = highest if peaks.in_block else statistics[k]
    peaks.in_block += not (faulty and peaks.in_block)
    if peaks.in_block < peaks.block_length:
        return False
    peaks.in_block, peaks.blocks = 0, peaks.blocks + 1
    for k in range(STATISTICS):
        peaks.peaks[k, peaks.blocks - 1] = peaks.open_peaks[k]
        _rank(peaks, k, scratch[: peaks.blocks])
    if peaks.blocks == BLOCKS:
        _make_room(peaks, spacing)
    return True


@subroutine
def _rank(peaks: Peaks, statistic: int, ordered: Array) -> None:
    for i in range(len(ordered)):
        peak, at = peaks.peaks[statistic, i], i
        while at and ordered[at - 1] > peak:
            ordered[at], at = ordered[at - 1], at - 1
        ordered[at] = peak
    for j, quantile in enumerate(_QUANTILES):
        peaks.quantiles[statistic, j] = ordered[int(quantile * len(ordered))]


@subroutine
def _make_room(peaks: Peaks, spacing: float) -> None:
    """Merge the blocks in pairs while they are short; after that drop the oldest."""
    enough = max(_BLOCK_SECONDS / max(spacing, 1.0), _LEAST_BLOCK) if spacing else _UNTIMED_BLOCK
    merge = peaks.block_length < enough
    peaks.blocks = BLOCKS // 2 if merge else BLOCKS - 1
    peaks.block_length *= 2 if merge else 1
    for k in range(STATISTICS):
        row = peaks.peaks[k]
        for i in range(peaks.blocks):
            row[i] = max(row[2 * i], row[2 * i + 1]) if merge else row[i + 1]
