"""The weighted right-hand side f_w - A_w u on a patch, and its derivative."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..case.expressions import ZERO, Coefficient, Values
from . import kernels
from .medium import Medium, require, sample
from .patch import Patch
from .stencil import Stencil


class Operator:
    """What does not change with time, for the cell weights w. Everything is per unit of a cell's volume."""

    def __init__(self, medium: Medium, patch: Patch, w: np.ndarray) -> None:
        self.medium, self.problem, self.patch = medium, medium.problem, patch
        self.corner_weights = w * 0.5**patch.dim
        self.mass, self.free = patch.gather(medium.mass), patch.gather(medium.free)

    @cached_property
    def sources(self) -> list[tuple[Coefficient, slice | np.ndarray, np.ndarray, Callable[[int], np.ndarray]]]:
        """Each source with its nodes, their weights and their coordinates. A flux is a source on a face."""
        sources: list = []
        if self.problem.source.expr is not ZERO:
            sources.append((self.problem.source, slice(None), self.shares, self.patch.position))
        for face in self.problem.fluxes:
            nodes, positions = self.patch.face(face.axis, face.upper)
            if len(nodes):
                depth = self.patch.region.grid.spacing[face.axis] / 2
                sources.append((face.data, nodes, self.shares[nodes] / depth, positions.__getitem__))
        return sources

    @cached_property
    def shares(self) -> np.ndarray:
        """A node's volume times its weight."""
        return self.patch.cell_sum(self.corner_weights)

    @cached_property
    def capacity(self) -> Values:
        return self.problem.capacity.at(0.0, self.patch.position).value()

    @cached_property
    def steady_weights(self) -> np.ndarray:
        return self.weights_at(0.0)

    def weights_at(self, t: float) -> np.ndarray:
        """The kernels' weights, for an alpha that is free of u."""
        alpha = self.problem.alpha
        values = alpha.at(t, self.patch.centre).value()
        if np.ndim(values):
            values = np.where(self.corner_weights > 0, values, 0.0)
        require(np.isfinite(values), alpha, "not a finite number", t, self.patch.centre, self.patch.dim)
        require(values >= 0, alpha, "negative", t, self.patch.centre, self.patch.dim)
        return self.corner_weights * values

    @cached_property
    def _walls(self) -> list[tuple[Coefficient, np.ndarray, list[np.ndarray]]]:
        return [(face.data, *self.patch.face(face.axis, face.upper)) for face in self.problem.values]

    def prescribe(self, t: float, u: np.ndarray) -> None:
        for data, nodes, positions in self._walls if self.medium.walls_move else ():
            if len(nodes):
                u[nodes] = sample(data, t, positions)

    @cached_property
    def _unsplit(self) -> tuple["Operator", np.ndarray, np.ndarray]:
        """The operator with w = 1 around the patch; our nodes' places in it; and their weights."""
        around = Patch(self.patch.region, self.patch.ids, 1)
        unsplit = Operator(self.medium, around, around.all_cells())
        places = around.find(self.patch.flat(np.arange(self.patch.size)))
        return unsplit, places, self.shares / unsplit.shares[places]

    def discrete_source(self, t: float) -> np.ndarray:
        """The unsplit operator, with its boundary fluxes, applied to the exact solution."""
        unsplit, places, weights = self._unsplit
        assert self.problem.exact
        exact = np.empty(unsplit.patch.size)
        exact[:] = self.problem.exact.at(t, unsplit.patch.position).value()
        return -weights * Rate(unsplit, t, [(t, 1.0)], interior_source=False)(exact)[places]

    def new_stencil(self) -> Stencil:
        return Stencil(self.patch, 3 if self.problem.alpha.in_u else 1 if self.problem.p == 2 else 2)


