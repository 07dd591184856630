"""The closing summary of a job."""

import math
from collections import Counter

from streamer.cli.event_text import in_words
from streamer.monitor import Monitor
from streamer.transports.base import Runner

_FEWEST_SAMPLES = 30  # for a hit rate that is worth printing


def summary(runner: Runner, seconds: float) -> list[str]:
    monitor = runner.monitor
    details = runner.summary()
    if monitor.first:
        details.append(f"first {in_words(monitor.first, 0)}")
    if monitor.scored:
        error = math.sqrt(monitor.squared_error / monitor.scored)
        details.append(f"prediction error (RMSE): {error:.4g} over {monitor.scored:,} values")
    if (hits := monitor.hits).samples >= _FEWEST_SAMPLES:
        details.append(
            f"next item in the top 10: {hits.listed / hits.entries:.1%}, beside "
            f"{hits.popular / hits.entries:.1%} for the most popular, "
            f"from {hits.samples:,.0f} samples"
        )
    if +monitor.incidents:
        details.append(f"noted: {_listed(monitor.incidents)}")
    if monitor.rejected:
        details.append(f"rejected: {_listed(monitor.rejected)}")
    return [
        f"{monitor.name}: {monitor.records_in:,} records in, {monitor.records_out:,} results out, "
        f"{monitor.rejected.total():,} rejected, in {seconds:.1f} s",
        *(f"  {line}" for line in details),
    ]


def advice(monitor: Monitor) -> list[str]:
    """Name the likely causes of incidents that are too many, or too odd, to be accidents."""
    found, many = [], max(3, monitor.records_in / 4)
    resets = monitor.incidents["clock_reset"] - monitor.incidents["summer_time"]
    if resets >= many:
        found.append("the times run backwards; put the oldest first, or use --batch")
    elif resets:
        found.append("time jumped back; if that began another series, give --key-column")
    if monitor.incidents["repeated"] + monitor.incidents["late"] >= many:
        found.append(
            "many samples share their times, and were averaged; give --key-column if they are "
            "of several series, or --time-column none if the times are too coarse; or the input "
            "overlaps what --state has learnt"
        )
    if monitor.incidents["values_after_views"]:
        found.append(
            "a value came after events that had none, so those are now views, and lists are "
            "ordered by the predicted value; if it is no rating, give --value-column none"
        )
    if monitor.incidents["view_without_lists"]:
        found.append(
            "events without a value teach only the lists, and there are none; give --lists"
        )
    return found


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in (+counts).most_common())
