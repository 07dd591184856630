"""Work on the whole model, which falls due at fixed counts of entries and runs outside kernels."""

from solvers.online.matrix.completion.calibration import SCALE_CHECKS, reset_wild_scales
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.config import Config

# Balancing reads every factor, so its period grows with the entries, which bound the ids.
_BALANCING_BITS = 7  # it follows each of the first 2**7 entries; then its period doubles with them
_LONGEST_PERIOD_BITS = 14  # but stops growing here, so that the factors do not drift far apart


def next_due(config: Config, learnt: int) -> int:
    """Return the count of entries at which `run_due` next has work, or -1 for never."""
    due = [at for at in (*SCALE_CHECKS, config.spectral_start) if at > learnt]
    if config.method == "balanced":
        period = 1 << min(max(learnt.bit_length() - _BALANCING_BITS, 0), _LONGEST_PERIOD_BITS)
        due.append((learnt // period + 1) * period)
    return min(due, default=-1)


def run_due(state: State, config: Config, learnt: int) -> None:
    if learnt in SCALE_CHECKS:
        reset_wild_scales(state)
    if learnt == config.spectral_start or config.method == "balanced":
        from solvers.online.matrix.completion import spectral  # it loads SciPy

        if learnt == config.spectral_start:
            spectral.start_from_svd(state)
        if config.method == "balanced":
            spectral.rebalance(state)
