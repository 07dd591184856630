"""The completer's accuracy at its default settings, beside its peers in the same run."""

from collections.abc import Iterator
from io import BytesIO

import numpy as np
import quaternion
from numpy.typing import NDArray
from PIL import Image
from scipy.interpolate import griddata

from benchmarks.complete_data import (
    Numbers,
    Ratings,
    generated,
    itm_rec,
    movielens,
    movietweetings,
    rmse,
)
from benchmarks.complete_peers import as_lists, river_predictions, surprise_predictions
from benchmarks.data import data_file
from benchmarks.report import Figure, print_figures
from solvers import MatrixCompleter
from solvers.quaternion import matmul
from streamer.events import DEFAULT_KEY
from streamer.formats.images import read_image
from streamer.jobs.complete.job import CompleteJob
from streamer.jobs.complete.settings import (
    PICTURE_RANK,
    PICTURE_REHEARSAL,
    CompleteSettings,
    image_settings,
)


def against_river(name: str, ratings: Ratings, margin: float | None) -> Figure:
    ours = rmse(
        MatrixCompleter().update(ratings.rows, ratings.cols, ratings.values), ratings.values
    )
    river = rmse(river_predictions(*as_lists(ratings)), ratings.values)
    return Figure(
        f"{name}: RMSE",
        f"{ours:.4f} ({1 - ours / river:.1%} below)",
        f"River {river:.4f}",
        "" if margin is None else f"{margin:.1%} below" if margin else "no worse",
        None if margin is None else ours <= (1 - margin) * river,
    )


def held_out_error(train: Ratings, test: Ratings) -> float:
    return rmse(held_out_predictions(train, test), test.values)


def held_out_predictions(train: Ratings, test: Ratings) -> Numbers:
    model = MatrixCompleter()
    model.update(train.rows, train.cols, train.values)
    return model.predict(test.rows, test.cols)


def against_surprise(name: str, ratings: Ratings, target: float | None) -> Figure:
    splits = [ratings.split(seed) for seed in range(3)]
    ours = np.mean([held_out_error(train, test) for train, test in splits])
    svd = np.mean([rmse(surprise_predictions(train, test), test.values) for train, test in splits])
    return Figure(
        f"{name}, 20% held out: RMSE",
        f"{ours:.4f}",
        f"Surprise SVD {svd:.4f}",
        f"at most {target}" if target else "",
        bool(ours <= target) if target else None,
    )


def exact_recovery(method: str) -> Figure:
    size, rank, rehearsal = 500, 5, 100
    random = np.random.default_rng(0)
    left, right = (random.normal(size=shape) for shape in ((size, rank, 4), (rank, size, 4)))
    truth = matmul(quaternion.as_quat_array(left), quaternion.as_quat_array(right)).ravel()
    rows, cols = np.divmod(np.arange(size * size), size)
    seen = random.permutation(size * size)[: size * size // 10]
    model = MatrixCompleter(rank, rehearsal=rehearsal, method=method)
    model.update(rows[seen], cols[seen], truth[seen])
    difference = quaternion.as_float_array(model.predict(rows, cols) - truth)
    error = float(np.linalg.norm(difference) / np.linalg.norm(quaternion.as_float_array(truth)))
    return Figure(
        f"500 by 500, quaternion rank 5, 10% seen, {method}, rehearsal {rehearsal}: relative error",
        f"{error:.1e}",
        target="under 1e-6",
        met=error < 1e-6,
    )


def complete_pixels(seen: Ratings, hidden: Ratings, rank: int) -> Numbers:
    model = MatrixCompleter(rank, rehearsal=PICTURE_REHEARSAL, ordered=True)
    model.update(seen.rows, seen.cols, seen.values)
    return model.predict(hidden.rows, hidden.cols)


def published_picture(seen: Ratings, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    """Return what `lowrank complete holes.png -o completed.png` writes."""
    layers, png = np.zeros((*shape[:2], 4), np.uint8), BytesIO()
    layers[seen.rows, seen.cols] = np.column_stack([seen.values, np.full(len(seen), 255)])
    Image.fromarray(layers).save(png, "PNG")
    job = CompleteJob(image_settings(CompleteSettings()))
    for decoded in read_image(BytesIO(png.getvalue()), "holes.png"):
        job.process(decoded.events)
    return job.drawing(DEFAULT_KEY)()


def picture(name: str, target: float | None) -> Figure:
    colours: NDArray[np.float64] = np.asarray(
        Image.open(data_file(f"images/{name}")).convert("RGB"), float
    )
    rows, cols = np.indices(colours.shape[:2]).reshape(2, -1)
    pixels = Ratings(rows, cols, colours.reshape(-1, 3)).shuffled()
    cut = int(0.3 * len(pixels))
    seen, hidden = pixels.take(slice(cut)), pixels.take(slice(cut, None))

    def psnr(completed: Numbers) -> float:
        return float(20 * np.log10(255 / rmse(completed.clip(0, 255), hidden.values)))

    ours = psnr(complete_pixels(seen, hidden, PICTURE_RANK))
    published = psnr(published_picture(seen, colours.shape)[hidden.rows, hidden.cols].astype(float))
    # A model of plain numbers has four real factors for each of its rank, as a quaternion one has.
    third = -(-PICTURE_RANK // 3)
    apart = np.column_stack([complete_pixels(part, hidden, third) for part in _each_part(seen)])
    known, wanted = (seen.rows, seen.cols), (hidden.rows, hidden.cols)
    linear = griddata(known, seen.values, wanted, "linear")
    linear = np.where(np.isnan(linear), griddata(known, seen.values, wanted, "nearest"), linear)
    return Figure(
        f"{name}, 30% of the pixels: PSNR of the rest",
        f"{ours:.2f} dB; the PNG {published:.2f}",
        f"linear interpolation {psnr(linear):.2f}, three real models {psnr(apart):.2f}",
        f"{target} dB" if target else "",
        ours >= target if target else None,
    )


def criteria() -> Figure:
    together, apart = [], []
    for seed in range(10):
        train, test = itm_rec().split(seed)
        together.append(held_out_error(train, test))
        predicted = [held_out_predictions(part, test) for part in _each_part(train)]
        apart.append(rmse(np.column_stack(predicted), test.values))
    return Figure(
        "ITM-Rec, four criteria together, 20% held out: RMSE",
        f"{np.mean(together):.4f}",
        f"four separate models {np.mean(apart):.4f}",
    )


def _each_part(entries: Ratings) -> list[Ratings]:
    return [Ratings(entries.rows, entries.cols, part) for part in entries.values.T]


def figures() -> Iterator[Figure]:
    films, tweets = movielens(), movietweetings()
    yield against_river("ml-latest-small in time order", films, 0.012)
    yield against_river("ml-latest-small shuffled", films.shuffled(), 0)
    yield against_river("MovieTweetings in time order", tweets, 0.025)
    yield against_river("MovieTweetings shuffled", tweets.shuffled(), 0)
    yield against_river("Generated, 1,500 by 1,000", generated(200_000, 1500, 1000), None)
    yield against_surprise("ml-latest-small", films, 0.86)
    yield against_surprise("MovieTweetings", tweets, None)
    yield exact_recovery("sgd")
    yield exact_recovery("balanced")
    yield picture("astronaut.png", 24)
    yield picture("coffee.png", None)
    yield criteria()


def main() -> None:
    print_figures("Completer: accuracy", figures())


if __name__ == "__main__":
    main()
