"""The part's shape on all levels, which outlasts the tiles of the pool.

The *background* is what there would be without a part: the plate, and the powder on it. It varies along z alone. A
tile in which something differs from it has an *entry*, with a *page* of the differences for each field. Page 0 is
all zeros. A page is copied before it is first changed in a call, so the call can be undone and equal pages shared.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...nested.kernels import tiles as t
from ...nested.kernels.tiles import WIDTH, Level, Pool, Tile, bucket_of, packet, places
from ...simd.lanes import Array, Lanes, greater, lesser, lift, where
from ...simd.tracing import Variable, each, when

# The fields of a coarse level: the shares of solid and of all material, the area per volume that loses heat, and each
# cell's lower face along x, y and z. Level 0 keeps only the first, from which the others follow.
SOLID, FILLING, AREA, FACE, _, _, FIELDS = range(7)
# In their place it has: when each cell last melted; in the bits of its number, which of its points beads hold; and how
# much more of its solid lies in its upper half than would if the lower were filled first.
# Where a forecast's solid would hide them, the shares of the cell that its lower and its upper half have melted.
MELTED, POINTS, RAISED, TRACED, _ = range(1, FIELDS)
EARLIER, IN_THIS_LAYER = 1.0, 2.0
# The columns of `entries`. CHANGED has a bit for each layer of the tile that the coarser level has yet to learn of,
# and COPIED one for each page that may be written.
KEY, PLACE, _, _, CHANGED, COPIED, PAGE = range(7)
ENTRY_COLUMNS = PAGE + FIELDS
ENTRY_COUNT, PAGES_TAKEN, WAITING = range(3)  # in `counts`; the last is followed by one for each level
SPOILT = 1  # the page that takes what is written after a shortage
# The rows of `marks`, whose columns are those of the lines; see `background`.
OFFSET, PULL_LOW, PULL_HIGH, FIRST_SHARE, EDGE, PER_WIDTH, BACKGROUND = range(7)
MARK_ROWS = BACKGROUND + FIELDS


class Arrays(NamedTuple):
    entries: Any
    buckets: Any
    counts: Any
    waiting: Any  # by level: the entries that have changed
    pages: Any
    spare: Any  # the pages that a call may take
    journal: Any  # for each that it took: the entry, the field, and the page that was there
    marks: Any
    constants: Any


ARRAYS = "table ints ints table matrix ints table matrix vector"


class Constants(NamedTuple):
    """Enthalpies are those of the solid, over its typical capacity. Lengths are in cells."""

    conductivity: Any  # of the powder, over the solid's
    density: Any
    has_powder: Any
    first_face: Any  # of the six through which heat is lost: 0 for all, 4 for the top alone, and 6 for none
    x_spacing: Any
    y_spacing: Any
    solidus: Any
    per_range: Any  # of melting
    warm: Any  # the potential at the solidus
    liquid: Any  # the enthalpy at the liquidus
    pivot: Any  # that at which powder and solid hold the same heat
    added: Any  # that of new material
    x_radius: Any  # of a bead
    y_radius: Any
    height: Any
    surface_loss: Any  # the greatest slope of the surface's flux in the enthalpy
    keeps_tiles: Any
    notes_liquid: Any
    traced_top: Any  # the highest cell whose melting is traced


class Shape:
    def __init__(self, pool: Pool) -> None:
        """Its arrays come last among a kernel's arguments."""
        self.pool, self.arrays = pool, Arrays(*pool.rest[len(pool.rest) - len(Arrays._fields) :])
        self.constants = Constants(*self.arrays.constants.first(len(Constants._fields)))

    def mark(self, tile: Tile, row: Any, axis: int, index: Any) -> Lanes:
        return self.arrays.marks[row][tile.column(axis, index)]

    def _bucket(self, key: Lanes) -> Lanes:
        return bucket_of(self.arrays.buckets, lambda entry: self.arrays.entries[entry][KEY], key)

    def find(self, level: Level, place: Sequence[Any]) -> Lanes:
        """The entry, or 0."""
        return self.arrays.buckets[self._bucket(level.key(place))]

    def claim(self, level: Level, place: Sequence[Any]) -> Lanes:
        arrays, bucket = self.arrays, self._bucket(key := level.key(place))
        with when(arrays.buckets[bucket].equals(0)):
            entry = arrays.counts[ENTRY_COUNT] + 1
            with when(entry >= arrays.entries.shape[0]):
                self.pool.lacks(t.OUT_OF_PAGES)
            with when(entry < arrays.entries.shape[0]):
                arrays.buckets[bucket] = arrays.counts[ENTRY_COUNT] = entry
                arrays.entries[entry].fill(key, *place, *[0] * (ENTRY_COLUMNS - CHANGED))
        return arrays.buckets[bucket]

    def page(self, entry: Lanes, field: Any) -> Array:
        return self.arrays.pages[self.arrays.entries[entry][PAGE + field]]

    def page_to_write(self, entry: Lanes, field: Any) -> Array:
        arrays, about = self.arrays, self.arrays.entries[entry]
        with when((about[COPIED] >> field & 1).equals(0)):
            taken = arrays.counts[PAGES_TAKEN]
            with when(~(has_room := (taken < arrays.spare.shape[0]) & (entry > 0))):
                self.pool.lacks(t.OUT_OF_PAGES)
            with when(has_room):
                old, new = about[PAGE + field], arrays.spare[taken]
                for start in each(0, self.pool.cells, WIDTH):
                    arrays.pages[new][packet(start)] = arrays.pages[old][packet(start)]
                arrays.journal[taken].fill(entry, field, old)
                about[PAGE + field], arrays.counts[PAGES_TAKEN] = new, taken + 1
                about[COPIED] |= lift(1) << field
        return arrays.pages[where((about[COPIED] >> field & 1) > 0, about[PAGE + field], SPOILT)]

    def note_change(self, level: Level, firsts: Sequence[Lanes], lasts: Sequence[Lanes]) -> None:
        """Of a box of cells, whose neighbours' faces and areas change with them."""
        firsts, lasts = [index - 1 for index in firsts], [index + 1 for index in lasts]
        for place in places(*level.clipped([index >> 3 for index in firsts], [index >> 3 for index in lasts])):
            low, high = greater(firsts[2] - WIDTH * place[2], 0), lesser(lasts[2] - WIDTH * place[2], WIDTH - 1)
            layers, tile = (lift(2) << high) - (lift(1) << low), level.find(place)
            tile.about[t.STALE] |= where(tile.is_real, layers, 0)
            with when(level.number < self.pool.top):
                self._enlist(level, self.claim(level, place), layers)

    def _enlist(self, level: Level, entry: Lanes, layers: Lanes) -> None:
        arrays, about = self.arrays, self.arrays.entries[entry]
        with when(about[CHANGED].equals(0) & (entry > 0)):
            arrays.waiting[level.number][arrays.counts[WAITING + level.number]] = entry
            arrays.counts[WAITING + level.number] += 1
        about[CHANGED] |= where(entry > 0, layers, 0)

    def changed(self, level: Level) -> Iterator[tuple[Lanes, list[Lanes], Lanes]]:
        """Each waiting entry with its place and its layers. They wait no longer."""
        arrays = self.arrays
        for k in each(0, arrays.counts[WAITING + level.number]):
            entry = arrays.waiting[level.number][k]
            about = arrays.entries[entry]
            yield entry, [about[PLACE + axis] for axis in level.axes], about[CHANGED]
            about[CHANGED] = 0
        arrays.counts[WAITING + level.number] = 0


class Changes:
    """Gathers the box of the cells that change in one tile."""

    def __init__(self, shape: Shape, tile: Tile) -> None:
        self._shape, self._tile, self._bits = shape, tile, [Variable(0) for _ in range(3)]

    def take(self, cells: Lanes, y: Lanes, z: Lanes) -> None:
        """`cells` has a bit for each in a row."""
        for bits, new in zip(self._bits, (cells, lift(1) << y, lift(1) << z), strict=True):
            bits.value |= new

    def note(self) -> None:
        pairs = list(zip(self._tile.corner, self._bits, strict=True))
        with when(self._bits[0].value > 0):
            firsts = [corner + bits.value.zeros("cttz") for corner, bits in pairs]
            lasts = [corner + 63 - bits.value.zeros("ctlz") for corner, bits in pairs]
            self._shape.note_change(self._tile.level, firsts, lasts)


def set_bits(bits: Lanes) -> Iterator[Lanes]:
    """Of the first eight."""
    for index in each(0, WIDTH):
        with when((bits >> index & 1) > 0):
            yield index
