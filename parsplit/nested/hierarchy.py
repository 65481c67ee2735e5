"""The levels of a run, and which way each step takes: Euler steps level by level, or one step of all together."""

import math
from functools import partial

import numpy as np

from ..case import Case
from ..case.lit_time import after_lit
from ..errors import ParsplitError
from ..nonlinear.newton import Effort
from ..pool.record import MeltRecord
from ..stateful import Saved
from ..stepping.clock import Clock
from . import criteria, stored
from .forecast import Detail, Forecast, longest_stride
from .initial import wall_content
from .joint_steps import JointSteps
from .kernels import tiles as t
from .layout import NO_KEYS, Layout
from .materials import Materials
from .memory import Room
from .probes import Probes
from .refinement import Refinement
from .subcycling import Medium, Subcycling, can_subcycle
from .tiles import Snapshot, Tiles

# In Euler updates of one cell: a leaf's stage, with fixed and with changing conductances; and a joint step itself.
_STAGE_COSTS, _STEP_COST = (4.0, 10.0), 1.5e6
_CHANGE_PER_STEP = 0.05  # of the range of u, by which a joint step is expected to move it


class Hierarchy:
    """The pool always holds the state between steps."""

    def __init__(self, case: Case, clock: Clock, melt: MeltRecord | None, room: Room, effort: Effort) -> None:
        problem = case.problem
        self._case, self._clock, self._melt, self._room, self.effort = case, clock, melt, room, effort
        self.layout = Layout(case.grid, problem, criteria.WALL_WEIGHT)
        materials = Materials(self.layout, problem, clock.t, room)
        self._refinement = Refinement(case, self.layout, materials, clock.scale)
        self.pool = Tiles(self.layout, materials, problem, case.settings.output.maximum, self._require)
        self._joint = JointSteps(case, clock, self.pool, self._refinement, self.effort, melt)
        self._probes = Probes(case, self.layout)
        self._euler = None
        if can_subcycle(case, self.pool):
            self._euler = Subcycling(case, clock, self.pool, Medium.of(self.pool, problem), self._probes, melt)
        self._is_joint = True  # whether the joint steps' grid is that of the pool
        self._possible = 0.0  # the joint step that the last Euler steps' change would allow
        self._stored: dict[str, np.ndarray] = {}
        self._drawn = NO_KEYS, NO_KEYS
        self._surface_tiles = stored.surface_tiles(self.layout, problem.body.cut) if problem.body else None
        self.updates = np.zeros(2)  # cells times steps; and the steps of the finest level in use
        self.energy_in, self.probe_rows = 0.0, list[list[float]]()

    def _require(self, cells: int) -> None:
        self._room.require(cells, self._clock.t, self._refinement.has_opaque_data, not self._clock.chooses)

    def start(self) -> None:
        joint, time = self._joint, self._clock.t
        joint.start(self._case.problem.initial, time)
        joint.store()
        self.extremes, self._walls = joint.grid.extremes(joint.u), self._wall_content(time, joint.v)
        self._floor, self._content = self.extremes[0], joint.content
        self._note(time)
        if self._melt and (view := joint.finest):
            self._melt.begin(view, joint.grid.u_field, time)
        elif self._melt:
            self._melt.measure(None, joint.u, time)

    @property
    def total(self) -> float:
        return self._content + self._walls

    def advance(self) -> float:
        """One step of the run. Returns its end. If it fails, the state stays as it was."""
        before, rebased = self.pool.snapshot(), self._joint.rebased
        self._stored = {}
        self._clock.scale.note(*self.extremes)
        try:
            until = self._clock.schedule.next_output(self._clock.t)
            end = self._subcycle(before, until, Detail()) if self._prefers_euler(before.keys) else None
            end = self._step_jointly() if end is None else end
        except ParsplitError:
            self.pool.load(before)
            self._is_joint, self._joint.rebased = False, rebased
            raise
        self._clock.scale.note(*self.extremes)
        return end

    @property
    def steps(self) -> Subcycling | None:
        """The Euler steps, if they can be taken from the present state."""
        return self._euler if self._euler and self._euler.tabulate(self.extremes) else None

    def forecast(self, forecast: Forecast) -> float:
        """One stride. Returns its end."""
        now, steps = self._clock.t, self.steps
        base, until = forecast.base_at(now, steps.steps) if steps else (0, now)
        if not (steps and base):
            return self.advance()
        self.pool.drop_finer(base)
        until = min(until, after_lit(self._case.problem.beams, now, longest_stride(steps.steps, base)))
        return self._subcycle(self.pool.snapshot(), until, Detail(base, is_recorded=False)) or self.advance()

    def _prefers_euler(self, keys: np.ndarray) -> bool:
        """Euler steps cost in proportion to the time covered, and a joint step only to its root."""
        clock, euler = self._clock, self.steps
        if not euler:
            return False
        h = min(self._possible or clock.control.h, self._reach())
        cells = np.array([part.stop - part.start for part in self.layout.by_level(keys)]) * self.layout.cells
        stages = 4 + 2.3 * math.sqrt(h / euler.steps[cells.nonzero()[0][0]])
        cost = stages * cells.sum() * _STAGE_COSTS[self.pool.kind == t.DYNAMIC] + _STEP_COST
        return clock.schedule.jumps_at(clock.t) or h * (cells @ euler.frequencies(self.extremes)) < cost

    def _reach(self) -> float:
        """The longest joint step that the beams allow."""
        clock, spacing = self._clock, float(self._case.grid.spacing[0])
        return min(clock.schedule.travel_time(clock.t, spacing), clock.schedule.next_stop(clock.t) - clock.t)

    def _subcycle(self, before: Snapshot, until: float, detail: Detail) -> float | None:
        assert self._euler
        self._is_joint, pool = False, self.pool
        if not (stride := self._euler.step(before, self.extremes, until, detail)):
            return None
        self.extremes, self.probe_rows = stride.extremes, np.delete(stride.rows, np.s_[1:5], axis=1).tolist()
        self.energy_in += stride.supply
        self.updates += stride.updates / max(stride.stages / len(stride.rows), 1), len(stride.rows)
        self.effort.stages += stride.stages
        self.recount()
        keys, slots = pool.keys(), pool.slots()
        _, old, new = np.intersect1d(before.keys, keys, assume_unique=True, return_indices=True)
        change = np.abs(pool.field(t.ENTHALPY)[slots[new]] - before.enthalpy[old]).max()
        usual = self._clock.scale.allowed(_CHANGE_PER_STEP, *self.extremes)
        self._possible = (stride.end - self._clock.t) * usual / max(change, 0.01 * usual)
        return stride.end

    def recount(self) -> None:
        """After a change of the pool's enthalpy."""
        self._content, self._is_joint, self._stored = self.pool.content() - self._joint.rebased, False, {}

    def _step_jointly(self) -> float:
        joint, start = self._grid(), self._clock.t
        if self._possible:
            self._clock.control.h, self._possible = self._possible, 0.0
        trial, end = joint.find_step(self.extremes)
        joint.check_alpha(trial)
        walls = self._wall_content(end, trial.v) if self._moves_walls or self._case.problem.held else self._walls
        grid = joint.grid
        view = joint.finest if self._melt else None
        if view:
            before = np.empty((grid.slots.max() + 1) * self.layout.cells)
            before[grid.leaves], before[grid.wall_cells] = joint.u, grid.held(start)
        joint.v, joint.u, self.extremes = trial.v, trial.u, trial.peaks.extremes
        grid.show(joint.u, end if not self._clock.chooses else trial.end)
        if self._melt and view:
            self._melt.cross(view, before, grid.u_field, start, end - start)
        if self._melt:
            self._melt.measure(view, grid.u_field, end)
            self._melt.follow(end, partial(self._probes.at_nodes, grid))
        self._note(end)
        joint.store()
        self.energy_in += trial.supply + walls - self._walls
        self._walls, self._content = walls, joint.content
        self.updates += grid.size, 1
        return end

    def _wall_content(self, time: float, v: np.ndarray) -> float:
        """What the total holds besides the leaves' masses."""
        problem = self._case.problem
        return wall_content(self.layout, problem, time) - (
            float(self._joint.grid.mere_inertia @ v) if problem.held else 0
        )

    @property
    def _moves_walls(self) -> bool:
        return any(data.in_t for data in self._case.problem.prescribed)

    def _grid(self) -> JointSteps:
        if not self._is_joint:
            self._joint.take_over()
            self._is_joint = True
        return self._joint

    def _note(self, time: float) -> None:
        """The probes and the peaks, from the u that was last spread."""
        self.probe_rows = [[time, *self._probes.values(self._joint.grid)]]
        self.pool.kernels.note_peaks(*self.pool.arrays)

    def finest_tiles(self) -> np.ndarray:
        """As results number them."""
        if not np.array_equal(keys := self.pool.keys(0), self._drawn[0]):
            self._drawn = keys, stored.stored_tiles(self.layout, 0, keys)
        return self._drawn[1]

    def level_arrays(self) -> dict[str, np.ndarray]:
        """They are kept until the state changes, since a checkpoint and a result are often written together."""
        if self._stored:
            return self._stored
        joint, time = self._grid(), self._clock.t
        # A chosen step ends just short of a wall's jump.
        joint.grid.show(joint.u, time - 2 * math.ulp(time) * (self._clock.chooses and self._clock.step > 0))
        self._stored = stored.level_arrays(
            joint.grid, self._surface_tiles, self._floor, self._refinement.error(self.extremes)
        )
        return self._stored

    def save(self) -> Saved:
        (keys, enthalpy), (peak_keys, peaks) = self.pool.snapshot(), self.pool.peaks()
        books = [*self.extremes, self._floor, self._walls, self._content, self._possible]
        saved = {"cells/tiles": self.layout.tiles(keys), "cells/enthalpy": enthalpy, "cells/books": np.array(books)}
        saved |= {
            "cells/peak_tiles": self.layout.tiles(peak_keys),
            "cells/peaks": peaks,
            "cells/first": self.layout.first_cells,
        }
        saved |= {"time/euler": self._euler.memory} if self._euler else {}
        totals = {"updates": self.updates, "energy_in": self.energy_in, "rebased": self._joint.rebased}
        return saved | {f"totals/{name}": np.array(value) for name, value in totals.items()}

    def restore(self, saved: Saved) -> None:
        self.updates = saved["totals/updates"].copy()
        self.energy_in = float(saved["totals/energy_in"])
        self.probe_rows = []
        self._stored = {}
        if "cells/tiles" not in saved:
            self._restore_format_2(saved)
            return
        if len(self.pool.arrays.peaks):
            self.pool.set_peaks(self.layout.keys(saved["cells/peak_tiles"]), saved["cells/peaks"])
        self.pool.load(Snapshot(self.layout.keys(saved["cells/tiles"]), saved["cells/enthalpy"]))
        low, high, self._floor, self._walls, self._content, self._possible = saved["cells/books"].tolist()
        self.extremes, self._is_joint, self._joint.rebased = (low, high), False, float(saved["totals/rebased"])
        if self._euler and "time/euler" in saved:
            self._euler.memory = saved["time/euler"].copy()

    def _restore_format_2(self, saved: Saved) -> None:
        """It holds u at the nodes of the levels. The total is kept, so that the balance goes on without a jump."""
        layout, joint, time, start = self.layout, self._joint, self._clock.t, float(self._case.times[0])
        if len(self.pool.arrays.peaks):
            self.pool.set_peaks(*stored.stored_peaks(layout, saved))
        initial_total, joint.rebased = self.total, 0.0
        joint.start(stored.stored_u(saved), time, stored.stored_keys(layout, saved, "u"))
        joint.store()
        self.extremes, self._is_joint = joint.grid.extremes(joint.u), True
        self._walls = wall_content(layout, self._case.problem, time if self._moves_walls else start)
        self._content = initial_total + self.energy_in - self._walls
        joint.rebased = joint.content - self._content

    def close(self) -> None:
        self._joint.close()
