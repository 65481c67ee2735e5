"""Strategies that do not look at the solution."""

from collections.abc import Sequence

import numpy as np

from ..case.schema import Sampling
from .draws import Draw, Step, Strategy


class All:
    """Every subdomain in every step: the unsplit method."""

    def draw(self, step: Step) -> Draw:
        return Draw(np.arange(step.subdomains), np.ones(step.subdomains))


class Uniform:
    """The set formed by k draws with replacement."""

    def __init__(self, k: int) -> None:
        self.k = k

    def draw(self, step: Step) -> Draw:
        count = step.subdomains
        ids = np.bincount(step.random().integers(count, size=self.k)).nonzero()[0]
        return Draw(ids, np.full(len(ids), 1 / count if self.k == 1 else 1 - (1 - 1 / count) ** self.k))


class Custom:
    """One of the `batches`, each with its probability."""

    def __init__(self, batches: Sequence[Sequence[int]], probabilities: Sequence[float] | None) -> None:
        self._batches = [np.unique(np.array(batch, dtype=int)) for batch in batches]
        chances = np.ones(len(batches)) if probabilities is None else np.array(probabilities, dtype=float)
        self._chances = chances / chances.sum()
        sizes = [len(batch) for batch in self._batches]
        self._tau = np.bincount(np.concatenate(self._batches), np.repeat(self._chances, sizes)).clip(max=1)

    def draw(self, step: Step) -> Draw:
        ids = self._batches[step.random().choice(len(self._batches), p=self._chances)]
        return Draw(ids, self._tau[ids])


class Reshuffle:
    """One subdomain per step, in a fresh random order each round. The step's index is all its state."""

    def draw(self, step: Step) -> Draw:
        round_, place = divmod(step.index, step.subdomains)
        order = step.random(round_).permutation(step.subdomains)
        return Draw(order[place : place + 1], np.array([1 / step.subdomains]))


def fixed_strategy(settings: Sampling) -> Strategy:
    if settings.strategy == "uniform":
        return Uniform(settings.k)
    if settings.strategy == "custom":
        return Custom(settings.batches or [], settings.probabilities)
    return Reshuffle() if settings.strategy == "reshuffle" else All()
