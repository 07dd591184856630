"""Converts between what callers of `MatrixCompleter` pass and what the batch interface takes."""

import struct
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.frames import as_labels, as_numpy
from solvers.online.matrix.config import MAX_MAGNITUDE
from solvers.online.matrix.store.ids import Ids


def is_quaternion(values: object) -> bool:
    # By name, because importing numpy-quaternion takes longer than a small job.
    return isinstance(values, np.ndarray) and values.dtype.type.__name__ == "quaternion"


def as_array(values: ArrayLike) -> NDArray[Any]:
    """Return an array in which NaN alone is missing."""
    if isinstance(values, list):
        # For a long list of plain numbers this is several times as quick as NumPy's conversion.
        with suppress(struct.error):
            if values and type(values[0]) in (float, int):
                return np.frombuffer(bytearray(struct.Struct(f"{len(values)}d").pack(*values)))
    return as_numpy(values)


def as_parts(values: NDArray[Any] | None, count: int) -> NDArray[np.float64]:
    """Return a row of parts for each of `count` entries. Clicks, which are None, have no parts."""
    if values is None:
        return np.empty((count, 0))
    array = np.ascontiguousarray(values)
    if is_quaternion(array):
        array = array.view(np.float64).reshape(*array.shape, 4)
    if array.dtype.kind in "mM":
        raise ValueError("values must be numbers, not times")
    if array.dtype.kind == "c":
        raise ValueError("give a complex value as two parts: values.view(float).reshape(-1, 2)")
    parts = np.require(array[:, None] if array.ndim == 1 else array, np.float64, ["C", "W"])
    if parts.ndim != 2 or len(parts) != count or not 1 <= parts.shape[1] <= 4:
        raise ValueError(
            f"values must have shape ({count},) or ({count}, 2 to 4), not {array.shape}"
        )
    if (too_large := np.abs(parts) > MAX_MAGNITUDE).any():
        at = int(too_large.any(axis=1).argmax())
        raise ValueError(
            f"value {at} is {array[at]}, beyond ±{MAX_MAGNITUDE:g}; use NaN for a missing value"
        )
    return parts


def as_weights(weights: ArrayLike, count: int) -> NDArray[np.float64]:
    """Return a weight for each of `count` entries. One number stands for all."""
    given = as_array(weights)
    if given.dtype.kind not in "biuf":
        raise ValueError(f"weights must be real numbers, not {given.dtype}")
    if given.shape not in ((), (count,)):
        raise ValueError(f"weights must have shape ({count},), not {given.shape}")
    array = np.full(count, given, np.float64)
    if (wrong := ~np.isfinite(array)).any():
        at = int(wrong.argmax())
        raise ValueError(
            f"weight {at} is {array[at]}; give a finite number, or 1 for a usual entry"
        )
    return array


def as_ids(ids: Any) -> Ids:
    """Accept any collection of ids, and one id as a collection of one."""
    if isinstance(ids, list | tuple):
        return ids
    if isinstance(ids, str | bytes) or not (isinstance(ids, Iterable) or hasattr(ids, "__array__")):
        return [ids]  # type: ignore[list-item]
    if not hasattr(ids, "__array__"):
        return list(ids)
    array = np.atleast_1d(as_labels(ids))
    if array.ndim != 1:
        raise ValueError(f"ids must be one-dimensional, not of shape {array.shape}")
    return array


def as_tags(tags: Iterable[str]) -> Iterable[str]:
    return as_labels(tags).tolist() if hasattr(tags, "__array__") else tags


def from_parts(parts: NDArray[np.float64], as_quaternions: bool) -> NDArray[Any]:
    if as_quaternions:
        import quaternion

        return np.asarray(quaternion.as_quat_array(parts))
    return parts[:, 0] if parts.shape[1] == 1 else parts
