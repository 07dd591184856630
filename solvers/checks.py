"""Checks of the arguments that the batch solvers share."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.frames import as_labels, as_numpy, is_missing


def as_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """Return a float or complex copy in which NaN alone is missing."""
    try:
        given = as_numpy(values)
        if given.dtype.kind in "mM":
            raise ValueError("it holds times")
        array = given.astype(np.complex128 if np.iscomplexobj(given) else np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if np.isinf(array).any():
        place = ", ".join(map(str, np.argwhere(np.isinf(array))[0]))
        raise ValueError(f"{name}[{place}] is infinite; write NaN for a missing value")
    return array


def as_weights(weights: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Return one finite weight of zero or more for each value."""
    array = as_numpy(weights)
    if array.shape != shape:
        raise ValueError(f"weights has shape {array.shape}; give one weight per value: {shape}")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"weights must be real numbers, not {array.dtype}")
    if (wrong := ~np.isfinite(array) | (array < 0)).any():
        place = ", ".join(map(str, np.argwhere(wrong)[0]))
        raise ValueError(f"weights[{place}] is {array[wrong][0]}; a weight is finite and 0 or more")
    return array.astype(np.float64)


def as_positions(name: str, positions: ArrayLike, count: int) -> NDArray[np.intp]:
    """Return positions along an axis of length `count`."""
    array = as_labels(positions)
    if array.dtype.kind not in "iu":
        cells = array.ravel().tolist()
        if missing := [at for at, cell in enumerate(cells) if is_missing(cell)]:
            raise ValueError(f"{name} must be whole numbers, and {name}[{missing[0]}] is missing")
        array = np.array(cells).reshape(array.shape)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise ValueError(f"{name} must be whole numbers from 0 to {count - 1}")
    return array.astype(np.intp)


def check_count(name: str, value: object, low: int, high: int | None = None, why: str = "") -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    whole = int(value) if isinstance(value, Integral) and not isinstance(value, bool) else None
    if whole is not None and low <= whole and (high is None or whole <= high):
        return
    allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise ValueError(f"{name} must be a whole number {allowed}{why and ' '}{why}, not {value!r}")


def check_rank(name: str, rank: int | None, shape: tuple[int, ...]) -> None:
    if rank is not None:
        check_count(name, rank, 1, min(shape), f"for a matrix of {shape[0]} by {shape[1]}")


def check_positive(name: str, value: object, or_zero: bool = False) -> None:
    """Refuse anything but a finite number above zero. None passes: it asks for the default."""
    if value is None:
        return
    if isinstance(value, Real) and (0 < float(value) < np.inf or (or_zero and value == 0)):
        return
    raise ValueError(
        f"{name} must be a finite number {'of 0 or more' if or_zero else 'above 0'}, not {value!r}"
    )


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_stopping(tolerance: float, max_iterations: int) -> None:
    check_positive("tolerance", tolerance, or_zero=True)
    check_count("max_iterations", max_iterations, 1)


def unit_of(values: NDArray[Any]) -> float:
    """Return a power of two near the largest value: dividing by it is exact and stops overflow."""
    largest = max(np.abs(values.real).max(initial=0.0), np.abs(values.imag).max(initial=0.0))
    return float(np.ldexp(1.0, np.frexp(largest)[1] - 1))