class Rate:
    """f_w - A_w(t) u, where f is a weighted sum over the times of `samples`."""

    def __init__(
        self, operator: Operator, t: float, samples: Sequence[tuple[float, float]], interior_source: bool = True
    ) -> None:
        self.operator, self.t = operator, t
        self._patch, problem = operator.patch, operator.problem
        self._geometry = (self._patch.cells, self._patch.region.edge_scales, problem.p)
        self._alpha = problem.alpha.at(t, self._patch.centre) if problem.alpha.in_u else None
        if not self._alpha:
            self._weights = operator.weights_at(t) if problem.alpha.in_t else operator.steady_weights
        self.load = np.zeros(self._patch.size)  # the part of f that is free of u
        self._reactions = []
        self._sources = [entry for entry in operator.sources if interior_source or entry[0] is not problem.source]
        self._samples = samples
        for data, nodes, shares, position in self._sources:
            for time, weight in samples if data.in_t else [(t, 1.0)]:
                source, scale = data.at(time, position), shares if weight == 1 else weight * shares
                if data.in_u:
                    self._reactions.append((source, nodes, scale))
                else:
                    self.load[nodes] += scale * source.value()
        if problem.adds_discrete_source and interior_source:
            for time, weight in samples:
                self.load += weight * operator.discrete_source(time)

    def source(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        out = np.empty_like(u) if out is None else out
        out[:] = self.load
        for source, nodes, scale in self._reactions:
            out[nodes] += scale * source.value(u[nodes])
        return out

    def __call__(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        out = self.source(u, out)
        kernels.diffusion.add_divergence(*self._geometry, self.weights(u), u, out)
        return out

    def unweighted_source(self, u: np.ndarray) -> np.ndarray:
        """f / c, fluxes included, on a patch that has weight everywhere."""
        return self.source(u) * self._per_share

    def growth(self, u: np.ndarray) -> Values:
        """The derivative of that in u."""
        slopes: Values = np.zeros_like(u) if self._reactions else 0.0
        for source, nodes, scale in self._reactions:
            slopes[nodes] += (scale * source.slope(u[nodes])) * (self._per_share * self.operator.free)[nodes]
        return slopes

    @cached_property
    def _per_share(self) -> np.ndarray:
        return 1 / (self.operator.shares * self.operator.capacity)

    def alpha(self, u: np.ndarray) -> Values:
        """On the cells; NaN where there is none."""
        alpha, weights = self.operator.problem.alpha, self.operator.corner_weights
        if not alpha.axes and not alpha.in_u:
            return alpha.at(self.t, self._patch.centre).value()
        return self.weights(u) / np.where(weights > 0, weights, np.nan)

    def weights(self, u: np.ndarray) -> np.ndarray:
        if not self._alpha:
            return self._weights
        # Iterates may stray to where alpha is negative or undefined; `check_alpha` refuses a solution that does.
        return self._on_cells(np.fmax(self._alpha.value(self._centres(u)), 0.0))

    def _centres(self, u: np.ndarray) -> np.ndarray:
        return self._patch.corner_sum(u) * 0.5**self._patch.dim

    def _on_cells(self, values: Values) -> np.ndarray:
        weights = self.operator.corner_weights
        return weights * np.where(weights > 0, values, 0.0)

    def linearize(self, u: np.ndarray, step: float, mass: np.ndarray, stencil: Stencil) -> None:
        """Fill `stencil` with mass - step d(rate)/du."""
        stencil.entries[:] = 0
        stencil.row_sums[:] = mass
        for source, nodes, scale in self._reactions:
            stencil.row_sums[nodes] -= step * scale * source.slope(u[nodes])
        weights = self.weights(u)
        kernels.diffusion.add_jacobian(*self._geometry, step * weights, u, stencil.links, stencil.entries)
        if self._alpha:
            slopes = step * self._on_cells(self._alpha.slope(self._centres(u))) * (weights > 0)
            kernels.diffusion.add_alpha_jacobian(
                *self._geometry, slopes, u, stencil.links, stencil.entries, stencil.row_sums
            )

    def check_alpha(self, u: np.ndarray, known: np.ndarray, slack: float) -> None:
        """Refuse a state that lies more than `slack` inside the range where alpha(u) is invalid."""
        if self._alpha:
            centres = self._centres(u)
            valid = (self.operator.corner_weights == 0) | (self._centres(known * 1.0) < 1)
            for shift in (0, slack, -slack):
                valid |= self._alpha.value(centres + shift) >= 0
                if valid.all():
                    return
            what = f"negative or undefined for u = {centres[np.argmin(valid)]:.6g}"
            require(valid, self.operator.problem.alpha, what, self.t, self._patch.centre, self._patch.dim)

    def check_sources(self, u: np.ndarray) -> None:
        """Name the source, if any, that is not finite at `u`."""
        for data, nodes, shares, position in self._sources:
            unused = shares * self.operator.free[nodes] == 0
            for time, _ in self._samples:
                valid = np.isfinite(data.at(time, position).value(u[nodes])) | unused
                require(valid, data, "not a finite number", time, position, self._patch.dim)
