"""An independent, slow statement of the scheme: dense matrices, and loops over cells and corners."""

import itertools

import numpy as np
from scipy.optimize import root


def chi(x, low, high, parts, overlap, part):
    core = (high - low - (parts - 1) * overlap) / parts
    left = low + part * (core + overlap)
    rising = np.clip((x - left) / overlap + 1, 0, 1) if part > 0 else 1
    falling = np.clip((left + core - x) / overlap + 1, 0, 1) if part < parts - 1 else 1
    return rising * falling * np.ones_like(x)


class Dense:
    """Coefficients are functions of (t, x, u), x being a list of coordinates. Vectors run x fastest."""

    def __init__(self, bounds, nodes, parts, overlap, p, alpha, source, capacity=None, periodic=(), fluxes=None):
        self.dim, self.p, self.alpha, self.source, self.fluxes = len(nodes), p, alpha, source, fluxes or {}
        self.bounds, self.nodes, self.parts, self.overlap = bounds, nodes, parts, overlap
        self.spacing = [(high - low) / (n - 1) for (low, high), n in zip(bounds, nodes, strict=True)]
        self.distinct = [n - (axis in periodic) for axis, n in enumerate(nodes)]
        self.index = np.indices(self.distinct[::-1]).reshape(self.dim, -1)[::-1]
        self.x = [bounds[a][0] + self.index[a] * self.spacing[a] for a in range(self.dim)]
        self.cells = np.indices([n - 1 for n in nodes]).reshape(self.dim, -1)
        self.centres = [bounds[a][0] + (self.cells[a] + 0.5) * self.spacing[a] for a in range(self.dim)]
        self.corners = list(itertools.product((0, 1), repeat=self.dim))
        self.volume = self.to_nodes(np.ones(self.cells.shape[1]))
        self.mass = self.volume * (capacity(self.x) if capacity else 1)
        self.fixed = np.zeros(len(self.volume), bool)
        for axis, upper in itertools.product(range(self.dim), (0, 1)):
            if axis not in periodic and (axis, upper) not in self.fluxes:
                self.fixed |= self.index[axis] == upper * (nodes[axis] - 1)

    def node(self, corner):
        index = [(self.cells[a] + corner[a]) % self.distinct[a] for a in range(self.dim)]
        return np.ravel_multi_index(index[::-1], self.distinct[::-1])

    def to_nodes(self, per_cell):
        return sum(np.bincount(self.node(c), per_cell, np.prod(self.distinct)) for c in self.corners) / 2**self.dim

    def weight(self, draw):
        total = np.zeros(self.cells.shape[1])
        for member, tau in draw.items():
            place = np.unravel_index(member, self.parts[::-1])[::-1]
            factors = [
                chi(self.centres[a], *self.bounds[a], self.parts[a], self.overlap, place[a]) for a in range(self.dim)
            ]
            total += np.prod(factors, axis=0) / tau
        return total

    def rate(self, t, u, w):
        """f_w - A_w u, times the lumped volume in cells."""
        out = self.to_nodes(w) * self.source(t, self.x, u)
        for (axis, upper), flux in self.fluxes.items():
            on_face = self.index[axis] == upper * (self.nodes[axis] - 1)
            out += on_face * self.to_nodes(w) * 2 / self.spacing[axis] * flux(t, self.x, u)
        alpha = self.alpha(t, self.centres, np.mean([u[self.node(c)] for c in self.corners], axis=0))
        for corner in self.corners:
            edges = [[self.node(corner[:a] + (end,) + corner[a + 1 :]) for end in (0, 1)] for a in range(self.dim)]
            gradient = [(u[high] - u[low]) / h for (low, high), h in zip(edges, self.spacing, strict=True)]
            k = w * alpha * sum(g**2 for g in gradient) ** (self.p / 2 - 1) / 2**self.dim
            for (low, high), g, h in zip(edges, gradient, self.spacing, strict=True):
                out += np.bincount(low, k * g / h, len(u)) - np.bincount(high, k * g / h, len(u))
        return out

    def stage(self, base, t, step, w, wall, extra=0):
        def residual(u):
            balance = u - base - step * (self.rate(t, u, w) + extra) / self.mass
            return np.where(self.fixed, u - wall(t, self.x), balance)

        solution = root(residual, base, tol=1e-13).x
        assert np.abs(residual(solution)).max() < 1e-10
        return solution

    def step(self, u, t, h, draw, wall, method="backward-euler", extra=0):
        w = self.weight(draw)
        if method == "backward-euler":
            return self.stage(u, t + h, h, w, wall, extra)
        if method == "midpoint":
            return np.where(self.fixed, wall(t + h, self.x), 2 * self.stage(u, t + h / 2, h / 2, w, wall, extra) - u)
        gamma = 1 - 0.5**0.5
        first = self.stage(u, t + gamma * h, gamma * h, w, wall, extra)
        base = u + (1 - gamma) * h * (self.rate(t + gamma * h, first, w) + extra) / self.mass
        return self.stage(base, t + h, gamma * h, w, wall, extra)

    def field(self, u):
        """With the repeated nodes of periodic axes."""
        padding = [(0, n - d) for n, d in zip(self.nodes[::-1], self.distinct[::-1], strict=True)]
        return np.pad(u.reshape(self.distinct[::-1]), padding, mode="wrap")
