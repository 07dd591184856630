from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from streamer.errors import UserError
from streamer.events import Entries
from streamer.formats.images import encode_png, read_image

COLOURS = np.random.default_rng(0).integers(256, size=(5, 7, 3), dtype=np.uint8)


def saved(image, kind="PNG", **options):
    stream = BytesIO()
    image.save(stream, kind, **options)
    return stream.getvalue()


def pixels_of(png):
    entries = Entries.join([decoded.events for decoded in read_image(BytesIO(png), "a.png")])
    records = map(entries.record, range(len(entries)))
    return {(int(r["row"]), int(r["col"])): r["value"] for r in records}


def test_opaque_pixels_become_entries():
    alpha = np.where(np.eye(5, 7), 20, 255).astype(np.uint8)
    found = pixels_of(saved(Image.fromarray(np.dstack([COLOURS, alpha]))))
    assert found == {at: COLOURS[at].tolist() for at in np.ndindex(5, 7) if at[0] != at[1]}


def test_a_transparent_edge_leaves_a_null_in_the_corner():
    found = pixels_of(saved(Image.fromarray(np.uint8([[[9, 255], [0, 0]]]))))
    assert found == pytest.approx({(0, 0): 9, (0, 1): np.nan}, nan_ok=True)


def test_a_palette_with_a_transparent_colour_is_read():
    image = Image.fromarray(np.uint8([[0, 1]])).convert("P")
    image.putpalette([0, 0, 0, 10, 20, 30])
    assert pixels_of(saved(image, transparency=0)) == {(0, 1): [10, 20, 30]}


def test_sixteen_bits_are_scaled_and_not_clipped():
    found = pixels_of(saved(Image.fromarray(np.uint16([[0, 0x8000, 0xFFFF]]))))
    assert found == {(0, 0): 0, (0, 1): 128, (0, 2): 255}


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (saved(Image.fromarray(COLOURS), "JPEG"), "a.png is not a PNG"),
        (saved(Image.fromarray(COLOURS))[:80], "cannot read the picture a.png"),
        (saved(Image.new("RGBA", (3, 3))), "a.png is wholly transparent"),
    ],
    ids=["jpeg", "cut short", "transparent"],
)
def test_a_useless_file_is_named(content, complaint):
    with pytest.raises(UserError, match=complaint):
        pixels_of(content)


@pytest.mark.parametrize(("parts", "shown"), [(1, 0), (2, 0), (3, slice(3)), (4, slice(3))])
def test_a_png_holds_the_grey_or_the_colours(parts, shown):
    pixels = np.dstack([COLOURS, COLOURS])[..., :parts]
    np.testing.assert_array_equal(Image.open(BytesIO(encode_png(pixels))), pixels[..., shown])
