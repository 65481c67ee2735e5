"""The pool of a build. Its tiles' records follow from the shape."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..nested.kernels import tiles as t
from ..nested.layout import Layout
from ..nested.tiles import TilePool, aligned
from .kernels import upkeep
from .kernels.records import QUANTITIES
from .shape import Shape

NO_PLACES, _NONE = np.empty((0, 3), int), np.empty((0, 6))


class GrowingTiles(TilePool):
    def __init__(self, layout: Layout, form: t.Form, keeps_peaks: bool, require: Callable[[int], None]) -> None:
        self.form, self.shape, self.kernels = form, Shape(layout), upkeep.kernels(form)
        self._own_records = _NONE
        self._waiting: list[tuple[np.ndarray, ...]] | None = None
        super().__init__(layout, form, keeps_peaks, require)

    def _records(self) -> tuple[np.ndarray, np.ndarray]:
        if len(self._own_records) != self.capacity:  # a tile renews its record before use, so old ones will do
            self._own_records = aligned(self.capacity, (6 + QUANTITIES + 6 * self.form.terms) * self.layout.cells)
        return self._own_records, np.zeros((3, 3), int)

    def _install(self, number: int, keys: np.ndarray) -> bool:
        tiles = self.layout.tiles(keys[self.layout.by_level(keys)[number]])
        self.kernels.install(*self.arrays, number, tiles[:, 1:].copy(), *self.shape.arrays)
        return not self.arrays.stock[t.SHORTAGE]

    def arrange(self, keys: np.ndarray) -> None:
        super().arrange(keys)
        self.renew()

    def enlarge(self, tiles: int = 0) -> None:
        self.shape.undo(enlarges=bool(self.arrays.stock[t.SHORTAGE] & t.OUT_OF_PAGES))
        super().enlarge(tiles)

    def renew(self, changed: np.ndarray = NO_PLACES, layers: tuple[int, int] = (0, 2**62)) -> None:
        """The coarse levels and all records, after a change of the background, or within some `layers` of cells of the
        tiles at some places."""
        boxes = np.c_[t.WIDTH * changed, t.WIDTH * changed + t.WIDTH - 1]
        boxes[:, 2], boxes[:, 5] = boxes[:, 2].clip(min=layers[0]), boxes[:, 5].clip(max=layers[1])
        self.arrays.tiles[self.slots(), t.STALE] = 0xFF
        self._renew(boxes[boxes[:, 2] <= boxes[:, 5]], NO_PLACES, _NONE, _NONE)

    def fuse(self, columns: np.ndarray, cells: np.ndarray, melted: np.ndarray) -> None:
        """At least so much is solid from now on. `melted` is indexed [row, half, y, x], and each row has a tile's
        place along x and y, and a cell along z."""
        layers = np.c_[columns, cells // t.WIDTH, cells % t.WIDTH]
        self._renew(NO_PLACES, layers, melted.reshape(-1, 2 * t.WIDTH**2), _NONE)

    def lay(self, beads: np.ndarray) -> None:
        self._renew(NO_PLACES, NO_PLACES, _NONE, beads)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Changes within wait for its end, and then pass up the levels together. There may be one of each kind."""
        waiting: list[tuple[np.ndarray, ...]] = [(NO_PLACES, NO_PLACES, _NONE, _NONE)]
        self._waiting = waiting
        try:
            yield
        finally:
            self._waiting = None
        kinds = list(zip(*waiting, strict=True))
        assert all(sum(len(change) > 0 for change in kind) <= 1 for kind in kinds)
        self._renew(*(max(kind, key=len) for kind in kinds))

    def _renew(self, *changes: np.ndarray) -> None:
        if self._waiting:
            return self._waiting.append(changes)
        while True:
            self.kernels.renew(*self.arrays, *map(np.ascontiguousarray, changes), *self.shape.arrays)
            if not self.arrays.stock[t.SHORTAGE]:
                return self.shape.keep()
            self.shape.undo(enlarges=True)
            self.arrays.stock[t.SHORTAGE], self.arrays.tiles[self.slots(), t.STALE] = 0, 0xFF

    def average(self) -> None:
        self.kernels.average(*self.arrays, *self.shape.arrays)
