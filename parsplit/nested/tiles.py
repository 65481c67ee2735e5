"""The pool of tiles, which holds the state of all levels. `kernels.tiles` explains its arrays."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..case.problem import Problem
from ..space.materials.enthalpy import Sensible, enthalpy_at
from .kernels import composite
from .kernels import tiles as t
from .kernels.tiles import Arrays
from .layout import NO_KEYS, Layout
from .materials import Materials

_FIRST_SLOTS = 512
_STAGGER = 136  # entries between the fields, so that they do not evict each other from the cache


class Snapshot(NamedTuple):
    keys: np.ndarray
    enthalpy: np.ndarray  # indexed [tile, cell]


def aligned(rows: int, length: int, new: Callable[[int], np.ndarray] = np.zeros) -> np.ndarray:
    memory = new(rows * length + 8)
    return memory[-memory.ctypes.data // 8 % 8 :][: rows * length].reshape(rows, length)


class TilePool(ABC):
    """`require(cells)` refuses a pool that would not fit in the memory."""

    def __init__(self, layout: Layout, form: t.Form, keeps_peaks: bool, require: Callable[[int], None]) -> None:
        self.layout, self.kind, self.has_void, self._require = layout, form.kind, form.has_void, require
        self.capacity = _FIRST_SLOTS
        self._peaks = np.zeros(2, int), np.zeros(1, int), np.zeros((int(keeps_peaks), layout.cells))
        self._allocate(0)

    @abstractmethod
    def _records(self) -> tuple[np.ndarray, np.ndarray]:
        """With their catalogue."""

    @abstractmethod
    def _install(self, number: int, keys: np.ndarray) -> bool:
        """Give a level its tiles among the `keys`. False after a shortage."""

    def _allocate(self, peak_tiles: int) -> None:
        layout, slots, (records, catalogue) = self.layout, self.capacity, self._records()
        self.arrays = Arrays(
            levels=layout.levels,
            lines=layout.lines,
            counts=np.zeros((layout.count, t.COUNT_COLUMNS), int),
            stock=np.array([slots - 1, peak_tiles, 0]),
            members=np.zeros((layout.count, slots), int),
            buckets=np.zeros((layout.count, 2 * slots), int),
            edges=np.zeros((3 * layout.count, 2 * slots), int),
            spare=np.arange(slots - 1, -1, -1),
            tiles=np.zeros((slots, t.TILE_COLUMNS), int),
            links=np.zeros((slots, 3**layout.dim), int),
            values=aligned(t.FIELDS if self.has_void else t.SOLIDS, slots * layout.cells + _STAGGER),
            records=records,
            catalogue=catalogue,
            conductances=aligned(slots if self.kind >= t.DYNAMIC else 1, 2 * layout.dim * layout.cells),
            peak_buckets=self._peaks[0],
            peak_keys=self._peaks[1],
            peaks=self._peaks[2],
        )

    def arrays_from(self, base: int) -> Arrays:
        """In which kernels take the level `base` for level 0. Finer ones must have no tiles."""
        own = {name: getattr(self.arrays, name)[base:] for name in ("levels", "counts", "members", "buckets")}
        return self.arrays._replace(**own, edges=self.arrays.edges[3 * base :])

    def drop_finer(self, base: int) -> None:
        """Their heat stays in the cells that they hid."""
        if self.arrays.counts[:base, t.REAL_COUNT].any():
            keys, enthalpy = self.snapshot()
            first = keys.searchsorted(self.layout.first_keys[base])
            self.load(Snapshot(keys[first:], enthalpy[first:]))

    @abstractmethod
    def average(self) -> None:
        """Bring the hidden cells up to date."""

    def slots(self, number: int | None = None, with_ghosts: bool = False) -> np.ndarray:
        """Of one level's tiles, or of all in the order of their keys."""
        if number is None:
            return np.concatenate([self.slots(number, with_ghosts) for number in range(self.layout.count)])
        return self.arrays.members[
            number, : self.arrays.counts[number, t.MEMBER_COUNT if with_ghosts else t.REAL_COUNT]
        ]

    def keys(self, number: int | None = None) -> np.ndarray:
        return self.arrays.tiles[self.slots(number), t.KEY]

    def field(self, row: int) -> np.ndarray:
        """Indexed [slot, cell]."""
        return self.arrays.values[row, :-_STAGGER].reshape(self.capacity, -1)

    def material(self, quantity: int, slots: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        records = self.arrays.records.reshape(len(self.arrays.records), -1, self.layout.cells)
        return records[self.arrays.tiles[slots, t.RECORD], 2 * self.layout.dim + quantity, cells]

    @property
    def root_slots(self) -> np.ndarray:
        return self.slots(self.layout.count - 1)

    def over_root(self, values: np.ndarray) -> float:
        """Their integral."""
        layout, tiles = self.layout, self.layout.tiles(self.layout.root)
        volumes = math.prod(layout.everywhere(t.VOLUME, tiles, axis) for axis in range(layout.dim))
        return float(volumes @ values.ravel()) * layout.cell_volume

    def content(self) -> float:
        """The total enthalpy."""
        slots = self.root_slots
        return self.layout.capacity * self.over_root(self.material(t.CAPACITY, slots) * self.field(t.ENTHALPY)[slots])

    def snapshot(self) -> Snapshot:
        return Snapshot(self.keys(), self.field(t.ENTHALPY)[self.slots()])

    def load(self, snapshot: Snapshot) -> None:
        self.arrange(snapshot.keys)
        self.field(t.ENTHALPY)[self.slots()] = snapshot.enthalpy

    def arrange(self, keys: np.ndarray) -> None:
        """Start again with these tiles, whose values are not set."""
        self._require(len(keys) * self.layout.cells)
        while True:
            self.arrays = self.arrays._replace(values=np.empty((0, 0)))  # freed first, its pages serve the new ones
            self._allocate(self.arrays.stock[t.PEAK_TILES])
            if all(self._install(number, keys) for number in reversed(range(self.layout.count))):
                return
            self.enlarge(len(keys))

    def enlarge(self, tiles: int = 0) -> None:
        """After a shortage. The tiles must then be loaded anew."""
        shortage = self.arrays.stock[t.SHORTAGE]
        if shortage & t.OUT_OF_SLOTS:
            self._require(self.capacity * self.layout.cells // 2)
            self.capacity = max(2 * self.capacity, 1 << math.ceil(math.log2(tiles + 1)))
        if shortage & t.OUT_OF_PEAKS:
            self.set_peaks(*self.peaks(), room=tiles)

    def peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """The keys of all tiles that have been real, and their cells' greatest u; -inf where none counted."""
        keys = self.arrays.peak_keys[1 : 1 + self.arrays.stock[t.PEAK_TILES]]
        order = keys.argsort()
        return (keys[order], self.arrays.peaks[1 + order]) if len(keys) else (NO_KEYS, self.arrays.peaks[:0])

    def set_peaks(self, keys: np.ndarray, values: np.ndarray, room: int = 0) -> None:
        """The tiles must then be loaded anew."""
        rows = 1 << math.ceil(math.log2(2 * max(len(keys), room, 128)))
        buckets, all_keys, peaks = self._peaks = (
            np.zeros(2 * rows, int),
            np.zeros(rows, int),
            np.zeros((rows, self.layout.cells)),
        )
        all_keys[1 : 1 + len(keys)], peaks[1 : 1 + len(keys)] = keys, values
        self.layout.kernels.fill_buckets(all_keys, len(keys), buckets)
        self.arrays.stock[t.PEAK_TILES] = len(keys)
        self.arrays = self.arrays._replace(peak_buckets=buckets, peak_keys=all_keys, peaks=peaks)


class Tiles(TilePool):
    """Of a material that stays as it is."""

    def __init__(
        self, layout: Layout, materials: Materials, problem: Problem, keeps_peaks: bool, require: Callable[[int], None]
    ) -> None:
        self.materials, self._law = materials, problem.enthalpy
        varies = problem.p != 2 or problem.alpha.in_u or problem.alpha.in_t or materials.base
        kind = t.DYNAMIC if varies else t.UNIFORM if materials.is_uniform else t.STATIC
        self.kernels = composite.kernels(form := t.Form(layout.dim, kind, bool(problem.body)))
        super().__init__(layout, form, keeps_peaks, require)

    def _records(self) -> tuple[np.ndarray, np.ndarray]:
        records = self.materials.records
        if self.materials.base:  # each slot has a record of its own behind the shared ones
            records = np.zeros((len(records) + self.capacity, records.shape[1]))
            records[: len(self.materials.records)] = self.materials.records
        return records, self.materials.catalogue

    def has_value(self, slots: np.ndarray) -> np.ndarray | None:
        """Indexed [slot, cell], as far as these `slots` reach; None without a body."""
        return self.field(t.SOLIDS)[: slots.max() + 1] >= 0 if self.has_void else None

    def law(self, slots: np.ndarray, cells: np.ndarray | slice = slice(None)) -> Sensible:
        terms = range(len(self._law.factors) if self._law else 0)
        return enthalpy_at(
            self._law, lambda: np.array([self.material(t.FACTORS + k, slots, cells).ravel() for k in terms])
        )

    def average(self) -> None:
        self.kernels.average.run(*self.arrays)

    def regrid(self, keys: np.ndarray) -> None:
        """To a `cover`. The hidden cells must be up to date, and new tiles are interpolated."""
        self._require(len(keys) * self.layout.cells)
        before = self.snapshot()
        while not all(self._install(k, keys) and self._fill(k) for k in reversed(range(self.layout.count))):
            self.enlarge(len(keys))
            self.load(before)

    def _install(self, number: int, keys: np.ndarray) -> bool:
        tiles = self.layout.tiles(keys[self.layout.by_level(keys)[number]])
        self.kernels.install.run(*self.arrays, number, tiles[:, 1:].copy())
        if self.arrays.stock[t.SHORTAGE]:
            return False
        if number < self.materials.base and (is_new := self.arrays.tiles[self.slots(number), t.IS_NEW] > 0).any():
            slots = self.slots(number)[is_new]
            rows = self.arrays.tiles[slots, t.RECORD] = len(self.materials.records) + slots
            self.arrays.records[rows] = self.materials.of(tiles[is_new]).reshape(len(rows), -1)
        return True

    def _fill(self, number: int) -> bool:
        slots, v = self.slots(number), self.field(t.ENTHALPY)
        new = slots[self.arrays.tiles[slots, t.IS_NEW] > 0]
        if not len(new):
            return True
        if self._law and self._law.in_x:  # the enthalpy jumps between materials, and u does not
            u, above = self.field(composite.U), self.slots(number + 1)
            u[above] = self.law(above).temperature(v[above].ravel()).reshape(len(above), -1)
            self.kernels.fill.run(*self.arrays, number, composite.U)
            v[new] = self.law(new).enthalpy(u[new].ravel()).reshape(len(new), -1)
        else:
            self.kernels.fill.run(*self.arrays, number, t.ENTHALPY)
        self.kernels.conserve.run(*self.arrays, number)
        return True
