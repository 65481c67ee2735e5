"""Beads. Each cell has 64 points, and is filled by the share of them that any bead holds.

No two points have the same x, y or z, so a plane face is placed to a 64th of a cell, and beads that abut or overlap
count once. Material that was there at the start holds the lowest points.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...nested.kernels import tiles as t
from ...nested.kernels.beams import Tracks, centre_of, heads, lit
from ...nested.kernels.potential import Law
from ...nested.kernels.tiles import WIDTH, Level, Row, Tile, flat, lane_numbers, places
from ...simd.lanes import DOUBLE, INT, Lanes, greater, lesser, lift, where
from ...simd.tracing import Variable, each, when
from . import shape as s
from .heating import height_of
from .shape import Changes, Shape

_POINTS, _LATTICE = 64, (19, 41, 1)


class Bead:
    """From one place to another, in cells. Its `heights` are those of its bottom and its top."""

    def __init__(self, ends: list[list[Lanes]], heights: list[Lanes], radii: list[Lanes]) -> None:
        self._start, self.heights, self._scales = ends[0], heights, [1 / radius for radius in radii]
        self._way = [(b - a) * scale for a, b, scale in zip(*ends, self._scales, strict=True)]
        self._per_square = 1 / (self._way[0] * self._way[0] + self._way[1] * self._way[1] + 1e-300)
        spans = [(lesser(a, b) - r, greater(a, b) + r) for a, b, r in zip(*ends, radii, strict=True)]
        self.firsts, self.lasts = (
            [(span[k] + 0.5).through("floor").to(INT) for span in (*spans, heights)] for k in (0, 1)
        )
        self.slack = (self._scales[0] * self._scales[0] + self._scales[1] * self._scales[1]).through("sqrt")

    def tiles(self, finest: Level) -> Iterator[list[Lanes]]:
        return places(*finest.clipped(*([cell >> 3 for cell in end] for end in (self.firsts, self.lasts))))

    def square(self, x: Lanes, y: Lanes) -> Lanes:
        """Of the distance from the axis, in radii."""
        dx, dy = ((at - start) * scale for at, start, scale in zip((x, y), self._start, self._scales, strict=True))
        share = lesser(greater((dx * self._way[0] + dy * self._way[1]) * self._per_square, 0), 1)
        dx, dy = dx - share * self._way[0], dy - share * self._way[1]
        return dx * dx + dy * dy


def lay_beads(shape: Shape, finest: Level, tracks: Tracks, law: Law, times: list[Lanes], solidus: Lanes) -> Lanes:
    """Those of a stage. Returns their volume."""
    constants, total = shape.constants, Variable(0.0)
    for _, head in heads(tracks):
        for stretch, *span in lit(tracks, head, *times):
            tops = [height_of(tracks, stretch, time) for time in span]
            heights = [lesser(*tops) - constants.height, greater(*tops)]
            bead = Bead([centre_of(stretch, time) for time in span], heights, [constants.x_radius, constants.y_radius])
            for place in bead.tiles(finest):
                tile = finest.find(place)
                with when(tile.is_real):
                    total.value += lay_in_tile(shape, tile, bead, partial(_mix, tile, constants.added, law, solidus))
    return total.value


def lay_in_tile(shape: Shape, tile: Tile, bead: Bead, mix: Callable[[list[Lanes], Lanes], None]) -> Lanes:
    """`mix` gets each cell that grows, and the old material's share of it."""
    entry, changes, total = shape.claim(tile.level, tile.place), Changes(shape, tile), Variable(0.0)
    firsts = [greater(a - c, b) for a, b, c in zip(bead.firsts, tile.in_box()[0], tile.corner, strict=True)]
    lasts = [lesser(a - c, b) for a, b, c in zip(bead.lasts, tile.in_box()[1], tile.corner, strict=True)]
    for cell in places(firsts, lasts):
        at, background = flat(cell), shape.mark(tile, s.BACKGROUND + s.SOLID, 2, cell[2])
        old, edges = (
            background + shape.page(entry, s.SOLID)[at],
            [shape.mark(tile, s.EDGE, *p) for p in enumerate(cell)],
        )
        with when((old < 1) & (bead.square(edges[0], edges[1]) < (1 + bead.slack) * (1 + bead.slack))):
            widths = [tile.line(t.VOLUME, *pair) for pair in enumerate(cell)]
            held, count = (
                shape.page(entry, s.POINTS)[at].bits_as(INT),
                lesser((_POINTS * old + 0.5).to(INT), _POINTS - 1),
            )
            held = where(held.equals(0), (lift(1) << count) - 1, held)
            points = held | _points_within(bead, edges, widths)
            new = points.through("ctpop").to(DOUBLE) * (1 / _POINTS)
            with when(~points.equals(held) & (new > old)):
                # A full cell needs no bits, and so a full tile no page.
                shape.page_to_write(entry, s.POINTS)[at] = where(new < 1, points, 0).bits_as(DOUBLE)
                shape.page_to_write(entry, s.SOLID)[at] = new - background
                mix(cell, old / new)
                total.value += (new - old) * widths[0] * widths[1] * widths[2]
                changes.take(lift(1) << cell[0], *cell[1:])
    changes.note()
    return total.value


def _points_within(bead: Bead, edges: list[Lanes], widths: list[Lanes]) -> Lanes:
    found = Variable(0)
    for first in each(0, _POINTS, WIDTH):
        shares: list[Any] = [((first.to(DOUBLE) + lane_numbers()) * step + 0.5) * (1 / _POINTS) for step in _LATTICE]
        x, y, z = (
            edge + width * (own - own.through("floor")) for edge, width, own in zip(edges, widths, shares, strict=True)
        )
        found.value |= ((bead.square(x, y) <= 1) & (z > bead.heights[0]) & (z <= bead.heights[1])).as_bits() << first
    return found.value


def _mix(tile: Tile, added: Lanes, law: Law, solidus: Lanes, cell: list[Lanes], kept: Lanes) -> None:
    row = Row(tile, cell[1:])
    values, at = tile.pool.values, row.at.start + cell[0]
    v = values[t.ENTHALPY][at] = added + kept * (values[t.ENTHALPY][at] - added)
    row.tile.level.potential()[at] = law.potential(v, row)
    with when(kept.equals(0)):  # a cell that is born liquid has melted just now
        values[t.SEEN][at] = values[t.SEEN + 1][at] = lesser(law.u(v, row), solidus)
