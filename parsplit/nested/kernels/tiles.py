"""The arrays that hold all levels, and how a traced kernel finds its way in them.

A tile has 8 cells along each axis, so that a row of it is one packet. It lives in a *slot* of the pool, from which it
never moves. Slot 0 stands for no tile. A level's *real* tiles are ringed by *ghosts*, whose values are interpolated.
A ghost holds only the layers that face real tiles, each packed into an eighth of it; unless conductances are dynamic,
for which corners are needed too.
Along an axis that is halved, cell i lies in cell i >> 1 of the next coarser level, and likewise for tiles.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ...simd.lanes import Array, Lanes, Packet, greater, lesser, lift, side_by_side, where
from ...simd.tracing import Variable, as_long_as, each, lane_mask

WIDTH = 8
# The columns of `levels`. The first eight are groups of three, one for each axis. WRAP is a periodic axis's cells.
ORIGIN, SHIFT, FIRST_CELL, LAST_CELL, STRIDE, WRAP, LOW_FACE, HIGH_FACE, FIRST_KEY, LEVEL_COLUMNS = *range(0, 25, 3), 25
CLOSED, WALL, FLUX = range(3)  # the kinds of face
# The rows of `lines`, which describes the cells along each axis of each level; see `axes`.
(
    VOLUME, NODE_VOLUME, LINK, TO_LOW, TO_HIGH, BEND_LOW, BEND_HIGH, RADIUS, SHARE, FIRST_TAP, TAP, _, _,
    SCALE, TILT, SIDE_LOW, SIDE_HIGH, LEAN, OPENING, HELD, LINE_ROWS,
) = range(21)  # fmt: skip
REAL_COUNT, MEMBER_COUNT, PARITY, EDGE_COUNT, _, _, COUNT_COLUMNS = range(7)  # the columns of `counts`, by level
SPARE_SLOTS, PEAK_TILES, SHORTAGE = range(3)  # the entries of `stock`
OUT_OF_SLOTS, OUT_OF_PEAKS, OUT_OF_ROWS, OUT_OF_TABLE, OUT_OF_PAGES = 1, 2, 4, 8, 16
# The columns of `tiles`, by slot. HIDDEN has a bit for each octant that a finer tile covers. A ghost is needed in the
# rows from FIRST_ROW to LAST_ROW along y and z.
KEY, PLACE, _, _, KIND, WISHED, IS_NEW, PARENT, RECORD, HIDDEN, FIRST_ROW, _, LAST_ROW, _, BUCKET, PEAK = range(16)
# By a finer level; the steps until a smooth tile is looked at again; four bits for each octant that is rough; and one
# for each that lies in the void.
IS_CHANGED, REST, ROUGH, VOID = range(16, 20)
# Where the material grows: a bit for each layer whose record is out of date, and the last layer that has material.
STALE, TOP, TILE_COLUMNS = range(20, 23)
UNUSED, GHOST, REAL = range(3)
# The rows of `values`. A level reads one of two potentials and writes the other.
# In a body, SOLIDS repeats the records' SOLID, so that it can be read across tiles.
ENTHALPY, POTENTIAL, _, SEEN, _, SOLIDS, FIELDS = range(7)
# A row of `records` holds a tile's material: each cell's conductance to either side along each axis, and then these.
# DIFFUSIVITY is the greatest in the tile. FILLING is the share of material, which CAPACITY includes, and AREA that of a
# body's surface per volume. SOLID is negative where a cell has no value; on level 0 it is the share that results show.
# A layer IS_LAYERED if it is the same all over.
# MIXTURE chooses a cell's tables in Euler steps. After the enthalpy's FACTORS come the faces of alpha's terms, if any.
CAPACITY, INVERSE_CAPACITY, CONTRAST, DIFFUSIVITY, IS_UNIFORM, IS_LAYERED, FILLING, AREA, SOLID, MIXTURE, FACTORS = (
    range(11)
)
ALWAYS = 1e200  # as a CONTRAST: the cell needs the next finer level, whatever u is
# Conductances are those of `lines`; times the record's; or times the slot's own, from alpha or from the record's terms.
UNIFORM, STATIC, DYNAMIC, MIXED = range(4)


class Form(NamedTuple):
    """All that shapes the kernels' code."""

    dim: int
    kind: int
    has_void: bool
    has_surface_flux: bool = False
    terms: int = 0
    has_mixtures: bool = False
    grows: bool = False  # then each slot has a record of its own, which changes


