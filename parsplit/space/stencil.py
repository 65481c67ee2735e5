"""A Jacobian on a patch, stored by diagonals."""

import itertools
from functools import cache

import numpy as np

from . import kernels
from .patch import Patch


@cache
def _layout(dim: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The steps to the neighbours that differ along at most `reach` axes, and which leads from corner a to b."""
    choices = [(-1, 0, 1) if axis < dim else (0,) for axis in range(3)]
    steps = [step for step in itertools.product(*choices) if 0 < np.count_nonzero(step) <= reach]
    corners = np.arange(2**dim)[:, None] >> np.arange(3) & 1
    links = [[steps.index(tuple(b - a)) if tuple(b - a) in steps else -1 for b in corners] for a in corners]
    return np.array(steps), np.array(links)


class Stencil:
    def __init__(self, patch: Patch, reach: int) -> None:
        self._patch = patch
        steps, self.links = _layout(patch.dim, reach)
        self.segments = patch.segments(steps)
        self.entries = np.empty((len(steps), patch.size))
        self.row_sums = np.empty(patch.size)

    def diagonal(self, solved: np.ndarray | bool = True) -> np.ndarray:
        """Rows that are not `solved` count as the identity's."""
        return np.where(solved, self.row_sums - self.entries.sum(axis=0), 1.0)

    def columns(self, cells: np.ndarray) -> np.ndarray:
        """The node that each entry belongs to, or -1 where none of the nonzero `cells` joins the two."""
        joined, columns = np.zeros_like(self.entries), np.zeros_like(self.entries)
        for a, b in np.argwhere(self.links >= 0):
            kernels.segments.add_shifted(self._patch.cells, 0, a, cells, joined[self.links[a, b]])
        nodes = np.arange(self._patch.size, dtype=float)
        for entry, column in enumerate(columns):
            kernels.segments.add_shifted(self.segments, 1 + entry, 0, nodes, column)
        return np.where(joined > 0, columns, -1).astype(int)
