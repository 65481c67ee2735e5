"""The beams as tables for a forecast, in the cells of its base. Each cell takes what falls on it, and no more."""

import math
from typing import NamedTuple

import numpy as np

from ..case.beams import Beam
from ..space.beams.footprints import shares_within
from .kernels.beams import Head, Stretch, Tracks
from .kernels.tiles import WIDTH
from .landings import Landings
from .layout import Layout
from .potential import lines_through

_INTERVALS = 256  # of a profile
_LONGEST = 0.5  # cells, of a segment
_MARGIN = 1.5  # in reaches; the kernels take a beam to be round, and this one is square


class Segments(NamedTuple):
    """Straight parts of a lit path."""

    pieces: np.ndarray
    starts: np.ndarray  # in time
    ends: np.ndarray
    firsts: np.ndarray  # in x, y and z
    lasts: np.ndarray


def segments(beam: Beam, start: float, end: float, longest: float = math.inf, highest: float = math.inf) -> Segments:
    """Between two times. None is longer than `longest`, or rises by more than `highest`."""
    path, times = beam.path, beam.path.times
    first = max(int(times.searchsorted(start, "right")) - 1, 0)
    own = first + beam.watts[first : times.searchsorted(end)].nonzero()[0]
    own = own[np.minimum(times[own + 1], end) > np.maximum(times[own], start)]
    since, until, spans = np.maximum(times[own], start), np.minimum(times[own + 1], end), times[own + 1] - times[own]
    ways = path.ends[own] - path.starts[own]
    parts = np.maximum(np.linalg.norm(ways, axis=1) / longest, np.abs(ways[:, 2]) / highest)
    counts = (parts * (until - since) / spans).astype(int) + 1
    rows = np.arange(len(own)).repeat(counts)
    numbers = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    moments = [since[rows] + (until - since)[rows] * (numbers + k) / counts[rows] for k in (0, 1)]
    places = [path.starts[own[rows]] + ((at - times[own[rows]]) / spans[rows])[:, None] * ways[rows] for at in moments]
    return Segments(own[rows], *moments, *places)


class CoarsePaths:
    """Every beam counts as a Gaussian of about its width."""

    def __init__(self, layout: Layout, beams: tuple[Beam, ...], base: int) -> None:
        self._layout, self._beams = layout, beams
        self._sizes = np.array([2.0**axis.halvings for axis in layout.axes[base][:2]])  # in cells of level 0
        self._cells = self._sizes * layout.grid.spacing[:2]
        radii = np.array([beam.radius + beam.ring_radius for beam in beams]) / self._cells.max()
        self._reaches, offsets = _MARGIN * (0.5 + 1.5 * radii), np.linspace(-1, 1, _INTERVALS + 1)
        self._shapes = np.zeros((len(beams), 2 * _INTERVALS))
        for shape, radius, reach in zip(self._shapes, radii, self._reaches, strict=True):
            low, high = ([math.erf(2**0.5 * (reach * at + side) / radius) for at in offsets] for side in (-0.5, 0.5))
            shape[:] = lines_through(offsets, np.subtract(high, low))
        self._plane = np.zeros((int(2 * self._reaches.max()) + 2 * WIDTH + 2) ** 2)

    def tracks(self, start: float, end: float, landings: Landings) -> Tracks:
        heads, stretches, count = [], [], 0
        for beam, reach in zip(self._beams, self._reaches, strict=True):
            dark = Stretch(start, start, 0, 0, 0, 0, 1, *[0] * 8)
            stretches.append(np.vstack([dark, self._stretches(beam, start, end, landings)]))
            heads.append(Head(count, count := count + len(stretches[-1]), reach, reach, 0))
        return Tracks(np.array(heads, float), np.vstack(stretches), self._shapes, landings.table(), self._plane)

    def _stretches(self, beam: Beam, start: float, end: float, landings: Landings) -> np.ndarray:
        layout, grid = self._layout, self._layout.grid
        pieces, since, until, firsts, lasts = segments(beam, start, end, _LONGEST * self._cells.min())
        if not len(pieces):
            return np.empty((0, len(Stretch._fields)))
        middles = (firsts + lasts) / 2
        # Landings are worked out once for each height and depth, to an eighth of a cell.
        depths = 0 * since if beam.depths is None else beam.depths[pieces]
        kinds = np.rint((middles[:, 2] + 1j * depths) * 8 / grid.spacing[-1])
        _, chosen, rows = np.unique(kinds, return_index=True, return_inverse=True)
        found = np.array([landings.of(beam, pieces[k], middles[k], middles[k], 0.0) for k in chosen])[rows]
        rates = beam.watts[pieces] * shares_within(beam, grid, middles, pieces) * found[:, 0]
        bounds = np.array(grid.bounds[:2]).T
        ends = [(own[:, :2].clip(*bounds) - bounds[0]) / grid.spacing[:2] for own in (firsts, lasts)]
        first, last = ((own + layout.first_nodes[:2] + 0.5) / self._sizes - 0.5 for own in ends)
        speeds = (last - first) / np.maximum(until - since, 1e-300)[:, None]
        rates /= layout.cell_volume * layout.capacity
        return np.column_stack([since, until, first, speeds, 1 + 0 * since, 0 * since, rates, found[:, 2:]])
