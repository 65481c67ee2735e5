"""A tile's record, from the shape in and around it.

On level 0 a cell conducts linearly in its solid share, and a face by the harmonic mean of its cells; along z, of
the halves that meet in it. On every level a face is open by at most twice the filling of either cell, so a
sliver is no stiffer than half a cell.
"""

from typing import Any

from ...nested.kernels import tiles as t
from ...nested.kernels.tiles import WIDTH, Level, Row, Tile, flat, packet, places
from ...simd.lanes import DOUBLE, INT, Lanes, Packet, greater, lesser, lift, where
from ...simd.tracing import Reduction, Variable, each, scratch, when
from . import shape as s
from .shape import Shape, set_bits

SOLID_SHARE = t.FACTORS  # the record's own SOLID says where there is a value
QUANTITIES = SOLID_SHARE + 1
# In place of the CONTRAST: for each layer its greatest rate, its greatest area per mass, and whether it has material.
# Then the second for the whole tile.
_RATES, _EXPOSURES, _IS_FILLED, _EXPOSURE = range(0, 4 * WIDTH, WIDTH)
# A *block* is a tile with one more cell all round. Its layers are whole packets.
_STRIDES = (1, WIDTH + 2, 13 * WIDTH)
_TINY = 1e-300


def exposure(tile: Tile) -> Lanes:
    return tile.material(t.CONTRAST, _EXPOSURE)


def _opening(a: Lanes, b: Lanes) -> Lanes:
    return lesser(greater(a, b), 2 * lesser(a, b))


def renew_stale(shape: Shape, level: Level) -> None:
    for tile in level.real():
        with when(tile.about[t.STALE] > 0):
            Renewal(shape, tile, tile.about[t.STALE]).run()


