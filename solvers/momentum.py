"""Nesterov's extrapolation, shared by the accelerated solvers."""

import math


class Momentum:
    """The weights `(θ[k-1] - 1) / θ[k]` of FISTA (Beck and Teboulle, 2009).

    >>> momentum = Momentum()
    >>> [round(momentum.advance(), 2) for _ in range(4)]
    [0.0, 0.28, 0.43, 0.53]
    """

    def __init__(self) -> None:
        self.theta = 1.0

    def advance(self) -> float:
        """Return how much of the last step to add to the next starting point."""
        before, self.theta = self.theta, (1 + math.sqrt(1 + 4 * self.theta**2)) / 2
        return (before - 1) / self.theta

    def restart(self) -> None:
        """Drop the speed, when it has carried the iterate uphill (O'Donoghue and Candès, 2015)."""
        self.theta = 1.0
