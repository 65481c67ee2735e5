"""The parts of a nested run's state that pass between ranks, for a plate and for a build."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..case import Case
from ..nested.hierarchy import Hierarchy
from ..nested.kernels import tiles as t
from ..stateful import Saved

if TYPE_CHECKING:
    from ..builds.forecast import ForecastingHierarchy


class Outline(NamedTuple):
    """What a seam is judged by."""

    keys: np.ndarray
    u: np.ndarray  # indexed [tile, cell]; NaN where it does not count
    weights: np.ndarray
    root: np.ndarray  # the enthalpy of the coarsest level
    solid_keys: np.ndarray  # of the tiles that hold the part's last layers
    solid: np.ndarray


class State:
    """Of a material that stays as it is."""

    def __init__(self, case: Case, hierarchy: "Hierarchy | ForecastingHierarchy") -> None:
        self._case, self.hierarchy, self.pool, self.layout = case, hierarchy, hierarchy.pool, hierarchy.layout

    def origin(self) -> Saved:
        """From which another rank can go on. It need not know the peaks."""
        saved = self.hierarchy.save()
        return {**saved, **{name: saved[name][:0] for name in ("cells/peak_tiles", "cells/peaks")}}

    def _temperatures(self, slots: np.ndarray) -> np.ndarray:
        assert isinstance(self.hierarchy, Hierarchy)
        return self.hierarchy.pool.law(slots).temperature(self.pool.field(t.ENTHALPY)[slots].ravel())

    def _weights(self, slots: np.ndarray) -> np.ndarray:
        return np.ones((len(slots), 1), np.float32)

    def _last_layers(self) -> tuple[np.ndarray, np.ndarray]:
        return np.empty(0, int), np.empty((0, self.layout.cells), np.float32)

    def outline(self) -> Outline:
        """Level 0 counts through its means on level 1: in a single cell under a beam, the steps' phase shows."""
        pool, layout, finest = self.pool, self.layout, len(self.pool.slots(0))
        keys = pool.keys()[finest:]
        u, tiles = self._temperatures(pool.slots()[finest:]).astype(np.float32), layout.tiles(keys)
        for axis in range(layout.dim):
            u[layout.everywhere(t.VOLUME, tiles, axis) == 0] = np.nan
        weights, root = self._weights(pool.slots()[finest:]), pool.field(t.ENTHALPY)[pool.root_slots]
        return Outline(keys, u.reshape(len(keys), -1), weights, root, *self._last_layers())

    def part_tiles(self) -> int:
        """How many hold the shape of a part."""
        return 0

    def resolved_span(self) -> tuple[float, float]:
        """The times between which the run resolves the path."""
        return float(self._case.times[0]), float(self._case.times[-1])

    def begin_forecast(self, origin: Saved) -> None:
        self.hierarchy.restore(origin)

    def end_of_shared_layer(self, seam: float) -> float:
        """Of that within which a seam lies, if any. Its row and its maps need the work of both ranks."""
        return math.nan

    def layers(self) -> tuple[list, list]:
        """The rows and the maps of those that the last step has finished."""
        return [], []

    def set_layers(self, layers: tuple[list, list]) -> None:
        """As `layers` gives them."""

    def finish_layer(self) -> tuple[list, list]:
        """The one that ends now."""
        return [], []

    def begin_stretch(self) -> None:
        """From now on, all that is noted counts."""
        if len(self.pool.arrays.peaks):
            before = self.pool.snapshot()
            self.pool.set_peaks(before.keys[:0], before.enthalpy[:0])
            self.pool.load(before)
            self.hierarchy.recount()

    def handover(self) -> Saved:
        """The state, with what has been noted since `begin_stretch`."""
        return self.hierarchy.save()

    def take_over(self, saved: Saved) -> None:
        """A later state from another rank."""
        self.hierarchy.restore(self._with_peaks(saved))

    def _with_peaks(self, saved: Saved) -> Saved:
        (own_keys, own), other_keys = self.pool.peaks(), self.layout.keys(saved["cells/peak_tiles"])
        keys = np.union1d(own_keys, other_keys)
        peaks = np.full((len(keys), self.layout.cells), -np.inf)
        peaks[keys.searchsorted(own_keys)], rows = own, keys.searchsorted(other_keys)
        peaks[rows] = np.maximum(peaks[rows], saved["cells/peaks"])
        return {**saved, "cells/peak_tiles": self.layout.tiles(keys), "cells/peaks": peaks}
