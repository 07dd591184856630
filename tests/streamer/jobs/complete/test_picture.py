from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY
from streamer.formats.images import read_image
from streamer.jobs.complete.job import CompleteJob
from streamer.jobs.complete.settings import CompleteSettings, image_settings
from tests.streamer.jobs.complete.batches import entry, new_job, process


def completed(colours, known):
    png = BytesIO()
    Image.fromarray(np.dstack([colours, 255 * known]).astype(np.uint8)).save(png, "PNG")
    job = CompleteJob(image_settings(CompleteSettings()))
    for decoded in read_image(BytesIO(png.getvalue()), "holes.png"):
        assert job.process(decoded.events).rejections == []
    return job.drawing(DEFAULT_KEY)()


def psnr(picture, truth, where):
    return 20 * np.log10(255 / np.sqrt(np.mean((picture - truth.astype(float))[where] ** 2)))


def test_holes_are_filled_and_known_pixels_are_kept():
    y, x = np.mgrid[:60, :90]
    colours = np.dstack([2 * x + y, 128 + 100 * np.sin(x / 9 + y / 14), 250 - 4 * y]).round()
    known = np.random.default_rng(0).random((60, 90)) < 0.4
    known[20:30, 40:52] = known[45] = known[:, -1] = False
    picture = completed(colours, known)
    assert picture.shape == colours.shape
    assert (picture[known] == colours[known]).all()
    assert psnr(picture, colours, ~known) > 32


def test_a_pattern_goes_on_through_a_hole_too_wide_to_interpolate():
    y, x = np.mgrid[:64, :64]
    colours = np.where(((x // 8 + y // 8) % 2)[..., None], [220, 40, 40], [20, 20, 200])
    known = (np.abs(x - 32) > 12) | (np.abs(y - 32) > 12)
    assert psnr(completed(colours, known), colours, ~known) > 25


def test_the_astronaut_comes_back_from_three_pixels_in_ten(data):
    colours = np.asarray(Image.open(data / "images/astronaut.png").convert("RGB"))
    known = np.random.default_rng(0).random(colours.shape[:2]) < 0.3
    assert psnr(completed(colours, known), colours, ~known) > 25


def test_pixels_from_0_to_1_are_stretched_and_a_null_sets_the_size():
    job = new_job(ordered=True)
    process(job, [entry(0, 0, 0.0), entry(1, 1, 1.0), entry(2, 3, None)])
    picture = job.drawing(DEFAULT_KEY)()
    assert picture.shape == (3, 4, 1)
    assert (picture[0, 0, 0], picture[1, 1, 0]) == (0, 255)


@pytest.mark.parametrize(
    ("ordered", "record", "complaint"),
    [
        (False, entry(0, 0, 1), "without --ordered"),
        (True, entry(0, 0), "nothing to draw"),
        (True, entry(900_000, 900_000, 1), "stray pixels"),
    ],
)
def test_what_is_no_picture_is_refused(ordered, record, complaint):
    job = new_job(ordered=ordered)
    process(job, [record])
    with pytest.raises(UserError, match=complaint):
        job.drawing(DEFAULT_KEY)()
