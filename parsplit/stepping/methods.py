"""Time methods for M u' = R(t, u), with R the drawn operator. All are diagonally implicit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..space.sources import Samples


@dataclass(frozen=True)
class Stage:
    """The equation M (Y - base) = step R(t, Y). Over the whole step, R(t, Y) acts for the time `duration`."""

    t: float
    step: float
    duration: float
    samples: Samples


# Each method is its Butcher rows a_i1 ... a_ii, and its weights b.
_GAMMA = 1 - math.sqrt(0.5)
_TABLEAUS: dict[str, tuple[list[list[float]], list[float]]] = {
    # U1 = U0 + h R(t + h, U1): the scheme of Eisenmann and Stillfjord.
    "backward-euler": ([[1.0]], [1.0]),
    # U1 = U0 + h R(t + h/2, (U0 + U1)/2): order 2, but stiff modes are not damped.
    "midpoint": ([[0.5]], [1.0]),
    # Y = U0 + g h R(t + g h, Y), U1 = U0 + (1 - g) h R(t + g h, Y) + g h R(t + h, U1): order 2, L-stable.
    "sdirk2": ([[_GAMMA], [1 - _GAMMA, _GAMMA]], [1 - _GAMMA, _GAMMA]),
}


class Method:
    def __init__(self, name: str, source_rule: str) -> None:
        self._rows, self._weights = _TABLEAUS[name]
        self._quadrature = []
        if source_rule == "average":
            points, weights = np.polynomial.legendre.leggauss(5)
            self._quadrature = list(zip(((points + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))

    def samples(self, t: float, h: float, at: float) -> Samples:
        """Where the source is taken for the time `at` within the step."""
        return [(t + point * h, weight) for point, weight in self._quadrature] or [(at, 1.0)]

    def stages(self, t: float, h: float) -> list[Stage]:
        times = [t + sum(row) * h for row in self._rows]
        return [
            Stage(at, row[-1] * h, weight * h, self.samples(t, h, at))
            for at, row, weight in zip(times, self._rows, self._weights, strict=True)
        ]

    def mean_stage(self, t: float, h: float) -> Stage:
        """One stage whose source is the one that the whole step applies."""
        stages = self.stages(t, h)
        samples = stages[0].samples if self._quadrature else [(s.t, s.duration / h) for s in stages]
        return Stage(sum(s.t * s.duration for s in stages) / h, h, h, samples)

    def last_stage(self, t: float, h: float) -> Stage:
        """One stage at the end of the step."""
        return Stage(t + h, h, h, self.samples(t, h, t + h))

    def advance(
        self, u: np.ndarray, t: float, h: float, solve: Callable[[Stage, np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """The state after one step; `solve(stage, base, guess)` returns a stage's Y."""
        slopes: list[np.ndarray] = []  # h R / M, taken from the stages so that solver errors are not amplified
        latest = u
        for row, stage in zip(self._rows, self.stages(t, h), strict=True):
            base = sum((a * slope for a, slope in zip(row, slopes, strict=False)), u)
            latest = solve(stage, base, latest)
            if row == self._weights:
                return latest
            slopes.append((latest - base) / row[-1])
        return sum((b * slope for b, slope in zip(self._weights, slopes, strict=True)), u)
