"""The matrices of the demo, both generated: film ratings, and the pixels of a landscape."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from streamer.cli.demo.stream import Record, Stream, root_mean_square
from streamer.events import DEFAULT_KEY
from streamer.jobs.complete.settings import CompleteSettings, image_settings
from streamer.results import EntryResult
from streamer.transports.base import Runner

if TYPE_CHECKING:
    from streamer.jobs.complete.job import CompleteJob

_USERS, _RATINGS = 400, 24_000
_ADJECTIVES = "Amber Broken Distant Electric Frozen Golden Hidden Last Midnight Paper Silent Wild"
_NOUNS = "Archive Bridge Comet Garden Harbour Island Letter Meadow Orbit River Signal Summer Tower"
_HEIGHT, _WIDTH, _SEEN = 120, 200, 0.35


def ratings() -> Stream:
    random = np.random.default_rng(0)
    films = [" ".join(words) for words in product(_ADJECTIVES.split(), _NOUNS.split())]
    tastes = random.normal(0, 0.65, (_USERS, 3)) @ random.normal(0, 0.65, (3, len(films)))
    liking = 3.3 + random.normal(0, 0.35, (_USERS, 1)) + random.normal(0, 0.4, len(films)) + tastes
    stars = np.clip(np.round(2 * random.normal(liking, 0.35)) / 2, 0.5, 5)
    # People mostly watch what is famous and to their taste.
    appeal = np.exp(tastes + random.normal(0, 0.6, len(films))).ravel()
    watched = random.choice(stars.size, _RATINGS, replace=False, p=appeal / appeal.sum())
    users, cols = np.divmod(random.permutation(watched), len(films))
    records: list[Record] = [
        {"row": f"user-{user}", "col": films[col], "value": float(stars[user, col])}
        for user, col in zip(users, cols, strict=True)
    ]
    return Stream(
        name="ratings",
        about=f"{_USERS} users rate {len(films)} made-up films",
        settings=CompleteSettings(),
        records=records,
        head_start=0.05,
        measure="the next rating",
        naive="the film's mean",
        errors=_rating_errors,
    )


def _rating_errors(results: Sequence[EntryResult], _runner: Runner) -> tuple[float, float]:
    sums: dict[str | None, float] = defaultdict(float)
    counts: Counter[str | None] = Counter()
    ours, naive = [], []
    for result in results:
        assert isinstance(result.value, float)
        if counts[result.col] and isinstance(result.predicted, float):
            ours.append(result.value - result.predicted)
            naive.append(result.value - sums[result.col] / counts[result.col])
        sums[result.col] += result.value
        counts[result.col] += 1
    return root_mean_square(ours), root_mean_square(naive)


def picture() -> Stream:
    truth = _landscape()
    order = np.random.default_rng(0).permutation(_HEIGHT * _WIDTH)
    rows, cols = np.divmod(order[: int(_SEEN * order.size)], _WIDTH)
    records: list[Record] = [
        {"row": row, "col": col, "value": truth[row, col].tolist()}
        for row, col in zip(rows.tolist(), cols.tolist(), strict=True)
    ]

    def errors(results: Sequence[EntryResult], runner: Runner) -> tuple[float, float]:
        unseen = np.ones((_HEIGHT, _WIDTH), dtype=bool)
        unseen[rows[: len(results)], cols[: len(results)]] = False
        nearest = distance_transform_edt(unseen, return_distances=False, return_indices=True)
        with runner.locked_job(DEFAULT_KEY) as job:
            completed = cast("CompleteJob", job).drawing(DEFAULT_KEY)()
        covered = np.s_[: completed.shape[0], : completed.shape[1]]
        ours = (completed[..., :3] - truth[covered])[unseen[covered]]
        naive = (truth[*nearest] - truth)[covered][unseen[covered]]
        return root_mean_square(ours), root_mean_square(naive)

    return Stream(
        name="picture",
        about=f"{_SEEN:.0%} of the pixels of a drawn landscape, in random order",
        settings=image_settings(CompleteSettings()),
        records=records,
        head_start=0.01,
        measure="the unseen pixels",
        naive="the nearest pixel",
        errors=errors,
    )


def _landscape() -> NDArray[np.int64]:
    """Draw a sunset over ridges and a lake, in RGB from 0 to 255."""
    y, x = np.mgrid[:_HEIGHT, :_WIDTH] / _HEIGHT
    shore = 0.68
    depth = np.maximum(y - shore, 0)
    # The lake mirrors what is above it, with ripples.
    x, y = x + 0.07 * depth * np.sin(130 * y), np.minimum(y, shore) - 1.5 * depth

    def paint(colour: Sequence[int], cover: NDArray[np.float64]) -> None:
        image[:] += np.clip(cover, 0, 1)[..., None] * (np.array(colour) - image)

    image = np.full((_HEIGHT, _WIDTH, 3), [38.0, 52.0, 120.0])
    paint((226, 98, 112), y / 0.32)
    paint((255, 196, 112), (y - 0.26) / 0.24)
    from_sun = np.hypot(x - 1.08, y - 0.3)
    paint((255, 226, 160), 0.7 * np.exp(-((from_sun / 0.24) ** 2)))
    paint((255, 250, 226), (0.1 - from_sun) * _HEIGHT)
    ridges = (0.42, (156, 84, 128)), (0.51, (92, 56, 112)), (0.6, (38, 34, 74))
    for shift, (level, colour) in enumerate(ridges):
        waves = (abs(np.sin(k * x + 2.3 * shift + k)) / k for k in (2.1, 4.7, 10.3, 19.0))
        paint(colour, (y - level - 0.2 * (sum(waves) - 0.55)) * _HEIGHT)
    paint((24, 58, 104), (depth > 0) * (0.25 + depth))
    return np.asarray(np.rint(image), dtype=np.int64)
