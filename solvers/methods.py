"""The batch solvers by the name of their method: each a public function with fixed arguments.

Nothing is imported here, so that `lowrank --help` stays quick.
"""

Methods = dict[str, tuple[str, dict[str, object]]]

HANKEL_METHODS: Methods = {
    "pmap": ("pmap", {}),
    "ssa": ("ssa", {}),
    "cadzow": ("cadzow", {}),
    **{f"cadzow-{norm}": ("cadzow", {"norm": norm}) for norm in ("alpha", "chat", "qr")},
    "oap": ("oap", {}),
    "apbr": ("apbr", {}),
    "apbr-multistart": ("apbr", {"selection": False}),
    "smm": ("smm", {}),
}
"""Each fits one series at a time."""

ROBUST_METHODS: Methods = {
    "rpca": ("rpca", {}),
    "rpca-plain": ("rpca", {"accelerated": False}),
    "rpca-pmap": ("rpca_pmap", {}),
    **{f"ic-{name}": (f"ic_{name}", {}) for name in ("pgm", "fista", "admm")},
    **{f"ic-{name}-mcp": (f"ic_{name}", {"concavity": 3.0}) for name in ("pgm", "fista", "admm")},
    "rpca-nonlinear": ("nonlinear_rpca", {}),
}
"""Each splits a matrix, such as the channels of a key, into a clean part and sparse faults."""

SERIES_METHODS = (*HANKEL_METHODS, *ROBUST_METHODS)
MATRIX_METHODS = ("pmap", *ROBUST_METHODS)
SLIDING_METHODS = ("ssa", "cadzow", "cadzow-alpha", "cadzow-chat", "oap", "smm", "rpca")
"""Besides pMAP, the series methods that are quick enough to refit over a sliding window."""
