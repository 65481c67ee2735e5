"""A Jacobian on a patch, stored by diagonals."""

import itertools

import numpy as np

from . import kernels
from .patch import Patch


class Stencil:
    """`reach` is the number of axes along which a neighbour may differ."""

    def __init__(self, patch: Patch, reach: int, precision: type) -> None:
        self._patch, self._steps = patch, kernels.segments.stencil_steps(patch.dim, reach)
        self.segments = patch.segments(np.array(self._steps))
        self.entries: np.ndarray = np.empty((len(self._steps), patch.size), precision)
        self.row_sums = np.empty(patch.size)

    def diagonal(self, solved: np.ndarray | bool = True) -> np.ndarray:
        """Rows that are not `solved` count as the identity's."""
        return np.where(solved, self.row_sums - self.entries.sum(axis=0), 1.0)

    def columns(self, cells: np.ndarray) -> np.ndarray:
        """The node that each entry belongs to, or -1 where none of the nonzero `cells` joins the two."""
        joined, columns = np.zeros_like(self.entries), np.zeros_like(self.entries)
        for a, b in itertools.permutations(range(2**self._patch.dim), 2):
            if (entry := kernels.segments.link(self._patch.dim, a, b)) < len(self._steps):
                kernels.segments.add_shifted(self._patch.cells, 0, a, cells, joined[entry])
        nodes = np.arange(self._patch.size, dtype=float)
        for entry, column in enumerate(columns):
            kernels.segments.add_shifted(self.segments, 1 + entry, 0, nodes, column)
        return np.where(joined > 0, columns, -1).astype(int)
