"""The surface of a build's part, a block of cells at a time. Blocks within the part or away from it cost nothing."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .build_levels import WIDTH, BuildLevels
from .kernels.halves import halve
from .surface_nets import HALO, Net, surface_net

Shares = Callable[[Sequence[np.ndarray]], np.ndarray]  # at the nodes with some x, y and z indices, which broadcast
_BLOCK = 32  # cells along each axis
_HALOS = HALO + 1, HALO + 1, HALO // 2 + 1  # the outermost cells only tell how to halve the next
_SIDES = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]).tolist()


class Part:
    """The solid above the plate, less a `body` that was there at the start.

    For pictures, cubes of 2, 4 or 8 cells may be `merged`. Each counts as its fullest cell, so thin walls stay whole.
    """

    def __init__(self, levels: BuildLevels, body: Shares | None = None, merged: int = 1) -> None:
        self._grid, self._body, self._merged, self._width = levels.grids[0], body, merged, WIDTH // merged
        self._levels, (self._places, self._rows, pages) = levels, levels.solid_pages()
        self._first, self._ends = levels.first_cells, levels.cell_range() // merged
        cubes = pages.reshape(-1, *[self._width, merged] * 3).transpose(0, 1, 3, 5, 2, 4, 6)
        cubes = cubes.reshape(*cubes.shape[:4], merged**3)
        self._pages: np.ndarray = cubes[..., 0] if merged == 1 else cubes.max(axis=-1)
        self._fullest: np.ndarray | None = None if merged == 1 else cubes.argmax(axis=-1)

    def nets(self) -> Iterator[tuple[Net, np.ndarray]]:
        """In metres. Each comes with the x, y and z indices of a solid node behind each of its faces."""
        for block, is_buried in self._blocks():
            cells = [
                np.arange(max(_BLOCK * k, low) - halo, min(_BLOCK * (k + 1), high + 1) + halo)
                for k, (low, high), halo in zip(block, self._ends, _HALOS, strict=True)
            ]
            if is_buried and not (self._body and np.ptp(self._body_shares(cells))):
                continue
            edges = [self._edges(axis, own[1:-1]) for axis, own in enumerate(cells)]
            twice = edges[2].repeat(2)
            edges[2] = (twice[:-1] + twice[1:]) / 2  # of the halves
            if (net := surface_net(self._halves(cells), edges)).is_own.any():
                yield net, self._nodes(net.cells // [1, 1, 2] + [own[1] for own in cells])

    def _blocks(self) -> Iterator[tuple[tuple[int, ...], bool]]:
        """Those that hold solid, and whether they and their neighbours are full of it."""
        tiles = _BLOCK // self._width
        blocks, inverse = np.unique(self._places // tiles, axis=0, return_inverse=True)
        is_full = (self._pages.min(axis=(1, 2, 3), initial=1) >= 1)[self._rows]
        is_full &= (self._width * (self._places + 1) <= self._ends[:, 1] + 1).all(axis=1)
        full = set(map(tuple, blocks[np.bincount(inverse.ravel(), is_full, len(blocks)) == tiles**3].tolist()))
        for block in map(tuple, blocks.tolist()):
            yield block, block in full and all(tuple(np.add(block, side)) in full for side in _SIDES)

    def _body_shares(self, cells: Sequence[np.ndarray]) -> np.ndarray:
        assert self._body
        nodes = [own.clip(*ends) - first for own, ends, first in zip(cells, self._ends, self._first, strict=True)]
        return self._body(np.ix_(*nodes[::-1])[::-1]).clip(0, 1)

    def _halves(self, cells: Sequence[np.ndarray]) -> np.ndarray:
        """The shares of the lower and upper half of each cell, less the outermost cells. Indexed [z, y, x]."""
        shares = self._shares(cells)
        if self._body:
            shares -= (base := np.broadcast_to(self._body_shares(cells), shares.shape))
        else:
            planes = (self._merged * cells[2] - self._first[2]).clip(0, self._grid.nodes[2] - 1)
            base = self._levels.background[0, planes]
        for axis, (own, (low, high)) in enumerate(zip(cells, self._ends, strict=True)):
            np.moveaxis(shares, 2 - axis, 0)[(own < low) | (own > high)] = 0
        sizes = np.array(shares.shape[::-1])
        halves = np.empty((sizes[::-1] - 2) * [2, 1, 1])
        halve(shares.ravel(), base.astype(float).ravel(), int(bool(self._body)), sizes, halves.ravel())
        return halves

    def _shares(self, cells: Sequence[np.ndarray]) -> np.ndarray:
        width = self._width
        tiles = [np.arange(own[0] // width, own[-1] // width + 1) for own in cells]
        places = np.stack(np.meshgrid(*tiles[::-1], indexing="ij")[::-1], axis=-1)
        rows = self._levels.solid_rows(places)
        values = np.zeros((*rows.shape, width, width, width))
        values[rows >= 0] = self._pages[rows[rows >= 0]]
        values = values.transpose(0, 3, 1, 4, 2, 5).reshape([width * count for count in rows.shape])
        return values[tuple(slice(own[0] % width, own[0] % width + len(own)) for own in cells[::-1])]

    def _edges(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """The first and last cells reach the box's faces, and those beyond have no width."""
        (start, end), (low, high), cells = self._grid.bounds[axis], self._ends[axis], np.r_[cells, cells[-1] + 1]
        places = start + (self._merged * cells - self._first[axis] - 0.5) * self._grid.spacing[axis]
        return np.where(cells <= low, start, np.where(cells > high, end, places))

    def _nodes(self, cells: np.ndarray) -> np.ndarray:
        if self._fullest is None:
            return cells - self._first
        fullest = self._fullest[(self._levels.solid_rows(cells // self._width), *(cells % self._width).T[::-1])]
        within = np.array(list(itertools.product(range(self._merged), repeat=3)))[fullest, ::-1]
        return (self._merged * cells + within - self._first).clip(0, np.array(self._grid.nodes) - 1)


def solid_profiles(levels: BuildLevels, lowest: int = 0) -> list[np.ndarray]:
    """For each node along x, y and z, the sum of the part's shares in its plane, from the `lowest` node along z up."""
    (places, rows, pages), found = levels.solid_pages(), []
    nodes = (WIDTH * places - levels.first_cells).T[..., None] + np.arange(WIDTH)
    for axis, count in enumerate(levels.grids[0].nodes):
        sums = np.zeros(nodes[axis].shape)
        for z, planes in enumerate(pages.reshape(-1, WIDTH, WIDTH, WIDTH).swapaxes(0, 1)):
            own = planes.sum(axis=1 + axis) if axis < 2 else np.outer(planes.sum(axis=(1, 2)), np.arange(WIDTH) == z)
            sums += own[rows] * (nodes[2, :, z, None] >= lowest)
        is_inside = (nodes[axis] >= 0) & (nodes[axis] < count)
        found.append(np.bincount(nodes[axis][is_inside], sums[is_inside], count))
    return found
