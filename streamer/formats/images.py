"""Pictures: the opaque pixels of one as entries, and a completed one as a PNG."""

from collections.abc import Iterator
from io import BytesIO
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY, MAX_PARTS, Decoded, Entries

_BATCH = 8192
_OPAQUE = 128
"""The least alpha of a pixel that is known."""


def read_image(stream: BinaryIO, name: str) -> Iterator[Decoded[Entries]]:
    """Yield an entry for each opaque pixel, in a fixed shuffled order, with values 0 to 255.

    If the last row or column is wholly transparent, a null entry in the corner keeps the size.
    """
    pixels, opaque = _decode(stream, name)
    height, width, parts = pixels.shape
    order = np.random.default_rng(0).permutation(np.flatnonzero(opaque))
    if not len(order):
        raise UserError(f"{name} is wholly transparent, so there is nothing to complete it from")
    if not (opaque[-1].any() and opaque[:, -1].any()):
        order = np.append(order, height * width - 1)
    ids = np.array([str(position) for position in range(max(height, width))], dtype=object)
    for first in range(0, len(order), _BATCH):
        rows, cols = np.divmod(order[first : first + _BATCH], width)
        count = len(rows)
        values = np.full((count, MAX_PARTS), np.nan)
        values[:, :parts] = np.where(opaque[rows, cols, None], pixels[rows, cols], np.nan)
        entries = Entries(
            origins=np.arange(first + 1, first + count + 1, dtype=np.int64),
            keys=[DEFAULT_KEY] * count,
            times=np.full(count, np.nan),
            rows=ids[rows].tolist(),
            cols=ids[cols].tolist(),
            values=values,
            parts=np.where(opaque[rows, cols], parts, 1).astype(np.uint8),
            ops=np.zeros(count, np.uint8),
        )
        yield Decoded(entries)


def encode_png(pixels: NDArray[np.uint8]) -> bytes:
    """Return a PNG of (height, width, parts): in colour from three parts on, otherwise grey."""
    shown = pixels[:, :, :3] if pixels.shape[2] >= 3 else pixels[:, :, 0]
    png = BytesIO()
    Image.fromarray(np.ascontiguousarray(shown)).save(png, format="PNG")
    return png.getvalue()


def _decode(stream: BinaryIO, name: str) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    try:
        with Image.open(BytesIO(stream.read()), formats=["PNG"]) as stored:
            image = ImageOps.exif_transpose(stored)
            if image.mode.startswith("I"):
                # Pillow's own conversion of 16-bit grey clips instead of scaling.
                deep = np.asarray(image)
                grey = (deep >> 8).astype(np.uint8)[:, :, None]
                return grey, np.not_equal(deep, image.info.get("transparency", -1))
            layers = np.asarray(image.convert("LA" if image.mode in ("1", "L", "LA") else "RGBA"))
    except UnidentifiedImageError as error:
        raise UserError(f"{name} is not a PNG picture; convert it to one") from error
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise UserError(f"cannot read the picture {name}: {error}") from error
    return layers[:, :, :-1], layers[:, :, -1] >= _OPAQUE
