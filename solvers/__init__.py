"""Low-rank solvers: arrays in, arrays out."""
