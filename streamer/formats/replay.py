"""Learns a file of entries in another order than it was written in, and says when that is needed.

Lists rest on what rows take one after another. An export that is sorted by id has lost that, and
makes columns with nearby ids look alike.
"""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from streamer.events import Decoded, Entries, Op
from streamer.formats.settings import BY_TIME
from streamer.quoting import printable

log = logging.getLogger(__name__)

_FEWEST_PAIRS, _MOST_PAIRS = 200, 2000  # of a row's entry and its next, to judge the order by
_MOST_ROWS = 100_000
_SORTED_SHARE = 0.98


def replayed(batches: Iterable[Decoded[Entries]], order: str) -> Iterator[Decoded[Entries]]:
    """Yield everything as one batch, so that a checkpoint holds all of the file or none of it.

    Records of the same time are shuffled. Nothing moves past a deletion or other op without a time.
    """
    if not (read := list(batches)):
        return
    rejections = [rejection for decoded in read for rejection in decoded.rejections]
    entries = Entries.join([decoded.events for decoded in read])
    del read
    times = entries.times if order == BY_TIME else np.full(len(entries), np.nan)
    is_barrier = (entries.ops != Op.LEARN.value) & np.isnan(times)
    stretches = 2 * np.cumsum(is_barrier) - is_barrier
    # The entries of one record share a draw, and so stay together.
    records = np.cumsum(np.diff(entries.origins, prepend=-1) != 0)
    draws = np.random.default_rng(0).permutation(len(entries) + 1)[records]
    entries = entries.take(np.lexsort((draws, times, stretches)))
    yield Decoded(entries, rejections)


def warning_if_sorted(batches: Iterable[Decoded[Entries]], name: str) -> Iterator[Decoded[Entries]]:
    """Yield the batches, and warn once if the first entries are in the order of their ids."""
    batches, last = iter(batches), dict[str, str]()
    pairs: list[tuple[str, str]] = []
    for decoded in batches:
        yield decoded
        for row, col in zip(decoded.events.rows, decoded.events.cols, strict=True):
            if len(pairs) < _MOST_PAIRS and last.get(row, col) != col:
                pairs.append((last[row], col))
            last[row] = col
        if len(pairs) == _MOST_PAIRS or len(last) > _MOST_ROWS:
            break
    if len(pairs) >= _FEWEST_PAIRS and _are_sorted(pairs):
        log.warning(
            "%s: each row's entries are sorted by id, so lists will take nearby ids for alike, and "
            "the hit rate will flatter them; give --replay time, or --replay shuffled",
            printable(name),
        )
    del last, pairs
    yield from batches


def _are_sorted(pairs: list[tuple[str, str]]) -> bool:
    """Tell whether nearly all rise, or nearly all fall, as text or as whole numbers."""
    as_text = np.mean([first < second for first, second in pairs])
    as_numbers = np.mean([(len(first), first) < (len(second), second) for first, second in pairs])
    return bool(max(as_text, as_numbers, 1 - as_text, 1 - as_numbers) >= _SORTED_SHARE)
