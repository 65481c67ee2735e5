"""Powder turns solid for good as far as it melts.

Layers often end in the middle of a cell, so a cell's lower and upper half each have their own share of solid, from u
at their own centre. With one share for both, a grid as coarse as the layers leaves a fifth of a dense part unfused.
"""

from ...nested.kernels import tiles as t
from ...nested.kernels.potential import Law
from ...nested.kernels.tiles import WIDTH, Level, Row, Tile, packet
from ...simd.lanes import DOUBLE, Array, Lanes, greater, lesser, where
from ...simd.tracing import Variable, each, when
from . import shape as s
from .records import SOLID_SHARE
from .shape import Changes, Shape

_TINY = 1e-100


def fuse(shape: Shape, finest: Level, law: Law) -> None:
    """After a stage. It also notes the cells that are liquid."""
    constants, potential = shape.constants, finest.potential()
    for tile in finest.real():
        entry, changes, halos = Variable(0), Changes(shape, tile), [tile.halo(2, side) for side in (0, 1)]
        for row in tile.rows():
            own, beside = potential[row.at], [row.beside(potential, 2, side, halos[side]) for side in (0, 1)]
            with when((own + 0.5 * greater(greater(*beside) - own, 0) > constants.warm).as_bits() > 0):
                with when(entry.value.equals(0)):
                    entry.value = shape.claim(finest, tile.place)
                is_loose = tile.material(SOLID_SHARE, row.within) < (1 - 1e-12) * tile.material(t.FILLING, row.within)
                with when(((is_loose & row.has_value()).as_bits() > 0) | _is_traced(shape, row)):
                    _fuse_row(shape, row, beside, entry.value, changes, law)
                with when(constants.notes_liquid > 0):
                    _note_liquid(shape, row, entry.value)
        changes.note()


def _is_traced(shape: Shape, row: Row) -> Lanes:
    return (row.tile.corner[2] + row.indices[2]).to(DOUBLE) <= shape.constants.traced_top


def _trace(shape: Shape, row: Row, entry: Lanes, field: int, melted: Lanes) -> None:
    with when(_is_traced(shape, row)):
        old = shape.page(entry, field)[row.within]
        with when((is_more := (melted > old) & row.has_value()).as_bits() > 0):
            shape.page_to_write(entry, field)[row.within] = where(is_more, melted, old)


def _note_liquid(shape: Shape, row: Row, entry: Lanes) -> None:
    is_liquid = row.has_value() & (row.tile.pool.values[t.ENTHALPY][row.at] > shape.constants.liquid)
    flags = shape.page(entry, s.MELTED)[row.within]
    with when((is_liquid & (flags < s.IN_THIS_LAYER)).as_bits() > 0):
        shape.page_to_write(entry, s.MELTED)[row.within] = where(is_liquid, s.IN_THIS_LAYER, flags)


def _fuse_row(shape: Shape, row: Row, beside: list[Lanes], entry: Lanes, changes: Changes, law: Law) -> None:
    tile, constants, z = row.tile, shape.constants, row.indices[2]
    filling, solid = (tile.material(quantity, row.within) for quantity in (t.FILLING, SOLID_SHARE))
    upper = shape.page(entry, s.RAISED)[row.within] + greater(solid - 0.5, 0)
    halves, grows = [solid - upper, upper], None
    own, bottom = tile.level.potential()[row.at], shape.mark(tile, s.EDGE, 2, z) - (tile.corner[2] + z).to(DOUBLE)
    faces = [where(row.line(t.TO_LOW + side, 2) > 0, tile.recorded(2, side, row.within), 0) for side in (0, 1)]
    for k, share in enumerate((lesser(filling, 0.5), greater(filling - 0.5, 0))):
        offset = bottom + row.line(t.VOLUME, 2) * 0.5 * (k + share)
        face, other = (where(offset > 0, pair[1], pair[0]) for pair in (faces, beside))
        fused = share * _liquid(constants, law, halves[k] / (share + _TINY), face, own, abs(offset) * (other - own))
        _trace(shape, row, entry, s.TRACED + k, fused)
        is_more = (fused > halves[k] + 1e-12) & row.has_value()
        halves[k], grows = where(is_more, fused, halves[k]), is_more if grows is None else grows | is_more
    assert grows is not None
    with when((cells := grows.as_bits()) > 0):
        solid = _store(shape, row, entry, halves, filling, grows)
        changes.take(cells, *row.indices[1:])
        with when(~constants.density.equals(1)):
            _gain_mass(shape, row, grows, constants.density * filling + (1 - constants.density) * solid, law)


