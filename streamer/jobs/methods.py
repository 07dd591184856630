"""What `--method` accepts. Nothing is imported here, so that `lowrank --help` stays quick."""

HANKEL_METHODS = (
    "pmap",
    "ssa",
    "cadzow",
    "cadzow-alpha",
    "cadzow-chat",
    "cadzow-qr",
    "oap",
    "apbr",
    "apbr-multistart",
    "smm",
)
"""Each fits one series at a time."""

ROBUST_METHODS = (
    "rpca",
    "rpca-plain",
    "rpca-pmap",
    "ic-pgm",
    "ic-fista",
    "ic-admm",
    "ic-pgm-mcp",
    "ic-fista-mcp",
    "ic-admm-mcp",
    "rpca-nonlinear",
)
"""Each splits a matrix, such as the channels of a key, into a clean part and sparse faults."""

SERIES_METHODS = HANKEL_METHODS + ROBUST_METHODS
MATRIX_METHODS = ("pmap", *ROBUST_METHODS)

SLIDING_METHODS = ("ssa", "cadzow", "cadzow-alpha", "cadzow-chat", "oap", "smm", "rpca")
"""Besides pMAP, the series methods that are quick enough to refit over a sliding window."""