class Arrays(NamedTuple):
    levels: Any
    lines: Any
    counts: Any
    stock: Any
    members: Any  # by level: the real tiles' slots in the order of their keys, and then the ghosts'
    buckets: Any  # by level: a hash table of them
    edges: Any  # by level and axis: twice the slot of each real tile beside a ghost, plus the side
    spare: Any  # a stack of the unused slots
    tiles: Any
    links: Any  # by slot: those of the 3^dim tiles around it, x fastest
    values: Any
    records: Any
    catalogue: Any  # the sorted keys of the tiles that have a record of their own; their records; the axes that count
    conductances: Any
    peak_buckets: Any
    peak_keys: Any
    peaks: Any  # the greatest u, in every tile that has ever been real; empty unless it is kept


ARRAYS = "table matrix table ints table table table ints table table matrix matrix table matrix ints ints matrix"


def packet(start: Any, width: int = WIDTH) -> Packet:
    return Packet(lift(start), width, None)


def lane_numbers() -> Lanes:
    return side_by_side([lift(float(lane)) for lane in range(WIDTH)])


def bucket_of(buckets: Array, key_of: Callable[[Lanes], Lanes], key: Lanes) -> Lanes:
    """That which holds the key's entry, or the empty one that would."""
    mask = buckets.shape[0] - 1
    at = Variable((key * 0x2545F4914F6CDD1D >> 29) & mask)
    with as_long_as(lambda: (buckets[at.value] > 0) & ~key_of(buckets[at.value]).equals(key)):
        at.value = (at.value + 1) & mask
    return at.value


def first_not_below(count: Any, entry: Callable[[Lanes], Lanes], value: Lanes, start: Any = 0) -> Lanes:
    """Among increasing entries; `count` if there is none."""
    low, high = Variable(start), Variable(count)
    with as_long_as(lambda: low.value < high.value):
        middle = low.value + high.value >> 1
        is_below = entry(middle) < value
        low.value, high.value = where(is_below, middle + 1, low.value), where(is_below, high.value, middle)
    return low.value


def places(firsts: Sequence[Any], lasts: Sequence[Any]) -> Iterator[list[Lanes]]:
    """A loop over a box of indices, with the first axis fastest."""
    if not firsts:
        yield []
        return
    for index in each(firsts[-1], lasts[-1] + 1):
        for inner in places(firsts[:-1], lasts[:-1]):
            yield [*inner, index]


def flat(indices: Sequence[Any], width: Any = WIDTH) -> Any:
    return indices[0] + width * flat(indices[1:], width) if indices else 0


def directions(dim: int) -> list[tuple[int, ...]]:
    """In the order of `links`."""
    return [steps[::-1] for steps in itertools.product((-1, 0, 1), repeat=dim)]


class Shape:
    """The cells and tiles that a level may have."""

    def __init__(self, levels: Array, number: Any, dim: int) -> None:
        self.row, self.number, self.axes = levels[number], lift(number), range(dim)
        self.origin, self.shift, self.first_cell, self.last_cell, self.stride, self.wrap = (
            [self.row[column + axis] for axis in self.axes] for column in range(ORIGIN, LOW_FACE, 3)
        )
        self.first_tile, self.last_tile = ([cell >> 3 for cell in ends] for ends in (self.first_cell, self.last_cell))

    @property
    def is_finest(self) -> Lanes:
        """Of all levels; in a forecast, level 0 is not."""
        return self.row[FIRST_KEY].equals(0)

    def key(self, place: Sequence[Any]) -> Lanes:
        return self.row[FIRST_KEY] + sum(index * stride for index, stride in zip(place, self.stride, strict=True))

    def above(self, place: Sequence[Any]) -> list[Lanes]:
        """Of the tile or cell on the next coarser level that holds this one."""
        return [index >> shift for index, shift in zip(place, self.shift, strict=True)]

    def clipped(self, firsts: Sequence[Any], lasts: Sequence[Any]) -> tuple[list[Lanes], list[Lanes]]:
        """A box of tiles."""
        return list(map(greater, self.first_tile, firsts)), list(map(lesser, self.last_tile, lasts))

    def supports(self, firsts: Sequence[Any], lasts: Sequence[Any]) -> tuple[list[Lanes], list[Lanes]]:
        """The coarser tiles that must be real for a box of ours to be: those above it and its ghosts."""
        firsts, lasts = self.clipped([index - 1 for index in firsts], [index + 1 for index in lasts])
        return self.above(firsts), self.above(lasts)