def _store(shape: Shape, row: Row, entry: Lanes, halves: list[Lanes], filling: Lanes, grows: Lanes) -> Lanes:
    """Returns the solid."""
    solid, background = halves[0] + halves[1], shape.mark(row.tile, s.BACKGROUND + s.SOLID, 2, row.indices[2])
    solid = where(solid < (1 - 1e-11) * filling, solid, filling)
    raised = where(solid < filling, greater(halves[1] - greater(solid - 0.5, 0), 0), 0)
    for field, value in ((s.SOLID, solid - background), (s.RAISED, raised)):
        page = shape.page_to_write(entry, field)
        page[row.within] = where(grows, value, page[row.within])
    return solid


def fuse_given(shape: Shape, tile: Tile, z: Lanes, melted: Array) -> None:
    """A layer of a tile, which need not be real, by what has `melted` of its lower halves and of its upper ones."""
    entry, changes = shape.claim(tile.level, tile.place), Changes(shape, tile)
    plate, filling = (shape.mark(tile, s.BACKGROUND + field, 2, z) for field in (s.SOLID, s.FILLING))
    for y in each(0, WIDTH):
        row, shares = Row(tile, [y, z]), (lesser(filling, 0.5), greater(filling - 0.5, 0))
        solid = plate + shape.page(entry, s.SOLID)[row.within]
        upper = shape.page(entry, s.RAISED)[row.within] + greater(solid - 0.5, 0)
        old, new = [solid - upper, upper], [lesser(melted[packet(WIDTH * (y + k * WIDTH))], shares[k]) for k in (0, 1)]
        grows = ((new[0] > old[0] + 1e-12) | (new[1] > old[1] + 1e-12)) & (row.product(t.VOLUME) > 0)
        with when((cells := grows.as_bits()) > 0):
            _store(shape, row, entry, list(map(greater, old, new)), filling, grows)
            changes.take(cells, y, z)
    changes.note()


def _liquid(constants: s.Constants, law: Law, solid: Lanes, face: Lanes, own: Lanes, rise: Lanes) -> Lanes:
    """The share of a half cell, whose potential would be `rise` above its cell's `own` in an even material.

    It takes the face's flow through its own resistance, or a film of powder would stay on whatever cools it. That
    resistance falls as it fuses, so a step of the secant method keeps a sudden rise from fusing too much.
    """

    def liquid(weight: Lanes) -> Lanes:
        return (law.inverse(own + weight * rise)[0] - constants.solidus) * constants.per_range

    before = constants.conductivity + (1 - constants.conductivity) * solid + _TINY
    weight = lesser(face / before, 2)
    first = liquid(weight)
    most = lesser(greater(first, solid), 1)
    after = constants.conductivity + (1 - constants.conductivity) * most + _TINY
    second = liquid(2 * before * weight / (after * (2 - weight) + before * weight))
    is_too_much = (second < most) & (first > solid)
    return where(
        is_too_much, solid + (most - solid) * (first - solid) / (first - solid + most - second), lesser(first, 1)
    )


def _gain_mass(shape: Shape, row: Row, grows: Lanes, mass: Lanes, law: Law) -> None:
    """Light powder does as it fuses, and keeps its heat above the pivot."""
    tile, pivot, enthalpy = row.tile, shape.constants.pivot, row.tile.pool.values[t.ENTHALPY]
    old, v = tile.material(t.CAPACITY, row.within), enthalpy[row.at]
    v = enthalpy[row.at] = where(grows, pivot + (v - pivot) * old / (mass + _TINY), v)
    tile.level.potential()[row.at] = law.potential(v, row)
    tile.pool.arrays.records[tile.slot][row.within + (6 + t.CAPACITY) * tile.pool.cells] = where(grows, mass, old)
