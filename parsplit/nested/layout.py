"""The cells and tiles that the levels may have. Nothing here grows with the box's volume.

A set of tiles is a sorted array of *keys*, in which the finest level comes first.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..case.geometry import Grid
from ..case.problem import Problem
from ..space.grid.coarsening import level_grids
from .axes import Axis
from .kernels import sets
from .kernels import tiles as t
from .kernels.tiles import WIDTH
from .kernels.transfer import LEAST_WEIGHT
from .lines import END_NODE, FIRST_NODE, describe, first_entry

NO_BOXES, NO_KEYS = np.empty((0, 7), int), np.empty(0, int)


class Known(NamedTuple):
    """Values on some tiles of one level, which have `keys` and these `rows` of both arrays."""

    keys: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    has_value: np.ndarray | None


def _top(grid: Grid, problem: Problem) -> int | None:
    """The node along z at which beams enter, or most of them."""
    if problem.build:  # at every height in turn
        return None
    if not (problem.beams and problem.body):
        return grid.nodes[2] - 1 if problem.beams else None
    path, top = problem.beams[0].path, problem.body.cut.measures.bounds[2, 1]
    height = min(top, path.extent[1, 2]) if path.has_z and problem.beams[0].depth else top
    return max(math.ceil((height - grid.bounds[2][0]) / grid.spacing[2] - 1e-6), 0)


class Layout:
    """A row of `tiles`, wherever they are passed, is a level's number and the tile's place along each axis."""

    def __init__(self, grid: Grid, problem: Problem, wall_weight: float) -> None:
        self.grid, self.dim, self.cells, self.grids = (
            grid,
            grid.dim,
            WIDTH**grid.dim,
            level_grids(grid, bool(problem.build)),
        )
        self.count, self.cell_volume = len(self.grids), float(grid.spacing.prod())
        kinds = {(f.axis, f.upper): t.WALL for f in problem.values} | {
            (f.axis, f.upper): t.FLUX for f in problem.fluxes
        }
        self.faces = [(kinds.get((k, False), t.CLOSED), kinds.get((k, True), t.CLOSED)) for k in range(grid.dim)]
        nodes = np.array([level.nodes for level in self.grids])
        self.shifts = np.r_[nodes[1:] < nodes[:-1], [[False] * grid.dim]].astype(int)  # to the next coarser level
        halvings = self.shifts.sum(axis=0).tolist()
        self.axes = [
            [
                Axis.finest(grid, k, self.faces[k], halvings[k], _top(grid, problem) if k == 2 else None)
                for k in range(grid.dim)
            ]
        ]
        for shifts in self.shifts[:-1]:
            self.axes.append([axis.halved() if s else axis for axis, s in zip(self.axes[-1], shifts, strict=True)])
        # What is the same everywhere goes into the lines.
        self.capacity = problem.capacity.expr.payload if problem.capacity.expr.is_constant else 1.0
        self.has_constant_alpha = problem.alpha.expr.is_constant and len(problem.conductors) == 1
        factors = problem.conductors[0].factors
        alphas = [problem.alpha.expr.payload * f for f in factors] if self.has_constant_alpha else [1.0] * grid.dim
        self.levels, self.lines = self._tables([alpha / self.capacity for alpha in alphas], wall_weight)
        self.origins, self.first_cells, self.last_cells, self._strides = (
            self.levels[:, column : column + grid.dim] for column in (t.ORIGIN, t.FIRST_CELL, t.LAST_CELL, t.STRIDE)
        )
        self.first_nodes = np.array([axis.first - int(axis.starts[0]) for axis in self.axes[0]])  # as cells of level 0
        self.cell_zero = np.array(grid.bounds)[:, 0] - grid.spacing * self.first_nodes  # its position, on level 0
        self.first_keys = self.levels[:, t.FIRST_KEY].copy()
        self.kernels, self._room = sets.kernels(grid.dim), 1 << 10
        self._whole_root = self.boxes(self.count - 1, self.first_cells[-1:], self.last_cells[-1:])
        self.root = self.cover(NO_BOXES)

    def _tables(self, diffusivities: list[float], wall_weight: float) -> tuple[np.ndarray, np.ndarray]:
        levels, lines, column, key = np.zeros((self.count, t.LEVEL_COLUMNS), int), [], 0, 0
        for number, (row, axes) in enumerate(zip(levels, self.axes, strict=True)):
            row[t.FIRST_KEY], stride = key, 1
            for k, axis in enumerate(axes):
                coarser = self.axes[number + 1][k] if number + 1 < self.count else None
                is_coarsened = bool((coarser or axis).halvings)
                lines.append(describe(axis, coarser, diffusivities[k], (is_coarsened, wall_weight)))
                row[k : t.FIRST_KEY : 3] = (
                    *(column - first_entry(axis), self.shifts[number, k], axis.first, axis.last),
                    *(stride, axis.wraps * len(axis.volumes), *axis.faces),
                )
                column, stride = column + lines[-1].shape[1], stride * (axis.last // WIDTH + 2)
            key += stride
        return levels, np.hstack(lines)

    def tiles(self, keys: np.ndarray) -> np.ndarray:
        tiles = np.empty((len(keys), 1 + self.dim), int)
        numbers = tiles[:, 0] = self.first_keys.searchsorted(keys, "right") - 1
        rest = keys - self.first_keys.take(numbers)
        for axis in reversed(range(1, self.dim)):
            tiles[:, 1 + axis], rest = np.divmod(rest, self._strides[:, axis].take(numbers))
        tiles[:, 1] = rest
        return tiles

    def keys(self, tiles: np.ndarray) -> np.ndarray:
        return self.first_keys[tiles[:, 0]] + (tiles[:, 1:] * self._strides[tiles[:, 0]]).sum(axis=1)

    def by_level(self, keys: np.ndarray) -> list[slice]:
        cuts = [*keys.searchsorted(self.first_keys).tolist(), len(keys)]
        return list(map(slice, cuts, cuts[1:]))

    def boxes(self, numbers: np.ndarray | int, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        """From the first and the last cells, with a column for each axis."""
        boxes = np.zeros((len(firsts), 7), int)
        boxes[:, 0], boxes[:, 1 : 1 + self.dim], boxes[:, 4 : 4 + self.dim] = numbers, firsts, lasts
        return boxes

    def boxes_of(self, tiles: np.ndarray) -> np.ndarray:
        return self.boxes(tiles[:, 0], WIDTH * tiles[:, 1:], WIDTH * tiles[:, 1:] + WIDTH - 1)

    def cover(self, *groups: np.ndarray) -> np.ndarray:
        """The keys of the fewest tiles that hold some boxes, and that the pool can take."""
        boxes = np.vstack([self._whole_root, *groups])
        while True:
            found = np.empty((self._room, 2 + self.dim), int)
            count = self.kernels.cover(self.levels, boxes, np.zeros(2 * self._room, int), found)
            if count < self._room:
                return np.sort(found[1 : count + 1, 0])
            self._room *= 4

    def children(self, tiles: np.ndarray, axes: Sequence[int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Of some tiles of one level, each with its parent's row. Tiles are told apart only along the `axes`."""
        found, parents = tiles.copy(), np.arange(len(tiles))
        found[:, 0] -= 1
        number = found[0, 0] if len(tiles) else 0
        for axis in (axis for axis in (range(self.dim) if axes is None else axes) if self.shifts[number, axis]):
            found, parents = found.repeat(2, axis=0), parents.repeat(2)
            places = found[:, 1 + axis] = 2 * found[:, 1 + axis] + np.arange(len(found)) % 2
            exists = (places >= self.first_cells[number, axis] >> 3) & (places <= self.last_cells[number, axis] >> 3)
            found, parents = found[exists], parents[exists]
        return found, parents

    def sample(
        self, number: int, tiles: Known, points: np.ndarray, taps: Sequence[np.ndarray], out: np.ndarray
    ) -> None:
        """As the kernel does. In a body only cells with a value count, and a point that has none near it stays NaN."""
        keys, rows, values, has_value = tiles
        if has_value is None:
            self.kernels.sample(self.levels, number, keys, rows, values, points, *taps, out)
            return
        parts = np.where(has_value[rows], values[rows], 0), 1.0 * has_value[rows]
        sums = [np.where(np.isnan(out), np.nan, 0) for _ in parts]
        for part, total in zip(parts, sums, strict=True):
            self.kernels.sample(self.levels, number, keys, np.arange(len(keys)), part, points, *taps, total)
        np.divide(sums[0], sums[1], out=out, where=sums[1] > LEAST_WEIGHT)

    def in_cells(self, axis: int, *coordinates: float) -> np.ndarray:
        """Of level 0, so that a node lies at its cell's number."""
        return (np.array(coordinates) - self.grid.bounds[axis][0]) / self.grid.spacing[axis] + self.first_nodes[axis]

    def cells_of(self, nodes: np.ndarray, number: int) -> np.ndarray:
        """The cells of a level that hold some of the grid's nodes. Both have a row for each axis."""
        return nodes + self.first_nodes[:, None] >> self.shifts[:number].sum(axis=0)[:, None]

    def starts(self, tiles: np.ndarray) -> np.ndarray:
        """Where the lines have each tile's first cell, along each axis."""
        return self.origins.take(tiles[:, 0], axis=0) + WIDTH * tiles[:, 1:]

    def along(self, row: int, tiles: np.ndarray, axis: int, first: int = 0, count: int = WIDTH) -> np.ndarray:
        """From the lines, for some tiles' cells. It broadcasts to [tile, z, y, x]."""
        values = self.lines[row][self.starts(tiles)[:, axis, None] + np.arange(first, first + count)]
        return values.reshape(len(tiles), *[1] * (self.dim - 1 - axis), count, *[1] * axis)

    def everywhere(self, row: int, tiles: np.ndarray, axis: int, first: int = 0, count: int = WIDTH) -> np.ndarray:
        """The same as one vector."""
        return np.broadcast_to(self.along(row, tiles, axis, first, count), (len(tiles), *[count] * self.dim)).ravel()

    def extent(self, tiles: np.ndarray, axis: int, margin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest coordinate of the tiles' nodes, with a `margin` in spacings of the grid."""
        grid, starts = self.grid, self.starts(tiles)[:, axis]
        low, high = self.lines[FIRST_NODE][starts] - margin, self.lines[END_NODE][starts + WIDTH - 1] - 1 + margin
        last = grid.nodes[axis] - 1
        if grid.periodic[axis] and margin:
            low, high = np.where(low < 0, [[0], [last]], [low, high])
        ends = self.axes[0][axis].coordinates(np.array([np.maximum(low, 0), np.minimum(high, last)]))
        return ends[0], ends[1]
