"""The closing summary of a job."""

import math
from collections import Counter

from streamer.transports.runner import Runner


def summary(runner: Runner, seconds: float) -> list[str]:
    monitor = runner.monitor
    details = runner.summary()
    if monitor.scored:
        error = math.sqrt(monitor.squared_error / monitor.scored)
        details.append(f"prediction error (RMSE): {error:.4g} over {monitor.scored:,} values")
    if +monitor.incidents:
        details.append(f"noted: {_listed(monitor.incidents)}")
    if monitor.rejected:
        details.append(f"rejected: {_listed(monitor.rejected)}")
    return [
        f"{monitor.name}: {monitor.records_in:,} records in, {monitor.records_out:,} results out, "
        f"{monitor.rejected.total():,} rejected, in {seconds:.1f} s",
        *(f"  {line}" for line in details),
    ]


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in (+counts).most_common())
