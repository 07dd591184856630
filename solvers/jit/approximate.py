"""Rough logarithms and powers in single precision, for scores that need three digits and no more.

They are plain arithmetic, so loops of them are vectorised, and every processor gives the same bits.
"""

import numpy as np

from solvers.jit.decorators import inlined

Single = np.float32

BITS_PER_NAT = Single(np.log2(np.e))

_FRACTION_BITS = 23
_BIAS = 127


@inlined
def log2(positive: Single) -> Single:
    """Return the logarithm to within 0.002. It is exact for powers of two."""
    bits = np.int32(Single(positive).view(np.int32))
    exponent = Single(np.int32((bits >> _FRACTION_BITS) - _BIAS))
    x = Single(np.int32(bits & 0x7FFFFF)) * Single(2.0**-_FRACTION_BITS)
    return Single(exponent + x + x * (Single(1) - x) * (Single(0.4209) - Single(0.1564) * x))


@inlined
def exp2(power: Single) -> Single:
    """Return 2 ** `power` to within 0.02%. A power beyond ±100 counts as ±100."""
    power = Single(power) if power > Single(-100) else Single(-100)
    shifted = (power if power < Single(100) else Single(100)) + Single(_BIAS)
    whole = np.int32(shifted)
    x = shifted - Single(whole)
    scale = np.int32(whole << _FRACTION_BITS).view(Single)
    return Single(
        scale * (Single(1) + x - x * (Single(1) - x) * (Single(0.3046) + Single(0.0782) * x))
    )
