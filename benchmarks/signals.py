"""The signals on which denoisers are judged."""

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from scipy.signal import lfilter

from benchmarks.data import data_file

Array = NDArray[np.float64]

NOISE = 0.3
"""The deviation of the noise on the three sinusoids; elsewhere its share of the signal's."""

STEPS = {
    **dict.fromkeys(("machine temperature", "EC2 CPU", "RDS CPU", "cluster CPU"), 300),
    **dict.fromkeys(("ETTh1 OT", "ETTh1 HUFL", "tide", "office temperature"), 3600),
    **{"taxi": 1800, "request latency": 300, "CO2": 604_800},
}
"""Seconds between samples, for the evenly spaced series that span days."""


def three_sinusoids(count: int, start: int = 0) -> Array:
    """Periods 50, 17 and 7.3 with amplitudes 1, 0.7 and 0.4, without noise."""
    angle = 2 * np.pi * np.arange(start, start + count)
    return np.asarray(np.sin(angle / 50) + 0.7 * np.sin(angle / 17) + 0.4 * np.sin(angle / 7.3))


def columns(relative: str, which: int | range, separator: str = ",") -> Array:
    """Read numeric columns of a table with one header line; an empty cell is NaN."""
    path, wanted = data_file(relative), [which] if isinstance(which, int) else which
    return np.asarray(np.genfromtxt(path, delimiter=separator, skip_header=1, usecols=wanted))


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


def other_series() -> dict[str, Array]:
    """Return real series outside the denoising set, as recorded, of up to 6,000 values."""
    pump = columns("signals/skab/anomaly-free.csv", range(1, 9), ";")
    bearing = loadmat(data_file("signals/bearing/OuterRaceFault_vload_1.mat"), simplify_cells=True)
    whole = {
        "RDS CPU": columns("nab/realAWSCloudwatch/rds_cpu_utilization_cc0c53.csv", 1),
        "cluster CPU": columns("nab/realKnownCause/cpu_utilization_asg_misconfiguration.csv", 1),
        "request latency": columns("nab/realKnownCause/ec2_request_latency_system_failure.csv", 1),
        "office temperature": columns(
            "nab/realKnownCause/ambient_temperature_system_failure.csv", 1
        ),
        "travel time": columns("nab/realTraffic/TravelTime_387.csv", 1),
        "road speed": columns("nab/realTraffic/speed_6005.csv", 1),
        "ETTh1 HUFL": columns("signals/ett/ETTh1.csv", 1),
        "accelerometer X": columns("signals/imu/sensor_data.csv", 4)[1500:],
        "magnetometer X": columns("signals/imu/sensor_data.csv", 7)[1500:],
        "pump pressure": pump[:, 3],
        "pump temperature": pump[:, 4],
        "bearing vibration": bearing["bearing"]["gs"],
    }
    return {name: series[:6000] for name, series in whole.items()}


def channel_sets() -> dict[str, Array]:
    """Return series of several channels: two made by mixing three sources, and two real ones."""
    random, count = np.random.default_rng(0), 6000
    waves = np.sin(2 * np.pi * np.arange(count)[:, None] / [50, 17, 7.3])
    wandering = lfilter([1], [1, -0.98], random.normal(size=(count, 3)), axis=0)
    return {
        "mixed sinusoids": waves @ random.normal(size=(3, 8)),
        "mixed random drifts": wandering @ random.normal(size=(3, 8)),
        "IMU": columns("signals/imu/sensor_data.csv", range(1, 10))[1500:][:count],
        "ETTh1": columns("signals/ett/ETTh1.csv", range(1, 8))[:count],
    }


def interpolated(series: Array) -> Array:
    known = np.flatnonzero(np.isfinite(series))
    return np.asarray(np.interp(np.arange(len(series)), known, series[known]))


def rmse(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
