"""What a strategy is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import InputError


class Draw(NamedTuple):
    """The set B in increasing order, and the probability tau that each member had of being in it."""

    ids: np.ndarray
    tau: np.ndarray

    def as_dict(self) -> dict[int, float]:
        return dict(zip(self.ids.tolist(), self.tau.tolist(), strict=True))


@dataclass(frozen=True)
class Step:
    """The step from `t` to `t + h`; `index` counts from 0. There are `subdomains` terms to choose from."""

    index: int
    t: float
    h: float
    subdomains: int
    seed: int = 0
    realization: int = 0

    def random(self, index: int | None = None) -> np.random.Generator:
        """A fresh generator that depends on the seed, the realization and the step (or `index`) alone."""
        return np.random.default_rng([self.seed, self.realization, self.index if index is None else index])


class Strategy(Protocol):
    """A strategy with memory also has `state() -> dict[str, ndarray]` and `restore(state)`, for checkpoints."""

    def draw(self, step: Step) -> Mapping[int, float] | Draw:
        """The drawn subdomains, each with the probability that it had of being drawn."""


class StrategyDriver:
    """Calls a strategy, and checks the answers of users' own."""

    def __init__(self, strategy: Strategy) -> None:
        if not callable(getattr(strategy, "draw", None)):
            raise InputError("strategy: should be an object with a method draw(step)")
        self.strategy: Any = strategy

    def draw(self, step: Step) -> Draw:
        drawn = self.strategy.draw(step)
        if isinstance(drawn, Draw):
            return drawn
        if not isinstance(drawn, Mapping):
            raise InputError(f"strategy: draw should return a dict from subdomain to tau, not {drawn!r}")
        for member, tau in drawn.items():
            if not isinstance(member, int | np.integer) or not 0 <= member < step.subdomains:
                raise InputError(f"strategy: drew {member!r}, but the subdomains are 0 to {step.subdomains - 1}")
            if not isinstance(tau, int | float | np.number) or not 0 < tau <= 1:
                raise InputError(f"strategy: tau of subdomain {member} should lie in (0, 1], not {tau!r}")
        ids = sorted(drawn)
        return Draw(np.array(ids, dtype=int), np.array([drawn[member] for member in ids], dtype=float))

    def state(self) -> dict[str, np.ndarray]:
        state = self.strategy.state() if hasattr(self.strategy, "state") else {}
        arrays = {name: np.asarray(value) for name, value in state.items()}
        for name in (name for name, array in arrays.items() if array.dtype.kind not in "biuf"):
            raise InputError(f"strategy: state()['{name}'] should be a number or an array of numbers")
        return arrays

    def restore(self, state: dict[str, np.ndarray]) -> None:
        if hasattr(self.strategy, "restore"):
            self.strategy.restore(state)
