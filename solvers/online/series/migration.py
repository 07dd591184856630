"""Opens a denoiser of format version 1, which saved its memory without a schema.

The classes below are that memory, field for field, under today's names. Change a name here when
you rename a field, and nothing else.
"""

from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from solvers.fields import Fields, MemoryMap, array
from solvers.snapshot import SnapshotError

_AVERAGES = (
    *(f"level {rate}" for rate in (1, 0.4, 0.12, 0.03, 0.008)),
    *(f"{source} {rate}" for source in ("residual", "miss") for rate in (1, 0.3, 0.08)),
)
_FEATURES = (
    *(*_AVERAGES, "fit gap", "fit step"),
    *("season step", "season next step", "season gap", "shifted season gap"),
)
_MOVED = ("continued", "features", "level", "averages", "shift")
_DROPPED = "channels.mixed_coefficients"  # follows from the coefficients


class _Head(Fields):
    channels = window = lag = hop = vectors = fixed_rank = delay = 0
    decay = 0.0
    count = held = since_refit = refits = rows = rank = 0
    penalty = 0.0


class _Channel(Fields):
    origin = unit = seen = 0.0
    first_values = array(5)
    usual_weight = centre = power = slope = low = high = continued = predicted = 0.0
    features = array(_FEATURES)
    extra_variance = level = 0.0
    averages = array(_AVERAGES)
    moments = array(2, (*_FEATURES, "target"), _FEATURES)
    coefficients = array(2, _FEATURES)
    mixed_coefficients = array(_FEATURES)
    quick_lead = fit_error = period = shift = departure_power = noise = floor = 0.0
    broad_powers = array(4)
    power_count = recent_power = 0.0
    narrow_powers = array(6)
    last_values = last_misses = array(16)
    base_variance = base_count = recent_variance = band_width = 0.0
    last_regimes = regimes = array(4)
    transitions = array(4, 4)
    run = run_error = belief = spikes = changes = last_value = least_step = least_steps = 0.0
    error = inflation = 0.0


class _State(Fields):
    head = _Head()
    channels = array("channels", of=_Channel())
    values = origins = fit = estimates = array("channels", "capacity")
    recurrence = array("lag")
    covariance = regression = array("channels", "channels")
    weights = variances = errors = departures = array("channels", "capacity", of=np.float32(0))
    autocorrelation = array("channels", "window", of=np.float32(0))
    basis = array("vectors", "lag", of=np.float32(0))


def from_version_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a snapshot as version 2 has them."""
    if fields["layout"] != 1:
        raise SnapshotError(f"the denoiser has layout {fields['layout']}, not 1")
    names = "window", "lag", "rank", "delay", "half_life"
    fields["settings"] = dict(zip(names, fields["settings"], strict=True))
    if (block := fields["block"]) is not None:
        fields["state"] = block.view(np.uint8)
        fields["schema"] = _schema(*block[:5].view(np.int64).tolist())
    return fields


@lru_cache(maxsize=64)
def _schema(channels: int, window: int, lag: int, hop: int, vectors: int) -> bytes:
    sizes = {"channels": channels, "window": window, "lag": lag, "vectors": vectors}
    places = msgspec.msgpack.decode(MemoryMap(_State(), capacity=window + hop, **sizes).schema)
    del places[_DROPPED]
    for name in _MOVED:
        places[f"channels.predictor.{name}"] = places.pop(f"channels.{name}")
    return msgspec.msgpack.encode(places)
