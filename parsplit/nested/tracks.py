"""The beams as tables for Euler steps: their shapes once, and their paths for some time ahead."""

import math

import numpy as np

from ..case.beams import Beam
from ..space.beams.footprints import GAUSS_POINTS, log_intensity, shares_within
from .coarse_tracks import CoarsePaths
from .kernels.beams import Head, Stretch, Tracks
from .kernels.tiles import WIDTH
from .landings import Landings
from .layout import Layout
from .potential import lines_through

_INTERVALS, _SIDE = 1024, 385  # of a profile, and of a square table


class Paths:
    """`longest` is the time in which no beam of the last `tracks` moves far against its shape, and `sudden` the
    greatest rate of a cell per unit of a beam's."""

    def __init__(self, layout: Layout, beams: tuple[Beam, ...], exponent: float) -> None:
        beams = tuple(part for beam in beams for part in beam.parts)
        self._layout, self._beams, self._grid, self._exponent = layout, beams, layout.grid, exponent
        self._reaches, self._coarse = [self._reach(beam) for beam in beams], dict[int, CoarsePaths]()
        length = 2 * _INTERVALS if all(beam.is_gaussian for beam in beams) else _SIDE**2 + 3
        self._shapes, self._peaks = np.zeros((len(beams), length)), []
        for beam, reach, shape in zip(beams, self._reaches, self._shapes, strict=True):
            offsets = np.linspace(-1, 1, _SIDE)
            square = np.exp(log_intensity(beam, reach * offsets, reach * offsets[:, None], np.array([1.0, 0.0])))
            self._peaks.append(min(self._grid.spacing[:2].prod() * square.max() / square.mean() / (2 * reach) ** 2, 1))
            if beam.is_gaussian:
                offsets = np.linspace(-1, 1, length // 2 + 1)
                shape[:] = lines_through(offsets, np.exp(log_intensity(beam, reach * offsets, 0.0, np.empty(0))))
            else:
                shape[: square.size] = square.ravel()
        self._plane = np.zeros(
            math.prod(int(2 * max(self._reaches) / h) + 2 * WIDTH + 2 for h in self._grid.spacing[:2])
        )

    def _reach(self, beam: Beam) -> float:
        return beam.reach(self._exponent)[0]

    def _new_landings(self, base: int = 0) -> Landings:
        return Landings(self._layout, self._exponent, base)

    def coarse_tracks(self, start: float, end: float, base: int) -> Tracks:
        """For a forecast, whose steps may be of any length."""
        if base not in self._coarse:
            self._coarse[base] = CoarsePaths(self._layout, self._beams, base)
        self.longest, self.sudden = math.inf, 0.0
        return self._coarse[base].tracks(start, end, self._new_landings(base))

    def tracks(self, start: float, end: float) -> Tracks:
        heads = []
        stretches = list[Stretch]()
        self._landings = self._new_landings()
        self.longest, self.sudden = math.inf, 0.0
        for beam, reach, peak in zip(self._beams, self._reaches, self._peaks, strict=True):
            own, side = self._stretches(beam, reach, peak, start, end), _SIDE * (not beam.is_gaussian)
            x_reach, y_reach = reach / self._grid.spacing[:2]
            heads.append(Head(len(stretches), len(stretches) + len(own), x_reach, y_reach, side))
            stretches += own
        return Tracks(np.array(heads, float), np.array(stretches), self._shapes, self._landings.table(), self._plane)

    def _stretches(self, beam: Beam, reach: float, peak: float, start: float, end: float) -> list[Stretch]:
        """The first is dark, and says where the beam is and was heading."""
        origin, spacing = self._layout.cell_zero[:2], self._grid.spacing[:2]
        (x, y), heading = (beam.position(start)[:2] - origin) / spacing, beam.headings[beam.piece_at(start)]
        found = [Stretch(start, start, x, y, 0, 0, heading[0], heading[1], *[0] * 7)]
        for longest in (reach, beam.finest / 4):  # short ones where the box's sides take some of the power
            listed = list(beam.stretches(start, end - start, longest))
            if not listed:
                return found
            pieces, since, spans, firsts, lasts = map(np.array, zip(*listed, strict=True))
            centres = ((firsts + point * (lasts - firsts), weight) for point, weight in GAUSS_POINTS)
            shares = sum(weight * shares_within(beam, self._grid, at, pieces) for at, weight in centres)
            if np.ptp(shares) < 1e-4:
                break
        speeds = (lasts - firsts)[:, :2] / np.maximum(spans, 1e-300)[:, None]
        self.longest = min(self.longest, beam.finest / 3 / max(np.hypot(*speeds.T).max(), 1e-300))
        landings = np.array([self._landings.of(beam, *ends, reach) for ends in zip(pieces, firsts, lasts, strict=True)])
        self.sudden = max(self.sudden, peak * landings[:, 1].max())
        rates = beam.watts[pieces] * shares * landings[:, 0] / (self._layout.cell_volume * self._layout.capacity)
        places = ((firsts[:, :2] - origin) / spacing).clip(-(2**40), 2**40)
        columns = (
            start + since,
            start + since + spans,
            places,
            speeds / spacing,
            beam.headings[pieces],
            rates,
            landings[:, 2:],
        )
        lit = [Stretch(*row) for row in np.column_stack(columns).tolist()]
        if beam.keeps_bearing:  # the heading turns the table, so a dark twin tells it to the pool's measures
            lit = [own for s in lit for own in (s._replace(x_heading=1.0, y_heading=0.0), s._replace(rate=0.0))]
        return found + lit