class Renewal:
    """Of some `layers`, a bit for each."""

    def __init__(self, shape: Shape, tile: Tile, layers: Lanes) -> None:
        self._shape, self._tile, self._layers, self._constants = shape, tile, layers, shape.constants
        self._record, self._is_finest = tile.pool.arrays.records[tile.about[t.RECORD]], tile.level.is_finest
        self._around, self._blocks = scratch(27, INT), scratch(4 * (WIDTH + 2) * _STRIDES[2] + WIDTH)
        level = tile.level
        self._ends = [
            [end[axis] - tile.corner[axis] for end in (level.first_cell, level.last_cell)] for axis in range(3)
        ]

    def _put(self, quantity: Any, at: Any, value: Any) -> None:
        self._record[at + (6 + quantity) * self._tile.pool.cells] = value

    def _get(self, quantity: Any, at: Any) -> Lanes:
        return self._record[at + (6 + quantity) * self._tile.pool.cells]

    def _block(self, number: Any, at: Packet) -> Lanes:
        return self._blocks[at + number * (WIDTH + 2) * _STRIDES[2]]

    def run(self) -> None:
        self._find_neighbours()
        self._gather()
        for z in set_bits(self._layers):
            for y in each(0, WIDTH):
                row, at = Row(self._tile, [y, z]), packet(1 + (y + 1) * _STRIDES[1] + (z + 1) * _STRIDES[2])
                with when(self._is_finest):
                    self._from_solid(row, at)
                with when(~self._is_finest):
                    self._from_pages(row, at)
            self._finish_layer(z)
        self._finish_tile()

    def _find_neighbours(self) -> None:
        level, tile = self._tile.level, self._tile
        for k in range(27):
            self._around[k] = 0
        for place in places(*level.clipped([index - 1 for index in tile.place], [index + 1 for index in tile.place])):
            steps = [index - own for index, own in zip(place, tile.place, strict=True)]
            with when(steps[2].equals(0) | (steps[0] | steps[1]).equals(0)):
                self._around[flat([step + 1 for step in steps], 3)] = self._shape.find(level, place)

    def _gather(self) -> None:
        """Block 0 gets the filling. Level 0 also needs the conductivity and the solid, and the others their faces.

        Beyond the box's sides and bottom the last cell repeats, and above it there is void.
        """
        shape, blocks, size = self._shape, self._blocks, (WIDTH + 2) * _STRIDES[2]
        wide = self._layers | self._layers << 1 | self._layers << 2
        for index in each(0, WIDTH + 2):
            with when((wide >> index & 1) > 0):
                z, start = greater(lesser(index - 1, self._ends[2][1]), self._ends[2][0]), index * _STRIDES[2]
                exists = where(index - 1 > self._ends[2][1], 0.0, 1.0)
                for number in each(where(self._is_finest, 3, 0), 4):
                    field = where(self._is_finest, s.SOLID, where(number > 0, s.FACE - 1 + number, s.FILLING))
                    self._gather_layer(field, z, exists, start + number * size)
                with when(self._is_finest):
                    least = exists * shape.mark(self._tile, s.BACKGROUND + s.FILLING, 2, z)
                    for at in (packet(start + k) for k in each(0, _STRIDES[2], WIDTH)):
                        solid, loose = self._block(3, at), self._constants.conductivity
                        filling = blocks[at] = greater(solid, least)
                        blocks[at + size] = loose + (1 - loose) * (solid / (filling + _TINY))

    def _gather_layer(self, field: Lanes, z: Lanes, exists: Lanes, start: Lanes) -> None:
        shape, blocks, (left, right) = self._shape, self._blocks, self._ends[0]
        background = shape.mark(self._tile, s.BACKGROUND + field, 2, z)
        blocks[packet(start + _STRIDES[2] - WIDTH)] = 0.0
        for index in each(0, WIDTH + 2):
            y, at = greater(lesser(index - 1, self._ends[1][1]), self._ends[1][0]), start + index * _STRIDES[1] + 1
            link, offset = 3 * flat([(y >> 3) + 1, (z >> 3) + 1], 3), WIDTH * flat([y & 7, z & 7])
            for k, (target, source) in enumerate(
                [(at - 1, offset + 7), (packet(at), packet(offset)), (at + 8, offset)]
            ):
                blocks[target] = exists * greater(background + shape.page(self._around[link + k], field)[source], 0)
            with when(left >= 0):
                blocks[at + left - 1] = blocks[at + left]
            with when(right < WIDTH):
                blocks[at + right + 1] = blocks[at + right]

    def _from_solid(self, row: Row, at: Packet) -> None:
        filling, halves = self._block(0, at), self._halves(row, at, 0)
        for face in range(6):
            step = 2 * (side := face % 2) - 1
            beyond, own = at + step * _STRIDES[face // 2], self._block(1, at) if face < 4 else halves[side]
            other = self._block(1, beyond) if face < 4 else self._halves(row, at, step)[1 - side]
            opening = _opening(filling, self._block(0, beyond))
            self._put_face(row, face, opening * (2 * (own * other) / (own + other + _TINY)), opening)
        self._put(t.FILLING, row.within, filling)
        self._put(SOLID_SHARE, row.within, self._block(3, at))
        self._put(t.AREA, row.within, self._area(row, at))

    def _halves(self, row: Row, at: Packet, step: int) -> list[Lanes]:
        """The conductivities of the lower and the upper half of the cells some steps above a row."""
        filling, solid = (self._block(number, at + step * _STRIDES[2]) for number in (0, 3))
        y, z = row.indices[1], row.indices[2] + step
        raised = self._shape.page(self._around[13 + 9 * (z >> 3)], s.RAISED)[packet(WIDTH * flat([y, z & 7]))]
        shares = lesser(filling, 0.5), greater(filling - 0.5, 0)
        upper = lesser(greater(shares[1] - raised - greater(solid - 0.5, 0), 0), filling - solid)
        loose = zip((filling - solid - upper, upper), shares, strict=True)
        return [1 - (1 - self._constants.conductivity) * lesser(own / (share + _TINY), 1) for own, share in loose]

    def _area(self, row: Row, at: Packet) -> Lanes:
        """Where the filling falls across a face, so much of it is surface. It goes to the outer cell, if that is half
        full. A wall that runs askew is measured along itself, and not by its steps."""
        own, total, constants = self._block(0, at), Variable(lift(0.0).to(DOUBLE, WIDTH)), self._constants
        gains = [self._shape.mark(self._tile, s.PER_WIDTH, axis, index) for axis, index in enumerate(row.indices)]
        for face in each(constants.first_face.to(INT), 6):
            is_x, is_z, sign = face < 2, face > 3, 2 * (face & 1) - 1
            beyond = at + sign * where(is_x, _STRIDES[0], where(is_z, _STRIDES[2], _STRIDES[1]))
            fall = own - (other := self._block(0, beyond))
            fall = where((constants.first_face > 0).to(INT, WIDTH).equals(0) | (fall * sign > 0), fall, 0)
            with when((abs(fall) > 0).as_bits() > 0):
                outer, cosine = lesser(2 * lesser(own, other) / (greater(own, other) + _TINY), 1), Variable(0 * own)
                stretch = where(
                    is_x, constants.x_spacing / constants.y_spacing, constants.y_spacing / constants.x_spacing
                )
                for aside in (k * where(is_x, _STRIDES[1], _STRIDES[0]) for k in (-1, 1)):
                    near, far = self._block(0, at + aside), self._block(0, beyond + aside)
                    along, across = fall + near - far, stretch * (near - own + far - other)
                    cosine.value += 0.5 * abs(along) / (along * along + across * across + _TINY).through("sqrt")
                gain = where(is_z, gains[2], cosine.value * where(is_x, gains[0], gains[1]))
                total.value += gain * where(fall > 0, fall * (1 - outer), -fall * outer)
        return total.value

    def _from_pages(self, row: Row, at: Packet) -> None:
        shape, filling = self._shape, self._block(0, at)
        for face in range(6):
            step = (2 * (face % 2) - 1) * _STRIDES[face // 2]
            other = self._block(0, at + step)
            mean = self._block(1 + face // 2, at + max(step, 0))
            self._put_face(row, face, lesser(mean, 2 * lesser(filling, other)), _opening(filling, other))
        self._put(t.FILLING, row.within, filling)
        for quantity, field in ((SOLID_SHARE, s.SOLID), (t.AREA, s.AREA)):
            background = shape.mark(self._tile, s.BACKGROUND + field, 2, row.indices[2])
            self._put(quantity, row.within, greater(background + shape.page(self._around[13], field)[row.within], 0))

    def _put_face(self, row: Row, face: int, value: Lanes, opening: Lanes) -> None:
        """If the powder's alpha has its own course in u, the second term is the part of the face that follows it."""
        self._put(face - 6, row.within, value)
        if self._tile.pool.terms:
            loose = lesser(greater(opening - value, 0) / (1 - self._constants.conductivity), opening)
            self._put(QUANTITIES + face, row.within, greater(value - self._constants.conductivity * loose, 0))
            self._put(QUANTITIES + 6 + face, row.within, self._constants.conductivity * loose)

    def _finish_layer(self, z: Lanes) -> None:
        tile, density, first = self._tile, self._constants.density, WIDTH**2 * z
        rates, exposures, fillings = (Reduction(greater, 0) for _ in range(3))
        uneven = Variable(int(bool(tile.pool.terms)))
        for y in each(0, WIDTH):
            row = Row(tile, [y, z])
            filling, faces = self._get(t.FILLING, row.within), [self._get(k - 6, row.within) for k in range(6)]
            mass = density * filling + (1 - density) * self._get(SOLID_SHARE, row.within)
            inverse, value = where(filling > 0, 1 / (mass + _TINY), 0), where(filling > 0, filling, -1)
            for quantity, own in ((t.CAPACITY, mass), (t.INVERSE_CAPACITY, inverse), (t.SOLID, value)):
                self._put(quantity, row.within, own)
            tile.pool.values[t.SOLIDS][row.at] = value
            gains, inside = (
                [row.line(t.TO_LOW + k % 2, k // 2) for k in range(6)],
                row.at.only(row.product(t.VOLUME) > 0),
            )
            mean = sum(gain * face for gain, face in zip(gains, faces, strict=True)) / (sum(gains) + _TINY)
            rates.take(inside, mean * inverse)
            exposures.take(inside, self._get(t.AREA, row.within) * inverse)
            fillings.take(inside, filling)
            differs = ~inverse.equals(self._get(t.INVERSE_CAPACITY, first))
            for k, face in enumerate(faces):
                differs |= ~face.equals(self._get((k if k > 3 else 0) - 6, first))
            uneven.value |= differs.as_bits()
        self._put(t.IS_LAYERED, first, where(uneven.value > 0, 0.0, 1.0))
        for start, found in ((_RATES, rates), (_EXPOSURES, exposures), (_IS_FILLED, fillings)):
            self._put(t.CONTRAST, start + z, found.result())

    def _finish_tile(self) -> None:
        rates, exposures, about = Reduction(greater, 1), Reduction(greater, 0), self._tile.about
        rates.take(packet(0), self._get(t.CONTRAST, packet(_RATES)))
        exposures.take(packet(0), self._get(t.CONTRAST, packet(_EXPOSURES)))
        self._put(t.DIFFUSIVITY, 0, rates.result())
        self._put(t.CONTRAST, _EXPOSURE, exposed := exposures.result())
        self._put(t.IS_UNIFORM, 0, 0.0 if self._tile.pool.terms else where(exposed > 0, 0.0, 1.0))
        about[t.TOP] = 63 - (self._get(t.CONTRAST, packet(_IS_FILLED)) > 0).as_bits().zeros("ctlz")
        about[t.STALE] = 0
