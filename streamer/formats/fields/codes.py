"""The words and numbers that `--missing` names as meaning "no value"."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamer.errors import UserError
from streamer.events import Samples
from streamer.quoting import quoted

_SINGLE_PRECISION = 2e-7
_LIKE_A_NUMBER = re.compile(r"\s*(?:[-+]?[.,]?\d|$)")


class MissingCodes:
    def __init__(self, codes: tuple[str, ...]) -> None:
        self._words = {code.strip().lower() for code in codes}
        self._spans = [_span(number) for code in codes if (number := _number_in(code)) is not None]

    def has_word(self, text: str) -> bool:
        return text.strip().lower() in self._words

    def has_number(self, number: float) -> bool:
        return bool(self._spans) and any(low <= number <= high for low, high in self._spans)

    def as_nan(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the values with NaN for each code."""
        return np.where(self._match(values), np.nan, values) if self._spans else values

    def drop(self, events: Samples, incidents: Counter[str]) -> Samples:
        """Return the samples with NaN for each code, and count those."""
        if not self._spans:
            return events
        imaginary = np.nan_to_num(events.imaginary)
        coded = self._match(events.values) & ((imaginary == 0) | self._match(imaginary))
        if not coded.any():
            return events
        incidents["missing_code"] += int(coded.sum())
        values, imaginary = np.where(coded, np.nan, [events.values, events.imaginary])
        return replace(events, values=values, imaginary=imaginary)

    def _match(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Return `has_number` of each value."""
        found = np.zeros(values.shape, bool)
        for low, high in self._spans:
            found |= (low <= values) & (values <= high)
        return found


def _span(code: float) -> tuple[float, float]:
    """A code such as -999.9 or 9.9e37 comes back changed from a 32-bit float."""
    is_exact = code.is_integer() and abs(code) < 2**53
    margin = 0.0 if is_exact else _SINGLE_PRECISION * abs(code)
    return code - margin, code + margin


def _number_in(code: str) -> float | None:
    try:
        number = float(code)
    except ValueError:
        if _LIKE_A_NUMBER.match(code):
            raise UserError(
                f"--missing {quoted(code)} is neither a number such as -999.9 nor a word such as "
                "ERR; give --missing once for each code"
            ) from None
        return None
    if not math.isfinite(number):
        raise UserError(f"--missing must be a finite number or a word, not {quoted(code)}")
    return number
