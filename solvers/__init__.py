"""Low-rank solvers: arrays in, arrays out."""

from solvers.online.matrix.completer import MatrixCompleter as MatrixCompleter
