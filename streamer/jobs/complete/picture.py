"""Reads an ordered model as a picture."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.completion.grid import Sketch
from streamer.errors import UserError
from streamer.jobs.complete.matrix import Matrix

_WHITE = 255


def drawing(name: str, matrix: Matrix, max_pixels: int) -> Callable[[], NDArray[np.uint8]]:
    """Values run from 0 to 255, or from 0 to 1 if none that was given is above 1."""
    engine, (height, width) = matrix.engine, matrix.shape
    if not engine.config.ordered:
        raise UserError(f"model {name!r} is not a picture: it was learnt without --ordered")
    if not engine.learnt or not engine.parts:
        raise UserError(f"model {name!r} has no pixel with a value, so there is nothing to draw")
    if height * width > max_pixels:
        raise UserError(
            f"the picture of model {name!r} would be {width:,} by {height:,}, over {max_pixels:,} "
            "pixels; set --max-rows and --max-cols to its size to reject stray pixels"
        )
    sketch = Sketch(engine.state, height, width)
    scale = _WHITE if engine.state.levels["high"].max() <= 1 else 1

    def draw() -> NDArray[np.uint8]:
        values = sketch.completed()
        values *= scale
        return np.rint(values.clip(0, _WHITE, out=values), out=values).astype(np.uint8)

    return draw
