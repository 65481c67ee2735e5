"""A build's state between ranks. Solid is what has ever melted, so two ranks' shapes merge by their maximum."""

import math

import numpy as np

from ..builds.forecast import ForecastingHierarchy
from ..builds.halves import solid_halves
from ..builds.kernels import shape as s
from ..builds.kernels.records import SOLID_SHARE
from ..case import Case
from ..nested.kernels import tiles as t
from ..nested.kernels.tiles import WIDTH
from ..space.materials.enthalpy import enthalpy_everywhere
from ..stateful import Saved
from .states import State

_JUDGED_LAYERS = 2
_LEAST_SOLID, _FEWEST_NODES = 0.1, 4  # in a cell whose u counts; thin walls must, and lone nodes among pores must not


def _heights(places: np.ndarray) -> np.ndarray:
    """Of the cells of some tiles, to broadcast to [tile, z, y, x]."""
    return WIDTH * places[:, 2, None, None, None] + np.arange(WIDTH)[:, None, None]


class BuildState(State):
    def __init__(self, case: Case, hierarchy: ForecastingHierarchy) -> None:
        super().__init__(case, hierarchy)
        assert case.problem.build
        self._levels, self._shape, self._build = hierarchy, hierarchy.pool.shape, case.problem.build

    def _temperatures(self, slots: np.ndarray) -> np.ndarray:
        """The solid's mean in each cell, since the tolerance does not hold in powder."""
        pool, law, every = self.pool, enthalpy_everywhere(self._case.problem.enthalpy), self.pool.slots()
        field, enthalpy = pool.field(t.ENTHALPY), pool.field(t.ENTHALPY)[every]
        shares = pool.material(SOLID_SHARE, every) * pool.material(t.INVERSE_CAPACITY, every)
        field[every] = shares * law.temperature(enthalpy.ravel()).reshape(shares.shape)
        pool.average()  # by mass
        means = field[slots] * pool.material(t.CAPACITY, slots)
        field[every] = enthalpy
        solid, tiles = pool.material(SOLID_SHARE, slots), self.layout.tiles(pool.arrays.tiles[slots, t.KEY])
        volumes = math.prod(self.layout.everywhere(t.VOLUME, tiles, axis) for axis in range(3))
        counts = solid.ravel() >= np.clip(_FEWEST_NODES / np.maximum(volumes, 1), _LEAST_SOLID, 0.5)
        return np.where(counts, means.ravel() / np.maximum(solid.ravel(), _LEAST_SOLID), np.nan)

    def _weights(self, slots: np.ndarray) -> np.ndarray:
        """The solid's share of the material. Beside powder its u also depends on which tiles there happen to be."""
        solid, filling = (self.pool.material(quantity, slots) for quantity in (SOLID_SHARE, t.FILLING))
        return (solid / np.maximum(filling, 1e-30)).astype(np.float32)

    def _last_layers(self) -> tuple[np.ndarray, np.ndarray]:
        z, layer = self._build.layers.z, self._levels.layer
        if not (self._build.powder and layer):
            return super()._last_layers()
        bottom = z[layer - 1 - _JUDGED_LAYERS] if layer > _JUDGED_LAYERS else self._case.grid.bounds[2][0]
        low, high = self._levels.cells_holding(bottom, z[layer - 1])
        places = self._shape.places(entries := self._shape.finest(s.SOLID, (low, high)))
        solid = (self._shape.values(entries, s.SOLID) * (_heights(places) >= low)).astype(np.float32)
        return self._shape.keys(places), solid.reshape(len(entries), self.layout.cells)

    def part_tiles(self) -> int:
        return len(self._shape.finest(s.SOLID))

    def resolved_span(self) -> tuple[float, float]:
        (start, end), (first, last) = super().resolved_span(), self._build.focus_times
        return max(start, first), min(end, last)

    def begin_forecast(self, origin: Saved) -> None:
        super().begin_forecast(origin)
        self._levels.trace(-1)
        self._shape.clear(s.TRACED, s.TRACED + 1)
        self._levels.painter.forget()
        self._levels.plan_pilot(float(origin["time/t"]))

    def end_of_shared_layer(self, seam: float) -> float:
        layers = self._build.layers
        number = layers.number_at(seam)
        return float(layers.ends[number - 1]) if number and seam < layers.ends[number - 1] else math.nan

    def layers(self) -> tuple[list, list]:
        return self._levels.layer_rows, self._levels.finished_maps

    def set_layers(self, layers: tuple[list, list]) -> None:
        self._levels.layer_rows, self._levels.finished_maps = layers

    def finish_layer(self) -> tuple[list, list]:
        return [self._levels.layer_row()], self._levels.layer_maps()

    def begin_stretch(self) -> None:
        super().begin_stretch()
        layers, first = self._build.layers, max(self._levels.layer - 1, 0)
        self._lowest = self._levels.cells_at(layers.lows[first:].min() - self._build.bead_height, 0)[0]
        self._painted = self._levels.cells_holding(0, layers.z[first])[1] if self._build.powder else -1
        self._shape.clear(s.MELTED, s.TRACED, s.TRACED + 1)
        self._levels.trace(self._painted)
        self._levels.new_maps()
        self._sent = -1, np.empty(0)

    def handover(self) -> Saved:
        shape, layout = self._shape, self.layout
        changed = shape.finest(s.SOLID, (self._lowest, 2**62)), *map(shape.finest, (s.MELTED, s.TRACED, s.TRACED + 1))
        entries = np.unique(np.concatenate(changed))
        entries = entries[shape.keys(shape.places(entries)).argsort()]
        own = {"places": shape.places(entries), "melted": shape.values(entries, s.MELTED).astype(np.int8)}
        if self._build.powder:
            is_painted = _heights(own["places"]) <= self._painted
            traced = np.array([shape.values(entries, s.TRACED + k) for k in (0, 1)])
            halves = np.where(is_painted, traced, solid_halves(layout, shape, entries))
            rows, z = halves.any(axis=(0, 3, 4)).nonzero()
            own["columns"], own["cells"] = own["places"][rows, :2], WIDTH * own["places"][rows, 2] + z
            own["halves"] = halves[:, rows, z].swapaxes(0, 1).copy()
        else:
            own["beads"] = np.array([shape.values(entries, field) for field in (s.SOLID, s.POINTS)])
        saved = dict(self._levels.save_cells())
        # Hot spells add up, so each is handed over once.
        (layer, sent), self._sent = self._sent, (self._levels.layer, saved["maps/spells"])
        saved["maps/spells"] = saved["maps/spells"] - (sent if layer == self._levels.layer else 0)
        return {**saved, **{f"changes/{name}": value for name, value in own.items()}}

    def take_over(self, saved: Saved) -> None:
        levels, shape, places = self._levels, self._shape, saved["changes/places"]
        saved = self._with_peaks(saved)
        if (layer := int(saved["cells/books"][2])) > levels.layer:
            levels.spread(layer)
            levels.new_maps()
        levels.steps.maps.take_over(saved)
        entries = shape.claim(places)
        shape.put(entries, s.MELTED, np.maximum(shape.values(entries, s.MELTED), saved["changes/melted"]))
        if self._build.powder:
            levels.pool.fuse(saved["changes/columns"], saved["changes/cells"], saved["changes/halves"])
        else:
            for field, values in zip((s.SOLID, s.POINTS), saved["changes/beads"], strict=True):
                shape.put(entries, field, values)
            levels.pool.renew(places)
        levels.restore_cells(saved)
