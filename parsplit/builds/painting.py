"""The shape that a forecast gives to its tracks. Beads are known beforehand. What fuses in a powder bed is learned from
a *pilot*, a short piece of the path that is resolved in full."""

import math
from typing import NamedTuple

import numpy as np

from ..case import Case
from ..case.lit_time import after_lit, lit_time
from ..nested.coarse_tracks import segments
from ..nested.kernels import tiles as t
from ..nested.kernels.tiles import WIDTH
from ..stateful import Saved
from .background import in_halves
from .kernels import shape as s
from .kernels.distances import nearest_tracks
from .tiles import GrowingTiles

_BINS, _FINE_BINS = 48, 1024  # of the distance from a track, in learning and in painting
_MOST_BEYOND, _DOUBLINGS = 0.02, 3  # the share of what has melted that may lie beyond the reach; and how often it grows
_TYPICAL = 0.25, 0.9  # of the pilot's lit time: before, the tracks have no warm neighbour, and after, not their width
_MOST_WIDENING = 3.0  # of a track against the pilot's, or the other way
_BEAD_STEP = 1 / 128  # cells by which one piece of a bead may rise; beads place a face to a 64th


class Section(NamedTuple):
    """The share that melts, indexed [depth, distance], around a track with some energy per length."""

    depths: np.ndarray  # in cells, below the layer's top
    distances: np.ndarray
    shares: np.ndarray
    energy: np.ndarray


_NOTHING = Section(*[np.empty(0)] * 4)


