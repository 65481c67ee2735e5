"""For Euler steps: how the cells of level 0 below a stretch of a path share the intensity above them."""

import math
from typing import NamedTuple

import numpy as np

from ..case.beams import Beam
from ..space.beams.absorption import absorbed, columns_within, is_flat
from ..space.beams.footprints import depth_profile
from .kernels import tiles as t
from .kernels.tiles import WIDTH
from .layout import Layout

_BLOCK = 2 * WIDTH  # cells; stretches that reach the same blocks share their part of the table


class Landing(NamedTuple):
    share: float  # of the power, that stays in the box
    greatest: float  # of the values; the rest is as in a `Stretch`
    origin: int
    x_step: int
    y_step: int
    z_step: int
    bottom: int
    top: int


class Landings:
    """Below `exponent`, as in exp(-exponent), a share is left out, and the others make up for it.

    In a forecast they are the cells of its `base`, on a flat top.
    """

    def __init__(self, layout: Layout, exponent: float, base: int = 0) -> None:
        self._layout, self._grid, self._least, self._base = layout, layout.grid, math.exp(-exponent), base
        self._firsts = layout.first_nodes.tolist()
        self._known: dict[tuple, Landing] = {}
        self._parts, self._length = [np.zeros(WIDTH)], WIDTH

    def table(self) -> np.ndarray:
        return np.concatenate(self._parts)

    def of(self, beam: Beam, piece: int, start: np.ndarray, end: np.ndarray, reach: float) -> Landing:
        grid, blocks, depth = self._grid, [], beam.depth_on(piece)
        height = float(start[2] + end[2]) / 2 if beam.path.has_z else grid.bounds[-1][1]
        if beam.body:
            bounds = np.sort([start[:2], end[:2]], axis=0).T + (reach + grid.spacing[:2, None]) * [-1, 1]
            for own, first in zip(columns_within(grid, bounds), self._firsts, strict=False):
                blocks.append(range((own.start + first - 1) & -_BLOCK, ((own.stop + first) | _BLOCK - 1) + 1))
        if (key := (beam, height, depth, *blocks)) not in self._known:
            self._known[key] = (
                self._in_body(beam, height, depth, blocks) if beam.body else self._in_box(beam, height, depth)
            )
        return self._known[key]

    def _in_box(self, beam: Beam, height: float, depth: float) -> Landing:
        if self._grid.dim == 2:
            return Landing(1, 1, 0, 0, 0, 0, 0, 0)
        bottom, values, share = self._cut_off(*depth_profile(beam, self._grid, height, depth))
        if self._base and len(values):
            fine, coarse = (self._layout.axes[number][2] for number in (0, self._base))
            cells, bottom = bottom + np.arange(len(values)), bottom >> coarse.halvings
            sums = np.bincount((cells >> coarse.halvings) - bottom, values * fine.volumes[cells - fine.first])
            values = sums / coarse.volumes[bottom - coarse.first :][: len(sums)]
        origin = self._add(values) - bottom
        return Landing(float(share), values.max(initial=0), origin, 0, 0, 1, bottom, bottom + len(values) - 1)

    def _in_body(self, beam: Beam, height: float, depth: float, blocks: list[range]) -> Landing:
        """The values of a column sum to the share of it that meets material."""
        assert beam.body
        ends = zip(blocks, self._firsts, self._grid.nodes, strict=False)
        nodes = [(np.array(own) - first).clip(0, count - 1) for own, first, count in ends]
        bottom, values = 0, np.empty(0)
        if self._grid.dim == 2:
            values = beam.body.cut.filling(np.ix_(*nodes[::-1])[::-1])[None]
        else:
            first, found = absorbed(beam, self._grid, height, depth, [range(own[0], own[-1] + 1) for own in nodes])
            bottom, values, shares = self._cut_off(first, found[:, nodes[1] - nodes[1][0]][..., nodes[0] - nodes[0][0]])
            values = values * shares
        steps = (1, values.shape[2], values.shape[1] * values.shape[2])
        if is_flat(values):
            values, steps = values[:, :1, :1].repeat(WIDTH, axis=2), (0, 0, WIDTH)
        origin = self._add(values) - np.dot(steps, [blocks[0].start, blocks[1].start, bottom])
        return Landing(1, values.max(initial=0), origin, *steps, bottom, bottom + len(values) - 1)

    def _cut_off(self, node: int, values: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
        """From values per length: the first cell, values that sum to 1 by volume in each column, and their old sums."""
        layout, first = self._layout, node + self._firsts[2]
        volumes = layout.lines[t.VOLUME][layout.origins[0, 2] + first + np.arange(len(values))]
        volumes = volumes.reshape(-1, *[1] * (values.ndim - 1))
        shares = (values * volumes).sum(axis=0) * self._grid.spacing[2]
        values = values * (values > self._least * values.max(axis=0, initial=0)) * (volumes > 0)
        used = values.any(axis=tuple(range(1, values.ndim))).nonzero()[0]
        if not len(used):
            return layout.axes[0][2].first, values[:0], shares
        values = values / np.maximum((values * volumes).sum(axis=0), 1e-300)
        return first + int(used[0]), values[used[0] : used[-1] + 1], shares

    def _add(self, values: np.ndarray) -> int:
        self._parts.append(values.ravel())
        self._length += values.size
        return self._length - values.size
