"""The moving source in py-pde: finite differences on the grid's cells, and explicit steps.

Usage: python with_pypde.py PROBLEM_JSON SETTINGS_JSON FINAL.npy
"""

import json
import sys
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pde

WALL, MIRROR = {"value": 0}, {"derivative": 0}


class MovingSource(pde.PDEBase):
    explicit_time_dependence = True

    def __init__(self, problem: SimpleNamespace, grid: pde.CartesianGrid) -> None:
        super().__init__()
        self.problem, self.grid = problem, grid
        self.wall, self.mirror = grid.get_boundary_conditions(WALL), grid.get_boundary_conditions(MIRROR)

    def source(self, t: float) -> np.ndarray:
        """The Gaussian as a product over the axes, which spares an exponential per cell."""
        centre = self.problem.radius * np.array([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t), 0])
        decay = self.problem.sharp * (np.array(self.grid.axes_coords) - centre[: self.grid.dim, None]) ** 2
        bells = np.exp(-decay) * (decay < 200)  # products of the tails would be subnormal, and slow
        return reduce(np.multiply.outer, bells, self.problem.power)

    def evolution_rate(self, state: pde.ScalarField, t: float = 0) -> pde.ScalarField:
        rate = state.laplace(self.wall)
        if self.problem.p == 4:
            # This is div(k grad u) with k averaged onto the faces. divergence(k * gradient(u)) would
            # difference across two cells, and so resolve no more than a grid half as fine.
            k = state.gradient_squared(self.wall, central=False)
            rate *= k
            rate += (k * state).laplace(self.wall)
            rate -= state * k.laplace(self.mirror)
            rate *= self.problem.alpha / 2
        else:
            rate *= self.problem.alpha
        rate += self.source(t)
        return rate


def solve(problem: SimpleNamespace, steps: int, solver: str) -> np.ndarray:
    pde.config["backend.numba.multithreading"] = "never"
    grid = pde.CartesianGrid([(-problem.half_width, problem.half_width)] * problem.dim, problem.nodes - 1)
    # The operators are compiled under either backend. On grids this large, compiling the time loop
    # as well takes longer than it saves.
    final = MovingSource(problem, grid).solve(
        pde.ScalarField(grid), problem.end, problem.end / steps, tracker=None, solver=solver, backend="numpy"
    )
    return final.data.T


if __name__ == "__main__":
    np.save(sys.argv[3], solve(SimpleNamespace(**json.loads(sys.argv[1])), **json.loads(sys.argv[2])))