def _shares(section: Section, depths: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """With a last axis for the distances."""
    rows = np.array([np.interp(distances, section.distances, row) for row in section.shares])
    place = np.interp(depths, section.depths, np.arange(len(rows)))
    above = place.astype(int).clip(max=len(rows) - 2)
    return rows[above] + (place - above)[..., None] * (rows[above + 1] - rows[above])


class Painter:
    """`pilot` holds the times between which the tracks are to be traced and learned. `drift` is the greatest share by
    which a pilot has found another volume than the one before it."""

    def __init__(self, case: Case, pool: GrowingTiles) -> None:
        assert case.problem.build
        self._build, self._beams, self._pool, self._layout = case.problem.build, case.problem.beams, pool, pool.layout
        self._spacing = case.grid.spacing
        self._origin = pool.layout.cell_zero
        self.forget()

    def forget(self) -> None:
        self.pilot, self._section, self.drift = (-math.inf, -math.inf), _NOTHING, 0.0

    def plan_pilot(self, now: float, duration: float) -> None:
        """Of about this lit time, within one layer."""
        _, _, starts, ends = self._build.layers
        for start, end in zip(starts[(k := ends.searchsorted(now, "right")) :], ends[k:], strict=True):
            before, since, after = (lit_time(self._beams, at) for at in (start, max(start, now), end))
            if self._build.powder and after - since > min(duration, after - before) / 2:
                until = after_lit(self._beams, max(start, now), min(duration, 0.999 * (after - since)))
                self.pilot = max(float(start), now), min(until, float(end))
                return

    def _tracks(self, since: float, until: float) -> np.ndarray:
        """A row for each: x and y of both ends in cells, its energy per length, and its duration."""
        rows = []
        for beam in self._beams:
            pieces, starts, ends, firsts, lasts = segments(beam, since, until)
            spans, lengths = beam.path.times[pieces + 1] - beam.path.times[pieces], beam.lengths[pieces]
            energies = beam.watts[pieces] * spans / np.where(lengths > 0, lengths, 2 * beam.radius)
            places = [((own - self._origin) / self._spacing)[:, :2] for own in (firsts, lasts)]
            rows.append(np.column_stack([*places, energies, ends - starts]))
        return np.vstack(rows)

    def _box(self, tracks: np.ndarray, reach: float) -> np.ndarray:
        """The first and the last tile along x and y."""
        points, margin = tracks[:, :4].reshape(-1, 2), _MOST_WIDENING * reach / self._spacing[:2]
        ends = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin + 1])
        return ends.clip(self._layout.first_cells[0, :2], self._layout.last_cells[0, :2]).astype(int) // WIDTH

    def _distances(self, tracks: np.ndarray, energy: float, reach: float, box: np.ndarray) -> np.ndarray:
        """Indexed [tile along y, along x, y, x]. A track's width is taken to go with the root of its energy."""
        widths = np.sqrt(tracks[:, 4:5] / energy).clip(1 / _MOST_WIDENING, _MOST_WIDENING)
        counts = (box[1] - box[0] + 1)[::-1]
        squares = np.full(WIDTH * counts, reach**2)
        rows = np.c_[tracks[:, :4] - WIDTH * np.tile(box[0], 2), self._spacing[:2] / widths]
        nearest_tracks()(np.ascontiguousarray(rows), reach, squares)
        return np.sqrt(squares).reshape(counts[0], WIDTH, counts[1], WIDTH).swapaxes(1, 2)

    def _halves(self, layer: int, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of some cells along z: the material in each half, and the depth of its middle below the layer's top."""
        marks, columns = self._pool.shape.marks, self._layout.origins[0, 2] + cells
        shares = in_halves(marks[s.BACKGROUND + s.FILLING, columns])
        middles = marks[s.EDGE, columns] + self._layout.lines[t.VOLUME, columns] * (shares + np.array([[0], [1]])) / 2
        return shares, (self._build.layers.z[layer - 1] - self._origin[2]) / self._spacing[2] - middles

    def learn(self, layer: int) -> bool:
        """From what the pilot has traced, which is then cleared. False if that is too little."""
        shape = self._pool.shape
        entries = np.union1d(shape.finest(s.TRACED), shape.finest(s.TRACED + 1))
        places, traced = shape.places(entries), np.array([shape.values(entries, s.TRACED + k) for k in (0, 1)])
        shape.clear(s.TRACED, s.TRACED + 1)
        if not (len(entries) and len(tracks := self._tracks(*self.pilot))):
            return False
        energy, lowest = float(np.average(tracks[:, 4], weights=tracks[:, 5])), places[:, 2].min()
        distances, melted, reach = self._around(tracks, energy, places - [0, 0, lowest], traced)
        shares, depths = map(np.ravel, self._halves(layer, WIDTH * lowest + np.arange(len(melted) // 2)))
        rows = ((shares > 0) & melted.any(axis=1)).nonzero()[0]
        if not len(rows := rows[depths[rows].argsort()]):
            return False
        sizes = np.bincount(bins := (distances * _BINS / reach).astype(int))
        columns = [distances, *(melted[rows] / shares[rows, None])]
        knots, *table = (np.bincount(bins, column)[sizes > 0] / sizes[sizes > 0] for column in columns)
        depths, z = np.r_[depths[rows], depths[rows[-1]] + 0.5], self._build.layers.z
        old, self._section = (
            self._section,
            Section(depths, np.r_[knots, reach], np.pad(table, (0, 1)), np.array(energy)),
        )
        if len(old.depths):
            own = depths[depths <= max((z[layer - 1] - z[layer - 2]) / self._spacing[2], depths[0])]
            before, now = (_shares(section, own, knots) @ sizes[sizes > 0] for section in (old, self._section))
            self.drift = max(self.drift, abs(before.sum() / now.sum() - 1))
        return True

    def _around(
        self, tracks: np.ndarray, energy: float, places: np.ndarray, traced: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The columns of cells beside the pilot's typical tracks: their distances; what has melted in them, with a row
        for each lower half and then for each upper one; and the distance up to which they count."""
        least = 2 * max(*(beam.radius + beam.ring_radius for beam in self._beams), *self._spacing[:2])
        most, (since, until) = least * 2**_DOUBLINGS, self.pilot
        ends = [after_lit(self._beams, since, own * tracks[:, 5].sum() / len(self._beams)) for own in _TYPICAL]
        others, box = np.vstack([self._tracks(since, ends[0]), self._tracks(ends[1], until)]), self._box(tracks, most)
        distances = self._distances(tracks, energy, most, box)
        is_near = distances.min(axis=(2, 3)) < most
        distances, to_others = distances[is_near].ravel(), self._distances(others, energy, most, box)[is_near].ravel()
        x, y = (places[:, :2].clip(*box) - box[0]).T
        counts = is_near[y, x] & (places[:, :2].clip(*box) == places[:, :2]).all(axis=1)
        columns = is_near.cumsum().reshape(is_near.shape)[y, x] - 1
        melted = np.zeros((2, places[:, 2].max() + 1, WIDTH, is_near.sum(), WIDTH, WIDTH))
        melted[:, places[counts, 2], :, columns[counts]] = traced[:, counts].swapaxes(0, 1)
        melted = melted.reshape(2 * WIDTH * melted.shape[1], len(distances))
        sums, reaches = melted.sum(axis=0), least * 2 ** np.arange(_DOUBLINGS)
        reach = min((own for own in reaches if sums[distances >= own].sum() < _MOST_BEYOND * sums.sum()), default=most)
        is_typical = distances < np.minimum(to_others, reach)
        return distances[is_typical], melted[:, is_typical], reach

    def paint(self, layer: int, since: float, until: float) -> None:
        """Between two times of one layer. It changes the capacities, but not the enthalpy."""
        if not self._build.powder:
            self._pool.lay(self._beads(since, until))
        elif len(self._section.depths) and len(tracks := self._tracks(since, until)):
            self._fuse(layer, tracks)

    def _beads(self, since: float, until: float) -> np.ndarray:
        rows = []
        for beam in self._beams:
            own = segments(beam, since, until, 2 * self._build.bead_width, _BEAD_STEP * self._spacing[2])
            first, last = ((end - self._origin) / self._spacing for end in own[3:])
            heights = np.sort([first[:, 2], last[:, 2]], axis=0).T - [self._build.bead_height / self._spacing[2], 0]
            rows.append(np.c_[first[:, :2], last[:, :2], heights])
        return np.vstack(rows)

    def _fuse(self, layer: int, tracks: np.ndarray) -> None:
        layout, (depths, knots, _, energy) = self._layout, self._section
        top = (self._build.layers.z[layer - 1] - self._origin[2]) / self._spacing[2]
        first = max(math.floor(top - depths[-1] + 0.75), int(layout.first_cells[0, 2]))
        shares, own = self._halves(layer, np.arange(first, min(math.ceil(top + 0.5), layout.last_cells[0, 2] + 1)))
        table = shares[..., None] * _shares(self._section, own, np.linspace(0, knots[-1], _FINE_BINS + 1))
        distances = self._distances(tracks, float(energy), knots[-1], box := self._box(tracks, knots[-1]))
        bins = (distances * (_FINE_BINS / knots[-1]) + 0.5).astype(int, order="C").reshape(*distances.shape[:2], -1)
        reaches = (table.any(axis=0) * np.arange(1, _FINE_BINS + 2)).max(axis=1)
        y, x, z = (bins.min(axis=2)[..., None] < reaches).nonzero()
        at = bins[y, x] + (_FINE_BINS + 1) * z[:, None]
        self._pool.fuse(box[0] + np.c_[x, y], first + z, np.stack([half.take(at) for half in table], axis=1))

    def save(self) -> Saved:
        own = {"pilot": np.array([*self.pilot, self.drift]), **self._section._asdict()}
        return {f"forecast/{name}": value for name, value in own.items()}

    def restore(self, saved: Saved) -> None:
        first, last, self.drift = saved["forecast/pilot"].tolist()
        self.pilot = first, last
        self._section = Section(*(saved[f"forecast/{name}"] for name in Section._fields))
