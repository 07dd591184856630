"""Gathers the fields that the parts of a denoiser declare.

They lie in one run of bytes. Kernels reach it by address, so one call can advance thousands of
denoisers. Kernels know real channels alone: a complex one is two, its real and imaginary parts.
"""

from typing import cast

from solvers.fields import Fields, MemoryMap, array
from solvers.jit.views import viewer
from solvers.online.series import bounds, warmup, watching, window
from solvers.online.series.noise import floor, outliers, regimes
from solvers.online.series.pmap import refit
from solvers.online.series.predictor import contest, features, joint, regression, season


class Settings(Fields):
    channels = 0
    window = 0
    hop = 0  # samples between refits
    capacity = 0  # of the buffers: the window and a hop
    lag = 0
    vectors = 0  # room in the basis
    fixed_rank = 0  # 1 if the rank is given
    delay = 0
    decay = 0.0  # of a sample's weight per step


class Head(Settings, window.Counters, refit.Progress, bounds.Given, watching.Given, watching.Clock):
    """What the channels share."""


class Channel(
    warmup.Scale,
    window.Statistics,
    refit.Accuracy,
    regression.Regressions,
    season.Season,
    joint.Coupling,
    contest.Contest,
    floor.Noise,
    regimes.ErrorVariance,
    outliers.Outliers,
    bounds.Extremes,
    watching.Scale,
):
    """Values are in the channel's own scale, unless a field says otherwise."""

    predictor = features.Predictor()
    predicted = 0.0  # the next value
    edge = 0.0  # a shift that the baseline expects on top of that


class State(window.Buffers, refit.Buffers, season.Buffers, joint.Buffers, watching.Buffers):
    head = Head()
    channels = cast(list[Channel], array("channels", of=Channel()))


attach = viewer(State())
"""View the state at an address. The caller keeps its memory alive."""

_CHANNEL = MemoryMap(Channel())
NEW_CHANNEL = _CHANNEL.new().view(_CHANNEL.dtype)
"""An array of one channel that has seen nothing."""
