"""Reads the options that describe a sensor."""

from solvers.online.series.batch import Sensor
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.options import naming_the_flag


def sensor_of(settings: DenoiseSettings) -> Sensor:
    """Return what the models need to know. They never see a code."""
    with naming_the_flag(minimum="min", maximum="max"):
        bounds = settings.min, settings.max
        return Sensor(settings.sensitivity, *bounds, wrap=settings.wrap, hold=settings.hold)
