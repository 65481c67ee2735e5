"""The beams as tables for `kernels.heating`. Where their heat lands is left to the kernel, which knows the shape."""

import math

import numpy as np

from ..case.beams import Beam
from ..case.build import LEAST_RADIUS, Build
from ..nested.kernels.beams import Head, Stretch, Tracks
from ..nested.kernels.tiles import WIDTH
from ..nested.landings import Landing, Landings
from ..nested.layout import Layout
from ..nested.potential import lines_through
from ..nested.tracks import Paths
from .criteria import LONGER_STAGES
from .kernels.heating import INTERVALS, ROOM_COLUMNS, Descent

_SKIN = 0.5  # in cells: the depth within which a beam without a depth is absorbed, and the least for any
_MARGIN = 2.0  # cells beside a bead that must be on level 0
_REACHES = [Head._fields.index(name) for name in ("x_reach", "y_reach")]
_BOTTOM, _TOP = (Stretch._fields.index(name) for name in ("bottom", "top"))


def _sides(reaches: np.ndarray) -> np.ndarray:
    return (2 * reaches).astype(int) + 2 * WIDTH + 2


def room_for(tracks: Tracks) -> np.ndarray:
    """That in which `kernels.heating` works."""
    sides = _sides(tracks.heads[:, _REACHES].max(axis=0))
    layers = int((tracks.stretches[:, _TOP] - tracks.stretches[:, _BOTTOM]).max()) + 1
    return np.empty((layers * sides[1] * (sides[0] // WIDTH + 1), ROOM_COLUMNS))


class _Descents(Landings):
    def __init__(self, layout: Layout, exponent: float, build: Build, base: int) -> None:
        super().__init__(layout, exponent)
        self._halvings = layout.axes[base][2].halvings
        # In a forecast the top cell may hold a single layer, which must not take a whole cell's heat.
        self._skin = 2.0**self._halvings if base else _SKIN
        self._exponent, self._spacing, self._tables = exponent, float(layout.grid.spacing[2]), dict[Beam, int]()
        self._zero, self._bead = self._firsts[2] - layout.grid.bounds[2][0] / self._spacing, build.bead_height
        self._lowest = layout.axes[0][2].first

    def _table(self, beam: Beam) -> int:
        if beam not in self._tables:
            places = np.arange(INTERVALS + 1.0)
            shares = (
                beam.descent.above(places * beam.descent.reach(self._exponent) / INTERVALS) if beam.depth else places
            )
            self._tables[beam] = self._add(lines_through(places, shares / shares[-1])) // 2
        return self._tables[beam]

    def of(self, beam: Beam, piece: int, start: np.ndarray, end: np.ndarray, reach: float) -> Landing:
        if (key := (beam, start[2], end[2], depth := beam.depth_on(piece))) not in self._known:
            heights = [self._zero + z / self._spacing for z in key[1:3]]
            down = max(depth * beam.descent.reach(self._exponent) / self._spacing, self._skin)
            origin = self._add(np.array(Descent(heights[0], heights[1], INTERVALS / down, self._table(beam))))
            bottom = max(math.floor(min(heights) - down - self._bead / self._spacing + 0.5), self._lowest)
            greatest = min(1.6 * self._spacing / depth, 2) if depth else 2
            # With a step along x all tiles within the beam's reach are fine, and not only those of an ellipsoid.
            is_blunt = bool(self._bead) or not beam.descent.is_gaussian
            bottom, top = bottom >> self._halvings, math.floor(max(heights) + 0.5) >> self._halvings
            self._known[key] = Landing(1, greatest, origin, is_blunt, 0, 0, bottom, top)
        return self._known[key]


class BuildPaths(Paths):
    def __init__(self, layout: Layout, beams: tuple[Beam, ...], exponent: float, build: Build) -> None:
        self._build, self._across = build, float(layout.grid.spacing[:2].max())
        super().__init__(layout, beams, exponent)
        self._widenings = np.array([self._widening(beam) for beam in self._beams])
        self._plane = np.zeros(_sides((self._widenings * self._reaches).max() / self._grid.spacing[:2]).prod())

    def _widening(self, beam: Beam) -> float:
        return max(LEAST_RADIUS * self._across / beam.finest, 1)

    def _reach(self, beam: Beam) -> float:
        bead = self._build.bead_width / 2 + _MARGIN * self._across if self._build.bead_width else 0
        return max(super()._reach(beam), bead / self._widening(beam))

    def _new_landings(self, base: int = 0) -> Landings:
        return _Descents(self._layout, self._exponent, self._build, base)

    def tracks(self, start: float, end: float) -> Tracks:
        tracks = super().tracks(start, end)
        tracks.heads[:, _REACHES] *= self._widenings[:, None]
        self.longest *= LONGER_STAGES * self._widenings.min()
        return tracks
