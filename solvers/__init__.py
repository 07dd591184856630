"""Low-rank solvers: arrays in, arrays out."""

from solvers.online.matrix.completer import MatrixCompleter as MatrixCompleter
from solvers.online.series.denoiser import SeriesDenoiser as SeriesDenoiser
