"""The types in the kernels' signatures.

`state` is built from the parts, so at run time the parts get placeholders for its classes.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["Array", "Channel", "Head", "Integers", "Singles", "State"]

Array = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]

if TYPE_CHECKING:
    from solvers.online.series.state import Channel, Head, State
else:
    Channel = Head = State = Any
