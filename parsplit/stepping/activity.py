"""The rates r_l = ||f_l - A_l U|| that steer adaptive sampling, at a cost that follows the activity.

A rate is computed from every node of its subdomain, so no source is too narrow for it. It is kept until U
changes there, or until interval arithmetic shows that the source may have.
"""

import numpy as np

from ..case.expressions import Enclosure, Expr, terms
from ..parallel.world import together
from ..space import kernels
from .methods import Stage
from .outlook import measure_outlook
from .state import State
from .terms import evaluate_terms
from .variance import Memory

_DRIFT = 0.1  # a kept rate may be off by this share of itself
_BATCH_NODES = 30_000  # per colour; bounds the memory, and keeps it in cache


class RateMonitor:
    def __init__(self, state: State, memory: Memory | None) -> None:
        self._state, self._memory = state, memory
        region, problem = state.piece.region, state.medium.problem
        self._ids, decomposition = region.subdomains, region.decomposition
        self._gain = decomposition.nodes(self._ids) ** 0.5 / state.medium.least_capacity
        self._batch = max(1, _BATCH_NODES * decomposition.colours * decomposition.count // region.grid.size)
        # Shaped to broadcast, so that what depends on one axis is bounded once per part.
        boxes = {
            name: tuple(axis.node_bounds[parts, end].reshape(-1, *[1] * i) for end in (0, 1))
            for i, (name, axis, parts) in enumerate(zip("xyz", decomposition.axes, region.parts, strict=False))
        }
        self._shape = tuple(len(parts) for parts in region.parts[::-1])
        sources: list[tuple[Expr, dict, np.ndarray]] = [(problem.source.expr, boxes, np.ones(len(self._ids)))]
        for face in problem.fluxes:
            on_face = boxes | {"xyz"[face.axis]: (region.grid.bounds[face.axis][face.upper],) * 2}
            scale = decomposition.on_face(self._ids, face.axis, face.upper) * 2 / region.grid.spacing[face.axis]
            sources.append((face.data.expr, on_face, scale))
        self._enclosures = [(Enclosure(terms(f, "t")), box, scale) for f, box, scale in sources if "t" in f.variables]
        self.table = np.zeros((7, len(self._ids)))  # the rows named below, as they were last measured
        self._rates, self._front, self._tail, self._growth, self._low, self._high, self._flat = self.table

    def report(self, stage: Stage, changed: np.ndarray, negligible: float, decisive: float) -> np.ndarray:
        """Collective. For the own subdomains: upper estimates of the rates, the outlook, and who is certain.

        A `negligible` rate need not be exact. One that was `decisive` is not measured again: the subdomain is
        drawn for certain, which is safe whatever the rate has become.
        """
        problem, (low, high) = self._state.medium.problem, self._bounds(stage)
        with np.errstate(invalid="ignore"):
            drift = self._gain * np.maximum(high - self._low, self._high - low)
            stale = changed | ~(drift <= np.maximum(_DRIFT * self._rates, negligible))
        stale |= problem.adds_discrete_source | (problem.alpha.in_t & (self._flat == 0))
        certain = self._rates > decisive
        measured = stale & ~certain
        with together(self._state.piece.comm):
            ids = self._ids[measured]
            for first in range(0, len(ids), self._batch):
                self._measure(ids[first : first + self._batch], stage)
        self._low[measured], self._high[measured] = low[measured], high[measured]
        return np.array([self._rates + np.where(stale, 0, drift), self._front, self._tail, self._growth, certain])

    def _bounds(self, stage: Stage) -> np.ndarray:
        """On the part of the source that depends on time."""
        state, times = self._state, [time for time, _ in stage.samples]
        now = {"t": (min(times), max(times)), "u": (state.mean - state.spread, state.mean + state.spread)}
        bounds = np.zeros((2, len(self._ids)))
        for enclosure, boxes, scale in self._enclosures:
            there = scale > 0
            for row, bound in zip(bounds, enclosure(boxes | now), strict=True):
                row[there] += scale[there] * np.broadcast_to(bound, self._shape).ravel()[there]
        return bounds

    def _measure(self, ids: np.ndarray, stage: Stage) -> None:
        for part in evaluate_terms(self._state.medium, self._state.u, ids, stage):
            operator, values = part.rate.operator, part.values
            if self._memory:  # what is sampled is then the change since the last visit
                values = values - part.patch.gather(self._memory.rates[part.colour])
            squares, places = np.zeros(len(part.patch.ids)), np.searchsorted(self._ids, part.patch.ids)
            kernels.sums.add_squares(part.spans, values, operator.mass, operator.free, squares)
            if not np.isfinite(squares).all():
                part.rate.check_sources(part.u)
            self._rates[places] = np.fmin(squares, 1e100) ** 0.5
            self._front[places], self._tail[places], self._growth[places] = measure_outlook(part, stage.step)
            if operator.problem.alpha.in_t:
                self._flat[places] = np.equal(*kernels.sums.extremes(part.spans, part.u, len(places)))
