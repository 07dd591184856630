"""Draws an ordered model."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from streamer.errors import UserError
from streamer.jobs.complete.matrix import HeldMatrix

_WHITE = 255


def drawing(matrix: HeldMatrix, name: str, max_pixels: int) -> Callable[[], NDArray[np.uint8]]:
    """Return the work of drawing. Values run from 0 to 255, or to 1 if none is above that."""
    model, (height, width) = matrix.model, matrix.shape
    if not model.config.ordered:
        raise UserError(f"model {name!r} is not a picture: it was learnt without --ordered")
    if not model.learnt or not model.parts:
        raise UserError(f"model {name!r} has no pixel with a value, so nothing to draw")
    if height * width > max_pixels:
        raise UserError(
            f"the picture {name!r} would be {width:,} by {height:,}, over {max_pixels:,} "
            "pixels; set --max-rows and --max-cols to its size to reject stray pixels"
        )
    complete = model.prepare_grid(height, width)
    scale = _WHITE if model.highest <= 1 else 1

    def draw() -> NDArray[np.uint8]:
        values = complete()
        values *= scale
        return np.rint(values.clip(0, _WHITE, out=values), out=values).astype(np.uint8)

    return draw
