"""Fits a series whose trajectory (Hankel) matrix has low rank: a sum of a few damped sinusoids.

The six solvers share one shape of call, `solver(series, rank, lag, weights)`, and return a `Fit`.
"""

from solvers.hankel._apbr import apbr
from solvers.hankel._cadzow import cadzow, oap, ssa
from solvers.hankel._pmap import pmap
from solvers.hankel._smm import smm
from solvers.hankel.fit import Fit
from solvers.hankel.harmonics import Components

__all__ = ["Components", "Fit", "apbr", "cadzow", "oap", "pmap", "smm", "ssa"]
