"""The signals on which denoisers are judged."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.data import data_file

Array = NDArray[np.float64]

NOISE = 0.3
"""The deviation of the noise on the three sinusoids; elsewhere its share of the signal's."""


def three_sinusoids(count: int, start: int = 0) -> Array:
    """Periods 50, 17 and 7.3 with amplitudes 1, 0.7 and 0.4, without noise."""
    angle = 2 * np.pi * np.arange(start, start + count)
    return np.asarray(np.sin(angle / 50) + 0.7 * np.sin(angle / 17) + 0.4 * np.sin(angle / 7.3))


def columns(relative: str, which: int | range, separator: str = ",") -> Array:
    """Read numeric columns of a table with one header line; an empty cell is NaN."""
    path = data_file(relative)
    return np.asarray(np.genfromtxt(path, delimiter=separator, skip_header=1, usecols=which))


def denoising_set() -> dict[str, tuple[Array, float]]:
    """Return eight real series of up to 6,000 values, each with the noise deviation to add."""
    tide = np.loadtxt(data_file("signals/tide/can1998.dtf"))
    with np.load(data_file("signals/ecg/ecg.dat")) as archive:
        ecg = archive["ecg"].astype(np.float64)
    whole = {
        "taxi": columns("nab/realKnownCause/nyc_taxi.csv", 1),
        "machine temperature": columns(
            "nab/realKnownCause/machine_temperature_system_failure.csv", 1
        ),
        "EC2 CPU": columns("nab/realAWSCloudwatch/ec2_cpu_utilization_825cc2.csv", 1),
        "ETTh1 OT": columns("signals/ett/ETTh1.csv", 7),
        "CO2": columns("signals/co2/co2.csv", 1),
        "ECG": ecg,
        "tide": np.where(tide[:, 6] == 0, tide[:, 5], np.nan),
        "gyroscope X": columns("signals/imu/sensor_data.csv", 1)[1500:],
    }
    clean = {name: interpolated(series[:6000]) for name, series in whole.items()}
    return {
        name: (series, 1.0 if name == "CO2" else NOISE * float(series.std()))
        for name, series in clean.items()
    }


def interpolated(series: Array) -> Array:
    known = np.flatnonzero(np.isfinite(series))
    return np.asarray(np.interp(np.arange(len(series)), known, series[known]))


def rmse(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
