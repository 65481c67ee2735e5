"""A look at every node of some subdomains, which ends in a few numbers for each."""

from typing import Any

import numpy as np

from . import kernels
from .medium import Medium
from .operator import DiscreteSource
from .patch import Patch
from .sources import Samples, Source, find_sites


class Survey:
    """Each attribute has a value per subdomain, or one for all.

    `rates` is ||f_l - A_l U||, less the `remembered` rates of each colour. The others describe the heated state,
    U + h f / c, since the source may build up slopes where there are none yet.
    """

    def __init__(
        self,
        medium: Medium,
        field: np.ndarray,
        ids: np.ndarray,
        t: float,
        h: float,
        samples: Samples,
        remembered: list[np.ndarray] | None,
    ) -> None:
        problem, region = medium.problem, medium.region
        patch = self._patch = Patch(region, ids)
        self._spans = patch.spans(ids)
        u, free, capacity = patch.gather(field), patch.gather(medium.free), medium.capacity_on(patch)
        medium.prescribe(t, medium.walls_on(patch), u)
        mass = patch.product(region.volume_tables, capacity)
        source = Source(patch, find_sites(problem, patch, 1 / capacity), samples)
        if problem.adds_discrete_source:
            source.load += DiscreteSource(medium, patch)(samples) / capacity
        heating = source(u) if source.in_u else source.load
        alpha = problem.alpha.at(t, patch.centre)
        now, later = (
            self._alphas(alpha, u, h * np.where(free, heating, 0)) if problem.alpha.in_u else [alpha.value()] * 2
        )

        frames, results = np.zeros((len(ids), 9), int), np.empty((4, len(ids)))
        frames[:, 2:8] = region.frames(ids)
        frames[:, 1] = np.cumsum(patch.span_counts())
        frames[1:, 0] = frames[:-1, 1]
        totals = -np.array([patch.gather(rates) for rates in remembered]) / mass if remembered else None
        frames[:, 8] = region.decomposition.colour(ids) if remembered else 0
        kernels.survey.survey(
            *(self._spans, frames, region.cell_chi, region.node_chi, region.edge_scales, problem.p, h),
            *(np.atleast_1d(now * 0.5**patch.dim), u, heating, mass, free),
            np.zeros((1, patch.size)) if totals is None else totals,
            np.empty((5, frames[:, 5:8].prod(axis=1).max())),
            results,
        )
        squares, low, high, squared_slope = results
        if not np.isfinite(squares).all():
            source.check(u, free)
        self.rates, self.range, self.slope = np.fmin(squares, 1e100) ** 0.5, high - low, squared_slope**0.5
        self.least_capacity = self._extremes(capacity, self._spans)[0]
        self.least_alpha, self.alpha = self._extremes(later, patch.own_cell_spans() if np.ndim(later) else None)
        slopes = source.add_slope(u, 1.0, np.zeros_like(u)) * free if source.in_u else 0.0
        self.growth = np.maximum(self._extremes(slopes, self._spans)[1], 0)  # the fastest df/du / c
        self.is_flat = np.equal(*self._extremes(u, self._spans)) if problem.alpha.in_t else False

    def _alphas(self, alpha: Any, u: np.ndarray, rise: np.ndarray) -> list[np.ndarray]:
        centres = (self._patch.corner_sum(state) * 0.5**self._patch.dim for state in (u, u + rise))
        return [np.fmax(alpha.value(values), 0.0) for values in centres]

    def _extremes(self, values: Any, spans: Any) -> Any:
        if not np.ndim(values):
            return values, values
        extremes = np.array([[np.inf], [-np.inf]]).repeat(len(self._patch.ids), axis=1)
        kernels.sums.widen_on_spans(spans, values, *extremes)
        return extremes