class Pool:
    def __init__(self, form: Form, arguments: Sequence[Any]) -> None:
        """The `Arrays` come first among a kernel's arguments, and the `rest` follow."""
        count = len(Arrays._fields)
        self.dim, self.kind, self.has_void, self.has_surface_flux, self.terms, self.has_mixtures, self.grows = form
        self.has_varying_faces = self.kind == MIXED or self.grows
        self.cells, self.axes = WIDTH**form.dim, range(form.dim)
        self.arrays, self.rest = Arrays(*arguments[:count]), arguments[count:]
        self.values, self.lines, self.stock = self.arrays.values, self.arrays.lines, self.arrays.stock
        self.top = self.arrays.levels.shape[0] - 1

    def level(self, number: Any) -> "Level":
        return Level(self, number)

    def lacks(self, what: int) -> None:
        self.stock[SHORTAGE] |= what


class Level(Shape):
    def __init__(self, pool: Pool, number: Any) -> None:
        arrays = pool.arrays
        super().__init__(arrays.levels, number, pool.dim)
        self.pool, self.counts = pool, arrays.counts[number]
        self.members, self.buckets = arrays.members[number], arrays.buckets[number]

    def coarser(self) -> "Level":
        return Level(self.pool, self.number + 1)

    def finer(self) -> "Level":
        return Level(self.pool, self.number - 1)

    def potential(self, is_other: int = 0) -> Array:
        return self.pool.values[POTENTIAL + (self.counts[PARITY] ^ is_other)]

    def bucket(self, key: Lanes) -> Lanes:
        return bucket_of(self.buckets, lambda slot: self.pool.arrays.tiles[slot][KEY], key)

    def find(self, place: Sequence[Any]) -> "Tile":
        return Tile(self, self.buckets[self.bucket(self.key(place))])

    def real(self) -> Iterator["Tile"]:
        for k in each(0, self.counts[REAL_COUNT]):
            yield Tile(self, self.members[k])

    def edges(self) -> Iterator[tuple["Tile", int, Lanes]]:
        """Each real tile with an axis and a side on which a ghost lies."""
        for axis in self.axes:
            for k in each(0, self.counts[EDGE_COUNT + axis]):
                entry = self.pool.arrays.edges[3 * self.number + axis][k]
                yield Tile(self, entry >> 1), axis, entry & 1

    def ghosts(self) -> Iterator["Tile"]:
        for k in each(self.counts[REAL_COUNT], self.counts[MEMBER_COUNT]):
            yield Tile(self, self.members[k])


class Layer(NamedTuple):
    """Where a field has the cells of one layer across an axis. Their indices along the other axes have `strides`."""

    start: Any
    strides: list[Any]

    @classmethod
    def of_tile(cls, start: Any, axis: int, index: Any, dim: int) -> "Layer":
        return cls(start + index * WIDTH**axis, [WIDTH**other for other in range(dim) if other != axis])

    def at(self, indices: Sequence[Any]) -> Any:
        return self.start + sum(index * stride for index, stride in zip(indices, self.strides, strict=True))


