"""What a subdomain's present rate does not show: activity that arrives within the step, and growth.

An implicit step carries a change as far as diffusion goes in the time h. Were a quiet neighbour left undrawn,
it would act as a wall. So each subdomain lends its rate to those within its reach.
"""

from typing import Any

import numpy as np

from ..space import kernels
from ..space.decomposition import Decomposition
from .terms import Terms

_FRONT_LENGTHS = 2.5  # diffusion lengths that a front covers from a jump
_FRONT_MARGIN = 1.5
_LARGEST_EXPONENT = 100.0


def _extremes(spans: np.ndarray, values: Any, count: int) -> tuple[Any, Any]:
    return kernels.sums.extremes(spans, values, count) if np.ndim(values) else (values, values)


def measure_outlook(terms: Terms, h: float) -> tuple[Any, Any, Any]:
    """Per subdomain: how far a front may move in this step, the length of the exponential tail beyond it,
    and the fastest growth df/du / c."""
    patch, rate, operator, count = terms.patch, terms.rate, terms.rate.operator, len(terms.patch.ids)
    problem, weights = operator.problem, operator.corner_weights
    capacity = _extremes(terms.spans, operator.capacity, count)[0]
    # The source may build up slopes where there are none yet.
    heated = terms.u + h * np.where(operator.free, rate.unweighted_source(terms.u), 0)
    low, high = _extremes(terms.spans, heated, count)
    squared = kernels.diffusion.squared_slopes(patch.cells, patch.region.edge_scales, weights, heated)
    slope = _extremes(terms.spans, squared, count)[1] ** 0.5
    least_alpha, alpha = _extremes(terms.spans, rate.alpha(heated), count)
    spread = h * np.maximum(alpha, 0) * slope ** (problem.p - 2) / capacity  # the square of the diffusion length
    front = np.fmin(_FRONT_LENGTHS * spread**0.5, spread * slope / np.maximum(high - low, 1e-280))
    tail = np.minimum(front, (h * np.maximum(least_alpha, 0) / capacity) ** 0.5) * (problem.p == 2)
    return front, tail, np.maximum(_extremes(terms.spans, rate.growth(terms.u), count)[1], 0)


def lend_rates(
    decomposition: Decomposition, rates: np.ndarray, front: np.ndarray, tail: np.ndarray, negligible: float
) -> np.ndarray:
    """Raise each rate to what may arrive from the subdomains around."""
    cut = [axis for axis in decomposition.axes if axis.count > 1]
    if not cut:
        return rates
    overlap, pitch = min(axis.overlap for axis in cut), min(axis.pitch for axis in cut)
    lent = []
    for ring in range(max(decomposition.parts) - 1):
        gap = overlap + ring * pitch
        with np.errstate(divide="ignore", over="ignore"):
            arriving = rates * np.where(gap < _FRONT_MARGIN * front, 1, np.exp(-gap / tail))
        if arriving.max() <= negligible:
            break
        lent.append(arriving)
    received = np.zeros_like(rates)
    for arriving in reversed(lent):
        received = decomposition.greatest_nearby(np.maximum(received, arriving))
    return np.maximum(rates, received)


def amplification(growth: np.ndarray, remaining: float) -> np.ndarray:
    """By how much an error may grow before the run ends. It is what makes the far edge of a Fisher wave count."""
    return np.exp(np.minimum(growth * remaining, _LARGEST_EXPONENT))


def least_tau(growth: np.ndarray, h: float) -> np.ndarray:
    """A drawn reaction grows at growth / tau, and the step has a unique solution only if h times that is small."""
    return np.minimum(4 * h * growth, 1)
