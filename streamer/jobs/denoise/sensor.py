"""Reads the options that describe a sensor, and drops its codes for "no reading"."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solvers.online.series.batch import Sensor
from streamer.errors import UserError
from streamer.events import Samples
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.options import naming_the_flag
from streamer.quoting import quoted

_SINGLE_PRECISION = 2e-7
_LIKE_A_NUMBER = re.compile(r"\s*(?:[-+]?[.,]?\d|$)")


def sensor_of(settings: DenoiseSettings) -> Sensor:
    """Return what the models need to know. They never see a code."""
    with naming_the_flag(minimum="min", maximum="max"):
        bounds = settings.min, settings.max
        return Sensor(settings.sensitivity, *bounds, wrap=settings.wrap, hold=settings.hold)


class MissingCodes:
    """The codes that are numbers. The decoder has read those that are words as missing."""

    def __init__(self, codes: tuple[str, ...]) -> None:
        self._numbers = [number for code in codes if (number := _number_in(code)) is not None]

    def drop(self, events: Samples, incidents: Counter[str]) -> Samples:
        """Return the samples with NaN for each code, and count those."""
        if not self._numbers:
            return events
        imaginary = np.nan_to_num(events.imaginary)
        coded = self._match(events.values) & ((imaginary == 0) | self._match(imaginary))
        if not coded.any():
            return events
        incidents["missing_code"] += int(coded.sum())
        values, imaginary = np.where(coded, np.nan, [events.values, events.imaginary])
        return replace(events, values=values, imaginary=imaginary)

    def _match(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        found = np.zeros(len(values), bool)
        for code in self._numbers:
            # A code such as -999.9 or 9.9e37 comes back changed from a 32-bit float.
            is_exact = code.is_integer() and abs(code) < 2**53
            margin = 0.0 if is_exact else _SINGLE_PRECISION * abs(code)
            found |= (code - margin <= values) & (values <= code + margin)
        return found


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