class Tile:
    def __init__(self, level: Level, slot: Lanes, place: list[Lanes] | None = None) -> None:
        pool = self.pool = level.pool
        self.level, self.slot, self.start = level, slot, slot * pool.cells
        self.about, self.links = pool.arrays.tiles[slot], pool.arrays.links[slot]
        self.place = place or [self.about[PLACE + axis] for axis in pool.axes]
        self.corner = [WIDTH * index for index in self.place]
        self._lines = [origin + corner for origin, corner in zip(level.origin, self.corner, strict=True)]
        self._record = pool.arrays.records[self.about[RECORD]] if pool.kind != UNIFORM else None

    @property
    def is_real(self) -> Lanes:
        return self.about[KIND].equals(REAL)

    @property
    def is_void(self) -> Lanes:
        if self.pool.grows:
            return self.about[TOP] < 0
        return (self.material(IS_UNIFORM, 0) > 0) & (self.material(SOLID, 0) < 0)

    def parent(self) -> "Tile":
        return Tile(self.level.coarser(), self.about[PARENT])

    def beside(self, axis: int, side: Any) -> Lanes:
        """The slot below for the side 0, and above for 1."""
        return self.links[3**self.pool.dim // 2 + (2 * side - 1) * 3**axis]

    def halo(self, axis: int, side: Any) -> "Layer":
        """The cells just beyond one side."""
        slot, cells = self.beside(axis, side), self.pool.cells
        whole = Layer.of_tile(slot * cells, axis, (1 - side) * (WIDTH - 1), self.pool.dim)
        if self.pool.kind == DYNAMIC:
            return whole
        is_real, packed = Tile(self.level, slot).is_real, self.packed_halo(axis, side)
        strides = [a if a == b else where(is_real, a, b) for a, b in zip(whole.strides, packed.strides, strict=True)]
        return Layer(where(is_real, whole.start, packed.start), strides)

    def packed_halo(self, axis: int, side: Any) -> "Layer":
        """Its place in the ghost there."""
        start = self.beside(axis, side) * self.pool.cells + (2 * axis + side) * (self.pool.cells // WIDTH)
        return Layer(start, [WIDTH**k for k in range(self.pool.dim - 1)])

    def line(self, row: Any, axis: int, index: Any) -> Lanes:
        """For one cell along an axis, or for a packet of them."""
        return self.pool.lines[row][self.column(axis, index)]

    def column(self, axis: int, index: Any) -> Any:
        return index + self._lines[axis]

    def inside(self) -> tuple[list[Lanes], list[Lanes]]:
        """As `in_box`, without the void above material that grows."""
        firsts, lasts = self.in_box()
        return firsts, [*lasts[:2], lesser(lasts[2], self.about[TOP])] if self.pool.grows else lasts

    def in_box(self) -> tuple[list[Lanes], list[Lanes]]:
        """The first and the last of its cells that are in the box."""
        level, corners = self.level, list(enumerate(self.corner))
        firsts = [greater(level.first_cell[axis] - corner, 0) for axis, corner in corners]
        return firsts, [lesser(level.last_cell[axis] - corner, WIDTH - 1) for axis, corner in corners]

    def material(self, field: Any, at: Any) -> Any:
        return 1.0 if self._record is None else self._record[at + (2 * self.pool.dim + field) * self.pool.cells]

    def conductance(self, axis: int, side: Any, at: Any) -> Any:
        """Of the faces of a cell or a packet, as a multiple of that in `lines`."""
        if self.pool.kind < DYNAMIC:
            return self.recorded(axis, side, at)
        own = self.pool.arrays.conductances[self.slot][at + (2 * axis + side) * self.pool.cells]
        return (
            own
            if self.pool.kind == DYNAMIC
            else where(self.material(IS_UNIFORM, 0) > 0, self.recorded(axis, side, at), own)
        )

    def term(self, number: int, axis: int, side: int, at: Any) -> Lanes:
        assert self._record
        rows = 2 * self.pool.dim * (number - self.pool.terms) + 2 * axis + side
        return self._record[at + (self._record.shape[0] + rows * self.pool.cells)]

    def recorded(self, axis: int, side: Any, at: Any) -> Any:
        """The part of that which never changes."""
        return 1.0 if self._record is None else self._record[at + (2 * axis + side) * self.pool.cells]

    def rows(self, padded: bool = False) -> Iterator["Row"]:
        """Those in the box, or all."""
        firsts, lasts = ([0] * self.pool.dim, [WIDTH - 1] * self.pool.dim) if padded else self.inside()
        for indices in places(firsts[1:], lasts[1:]):
            yield Row(self, indices)


class Row:
    """The 8 cells along x at some `indices` along y and z."""

    def __init__(self, tile: Tile, indices: Sequence[Any]) -> None:
        self.tile = tile
        self.indices: list[Any] = [packet(0), *indices]
        self.offset = WIDTH * flat(indices)
        self.within, self.at = packet(self.offset), packet(tile.start + self.offset)

    def line(self, row: int, axis: int) -> Lanes:
        return self.tile.line(row, axis, self.indices[axis])

    def product(self, row: int) -> Lanes:
        return math.prod(self.line(row, axis) for axis in reversed(self.tile.pool.axes))  # type: ignore[return-value]

    def has_value(self) -> Lanes:
        is_inside = self.line(VOLUME, 0) > 0
        return is_inside & (self.tile.material(SOLID, self.within) >= 0) if self.tile.pool.has_void else is_inside

    def is_shown(self) -> Lanes:
        """In results, on level 0."""
        is_inside = self.line(VOLUME, 0) > 0
        return is_inside & (self.tile.material(SOLID, self.within) > 0) if self.tile.pool.has_void else is_inside

    def is_leaf(self) -> Lanes:
        hidden = self.tile.about[HIDDEN] >> 2 * flat([index >> 2 for index in self.indices[1:]], 2)
        return lane_mask(~(0x0F * (hidden & 1) | 0x78 * (hidden & 2)), WIDTH)

    def across(self, axis: int, side: int, halo: Layer) -> Packet:
        """The next row along y or z, given the tile's `halo` on that side."""
        beyond = halo.at([0, *self.indices[1:axis], *self.indices[axis + 1 :]])
        exits = lift(self.indices[axis]).equals(side * (WIDTH - 1))
        return packet(where(exits, beyond, self.at.start + (2 * side - 1) * WIDTH**axis))

    def beside(self, field: Array, axis: int, side: int, halo: Layer) -> Lanes:
        """The neighbours' values."""
        if axis:
            return field[self.across(axis, side, halo)]
        return field[self.at + (2 * side - 1)].with_lane(side * (WIDTH - 1), field[halo.at(self.indices[1:])])
