"""From a level's shape to the next coarser one's. A cell takes the mean of its children, and a face that of the fine
faces in it. Both are linear, so they carry the differences from the background as they are."""

import itertools

from ...nested.kernels import tiles as t
from ...nested.kernels.tiles import WIDTH, Level, Row, Tile, flat, packet, places
from ...simd.lanes import Array, Lanes, where
from ...simd.tracing import cases, each, scratch, when
from . import shape as s
from .records import SOLID_SHARE, Renewal
from .shape import Changes, Shape, set_bits

_ROUNDING = 1e-13  # of the background; a smaller difference gets no page


def pass_up(shape: Shape, level: Level) -> None:
    """What has changed. A tile that is not real borrows the record of slot 0."""
    differences = scratch(level.pool.cells)
    for entry, place, changed in shape.changed(level):
        found, pairs = level.find(place), (changed | changed >> 1) & 0x55
        tile = Tile(level, where(found.is_real, found.slot, 0), place)
        stale = where(found.is_real, tile.about[t.STALE], where(level.is_finest, 3 * pairs, 0))
        with when(stale > 0):
            Renewal(shape, tile, stale).run()
        parent = Tile(level.coarser(), 0 * tile.slot, level.above(place))
        target, changes = shape.claim(parent.level, parent.place), Changes(shape, parent)
        for field in each(0, s.FIELDS):
            _take_differences(shape, tile, entry, field, 3 * pairs, differences)
            _average(shape, tile, parent, target, field, 3 * pairs, differences, changes)
        changes.note()


def _take_differences(shape: Shape, tile: Tile, entry: Lanes, field: Lanes, layers: Lanes, out: Array) -> None:
    quantity = where(field.equals(s.SOLID), SOLID_SHARE, where(field.equals(s.FILLING), t.FILLING, t.AREA))
    quantity = where(field < s.FACE, quantity, 2 * (field - s.FACE) - 6)
    is_stored, page = ~tile.level.is_finest | field.equals(s.SOLID), shape.page(entry, field)
    for z in set_bits(layers):
        background = shape.mark(tile, s.BACKGROUND + field, 2, z)
        for at in (packet(WIDTH * flat([y, z])) for y in each(0, WIDTH)):
            with when(is_stored):
                out[at] = page[at]
            with when(~is_stored):
                difference = tile.material(quantity, at) - background
                out[at] = where(abs(difference) > _ROUNDING * background, difference, 0)


def _average(
    shape: Shape, tile: Tile, parent: Tile, entry: Lanes, field: Lanes, layers: Lanes, fine: Array, changes: Changes
) -> None:
    """Along an axis that is not halved a row comes twice, with half its share."""
    level = tile.level

    def share(axis: int, index: Lanes) -> Lanes:
        is_across = field.equals(s.FACE + axis)
        return where(is_across, shape.mark(tile, s.FIRST_SHARE, axis, index), tile.line(t.SHARE, axis, index))

    corner = [(cell >> shift) - own for cell, shift, own in zip(tile.corner, level.shift, parent.corner, strict=True)]
    firsts, lasts = (level.above(ends)[1:] for ends in tile.in_box())
    for shift in cases(level.shift[0], (1, 0)):
        along = share(0, packet(0)) * (2 - shift)  # type: ignore[arg-type]
        for indices in places(firsts, lasts):
            pairs = [(index << k, (index << k) + k) for index, k in zip(indices, level.shift[1:], strict=True)]
            with when((layers >> pairs[1][0] & 1) > 0):
                rows = itertools.product(*pairs)
                mean = along * sum(share(1, y) * share(2, z) * fine[Row(tile, [y, z]).within] for y, z in rows)
                if shift:
                    mean = mean.shuffled(range(0, WIDTH, 2), mean) + mean.shuffled(range(1, WIDTH, 2), mean)
                y, z = (own + index for own, index in zip(corner[1:], indices, strict=True))
                at = packet(flat([corner[0], y, z]), WIDTH >> shift)
                with when((differs := (~mean.equals(shape.page(entry, field)[at])).as_bits()) > 0):
                    shape.page_to_write(entry, field)[at] = mean
                    changes.take(differs << corner[0], y, z)
