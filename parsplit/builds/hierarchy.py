"""The levels of a build, layer after layer."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..case import Case
from ..errors import InputError, ParsplitError
from ..nested import criteria, stored
from ..nested.forecast import Detail
from ..nested.kernels import tiles as t
from ..nested.layout import Layout
from ..nested.memory import Room
from ..nested.tiles import Snapshot
from ..nonlinear.newton import Effort
from ..pool.record import MeltRecord
from ..stateful import Saved
from ..stepping.clock import Clock
from ..storage.build_levels import BuildLevels
from ..storage.lookup import at_points
from ..storage.maps import POOL_NAMES, Maps
from . import measures, start
from .background import set_background
from .kernels import shape as s
from .kernels.records import SOLID_SHARE
from .maps import LayerMaps, hot_above
from .steps import BuildSteps, constants_of, medium_of
from .stored import stored_arrays
from .tiles import GrowingTiles
from .unfused import unfused_share


class BuildHierarchy:
    """`layer` counts those that have begun. The rows are those of the last step."""

    def __init__(self, case: Case, clock: Clock, melt: MeltRecord | None, room: Room, effort: Effort) -> None:
        assert case.problem.build
        self._case, self._clock, self._melt, self._room, self._effort = case, clock, melt, room, effort
        self._build, self.layout = case.problem.build, Layout(case.grid, case.problem, criteria.WALL_WEIGHT)
        medium = medium_of(case.problem, self._build, self.layout)
        self._constants = constants_of(case, self._build, self.layout)
        self.pool = GrowingTiles(self.layout, medium.form, case.settings.output.maximum, self._require)
        self.pool.shape.constants[:] = self._constants
        self._steps = BuildSteps(case, clock, self.pool, medium, melt)
        self.layer, self.energy_in, self.updates = 0, 0.0, np.zeros(2)
        self.probe_rows, self.layer_rows = list[list[float]](), list[list[float]]()
        self.finished_maps = list[Maps]()
        self._stored: dict[str, np.ndarray] = {}

    def _require(self, cells: int) -> None:
        self._room.require(cells, self._clock.t, False, False)

    def start(self) -> None:
        self._set_background()
        if self._build.body:
            start.add_body(self.pool, self._case, self._build.body.cut)
        low, high = start.set_initial(self.pool, self._case, self._build.temperature)
        walls = [face.data.expr.payload for face in self._case.problem.values]
        self.extremes = min([low, *walls]), max([high, *walls])
        self._clock.scale.note(*self.extremes)
        self._first_solid = measures.added_solid(self.layout, self.pool.shape)
        self._first_root_solid = self._root_solid()
        if points := list(self._case.settings.output.probes.values()):
            u = BuildLevels(self.level_arrays())
            self.probe_rows = [
                [self._clock.t, *at_points(lambda at: u.window(0, at), u.grids[0].axes, points).tolist()]
            ]
        if self._melt:
            self._melt.measure(None, np.empty(0), self._clock.t)

    def _root_solid(self) -> float:
        return self.pool.over_root(self.pool.material(SOLID_SHARE, self.pool.root_slots))

    @property
    def total(self) -> float:
        """Powder that fuses gains capacity, but no heat by that."""
        constants, fused = self._constants, self._root_solid() - self._first_root_solid
        return self.pool.content() - self.layout.capacity * (1 - constants.density) * constants.pivot * fused

    @property
    def steps(self) -> BuildSteps:
        """With tables for the present state."""
        if not self._steps.tabulate(self._held()):
            raise self._out_of_range()
        return self._steps

    def _set_background(self) -> None:
        top = self._build.layers.z[self.layer - 1] if self._build.powder and self.layer else -np.inf
        set_background(self.pool.shape.marks, self.layout, self._build, top, bool(self._case.problem.surface))

    def cells_holding(self, low: float, high: float) -> tuple[int, int]:
        """The first and the last along z, between two heights."""
        first, last = self.layout.in_cells(2, low, high)
        return math.floor(first + 0.5), math.ceil(last - 0.5)

    def cells_at(self, low: float, high: float) -> tuple[int, int]:
        """The same with a margin."""
        first, last = self.layout.in_cells(2, low, high)
        return math.floor(first) - 2, math.ceil(last) + 2

    def _has_maps(self) -> bool:
        return self._case.settings.output.maps is not False

    def new_maps(self, is_wanted: bool = True) -> None:
        self._steps.maps = LayerMaps(self._case, self.layout, self.layer * (is_wanted and self._has_maps()))

    def _due_layer(self) -> int:
        return int(self._build.layers.starts.searchsorted(self._clock.t, "right"))

    def _begin_layer(self, has_maps: bool = True) -> None:
        """If one is due."""
        if (layer := self._due_layer()) > self.layer:
            with self._mixing():
                self.spread(layer)
            self.new_maps(has_maps)

    def spread(self, layer: int) -> None:
        """Go on to a later one. This changes the capacities, but not the enthalpy."""
        pool, z, earlier, self.layer = self.pool, self._build.layers.z, self.layer, layer
        measures.close_layer(pool.shape)
        if self._build.powder:
            self._set_background()
            heights = z[earlier - 1] if earlier else self._case.grid.bounds[2][0], z[layer - 1]
            near = pool.shape.finest(s.SOLID, self.cells_at(*heights))
            pool.renew(pool.shape.places(near), self.cells_holding(*heights))

    @contextmanager
    def _mixing(self) -> Iterator[None]:
        """New material within is mixed into the cells that it reaches, on every level alike. Light powder that fuses
        gains its capacity at the pivot, as in `kernels.fusion`."""
        pool, slots, own = self.pool, self.pool.slots(), self._constants
        density, added, pivot = own.density, own.added, own.pivot
        before, solid = (pool.material(quantity, slots) for quantity in (t.CAPACITY, SOLID_SHARE))
        yield
        after, enthalpy = pool.material(t.CAPACITY, slots), pool.field(t.ENTHALPY)
        fused = (1 - density) * (pool.material(SOLID_SHARE, slots) - solid)
        mixed = added + before / np.maximum(after, 1e-300) * (enthalpy[slots] - added)
        mixed += (pivot - added) * fused / np.maximum(after, 1e-300)
        enthalpy[slots] = np.where(after > before, mixed, enthalpy[slots])
        self.energy_in += (
            self.layout.capacity * added * pool.over_root((after - before - fused)[-len(pool.root_slots) :])
        )

    def advance(self) -> float:
        """One step of the run. Returns its end. If it fails, the state is that of the last stride."""
        clock, began, layers = self._clock, self._clock.t, self._build.layers
        goal = began if clock.chooses else clock.schedule.next_output(began)
        self._forget_step()
        saved = self.save() if goal > began else None
        try:
            while clock.t <= began or clock.t < goal:
                clock.t = self._next_stride(clock.schedule.next_output(clock.t))
                if self.layer and clock.t == layers.ends[self.layer - 1]:
                    self.layer_rows.append(self.layer_row())
                    self.finished_maps += self.layer_maps()
            return clock.t
        except ParsplitError:
            if saved:
                self.restore(saved)
            raise
        finally:
            clock.t = began

    def _forget_step(self) -> None:
        self.probe_rows, self.layer_rows, self.finished_maps, self._stored = [], [], [], {}

    def recount(self) -> None:
        """After a change of the pool's enthalpy."""
        self._stored = {}

    def _next_stride(self, until: float) -> float:
        self._begin_layer()
        return self._stride(self._within_layer(until), Detail())

    def _within_layer(self, until: float) -> float:
        layers = self._build.layers
        end = float(layers.ends[self.layer - 1] if self.layer else layers.starts[0])
        return min(until, end) if end > self._clock.t else until

    def _stride(self, until: float, detail: Detail) -> float:
        now, pool, before = self._clock.t, self.pool, self.pool.snapshot()
        try:
            stride = self._steps.step(before, self._held(), until, detail)
        except ParsplitError:  # out of memory
            pool.load(before)
            raise
        if not stride:
            raise self._out_of_range()
        pool.shape.keep()
        if detail.is_recorded:
            self._steps.maps.keep(now, stride.rows[:, 0])
        self.extremes, self.energy_in = stride.extremes, self.energy_in + stride.supply
        self.probe_rows += np.delete(stride.rows, np.s_[1:5], axis=1).tolist()
        self.updates += stride.updates / max(stride.stages / len(stride.rows), 1), len(stride.rows)
        self._effort.stages += stride.stages
        return stride.end

    def _held(self) -> tuple[float, float]:
        """The range of u that the tables must hold."""
        return min(self.extremes[0], self._build.temperature), max(self.extremes[1], self._build.temperature)

    def _out_of_range(self) -> InputError:
        return InputError(
            f"in layer {self.layer}, after t = {self._clock.t:.6g}, u leaves the range in which alpha and the capacity "
            "are positive and the fluxes finite; bound their formulas, as in min(u, 3000), or lower the power"
        )

    def _arrays(self, layers: tuple[int, int] | None = None) -> dict[str, np.ndarray]:
        arrays = stored_arrays(self.pool, self._case.problem, self.steps.leaves(), layers)
        return arrays | {"build/least": np.array(min(self._clock.scale.extremes[0], self._build.temperature))}

    def layer_row(self) -> list[float]:
        """Of the present layer, up to now."""
        layers, k = self._build.layers, self.layer - 1
        cells = self.cells_at(layers.lows[k], layers.z[k])
        planes = np.arange(cells[0] + 1, cells[1]) - self.layout.first_nodes[2]
        top = measures.top_temperatures(BuildLevels(self._arrays(cells)), planes[planes >= 0])
        melted = measures.melted_volume(self.layout, self.pool.shape, s.IN_THIS_LAYER)
        return [self.layer, float(layers.z[k]), float(layers.starts[k]), self._clock.t, melted, *top]

    def layer_maps(self) -> list[Maps]:
        """Those of the present layer up to now, if the case asks for them."""
        if not self._has_maps():
            return []
        (z, _, starts, _), k, arrays = self._build.layers, self.layer - 1, self._steps.maps.result()
        about = {"layer": self.layer, "z": z[k], "t_start": starts[k], "t_end": self._clock.t}
        hot = hot_above(self._case)
        lacking = [*(f"track/{name}" for name in POOL_NAMES if not self._melt), *["time_above"] * math.isinf(hot)]
        return [Maps(about | {"hot_above": hot}, {name: own for name, own in arrays.items() if name not in lacking})]

    def unfused(self, layer: int) -> tuple[np.ndarray, float]:
        return unfused_share(self._case, self.layout, self.pool.shape, layer)

    def summary(self) -> dict[str, Any]:
        layout, shape = self.layout, self.pool.shape
        found = {"part_volume": measures.added_solid(layout, shape) - self._first_solid}
        return found | ({"melted_volume": measures.melted_volume(layout, shape, s.EARLIER)} if self._melt else {})

    def finest_tiles(self) -> np.ndarray:
        return stored.stored_tiles(self.layout, 0, self.pool.keys(0))

    def level_arrays(self) -> dict[str, np.ndarray]:
        self._stored = self._stored or self._arrays()
        return self._stored

    def save_cells(self) -> Saved:
        """All but the shape."""
        (keys, enthalpy), (peak_keys, peaks) = self.pool.snapshot(), self.pool.peaks()
        cells = {"tiles": self.layout.tiles(keys), "enthalpy": enthalpy, "peak_tiles": self.layout.tiles(peak_keys)}
        cells |= {"peaks": peaks, "books": np.array([*self.extremes, self.layer])}
        totals = {"totals/updates": self.updates.copy(), "totals/energy_in": np.array(self.energy_in)}
        saved = {f"cells/{name}": value for name, value in cells.items()} | totals
        return {**saved, **self._steps.maps.save(), "time/euler": self._steps.memory.copy()}

    def save(self) -> Saved:
        return {**self.save_cells(), **self.pool.shape.save()}

    def restore(self, saved: Saved) -> None:
        self.layer = int(saved["cells/books"][2])
        self.new_maps()
        self._steps.maps.restore(saved)
        self.pool.shape.restore(saved)
        self._set_background()
        self.restore_cells(saved)

    def restore_cells(self, saved: Saved) -> None:
        """Onto the shape that there is."""
        self.extremes, self._steps.memory = tuple(saved["cells/books"][:2].tolist()), saved["time/euler"].copy()
        self.updates, self.energy_in = saved["totals/updates"].copy(), float(saved["totals/energy_in"])
        self._forget_step()
        if len(self.pool.arrays.peaks):
            self.pool.set_peaks(self.layout.keys(saved["cells/peak_tiles"]), saved["cells/peaks"])
        self.pool.load(Snapshot(self.layout.keys(saved["cells/tiles"]), saved["cells/enthalpy"]))

    def close(self) -> None:
        """It holds nothing of PETSc's."""
