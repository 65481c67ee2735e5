"""A case under way on nested grids."""

import math
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..case import Case
from ..nested.hierarchy import Hierarchy
from ..nested.memory import Room
from ..nonlinear.newton import Effort
from ..parallel.world import SELF, Comm, on_root, together
from ..pool.record import MeltRecord
from ..sampling import Draw
from ..space.grid.coarsening import level_grids, tile_counts
from ..space.operator.nodal_data import sample
from ..stateful import Saved
from ..storage.checkpoints import CHECKSUM
from ..storage.field_file import write_field_file
from ..storage.levels import Levels, dense_level, open_levels
from ..storage.mesh import mesh_arrays
from .checking import check_data_coarsely
from .memory_limits import machine_limit, process_limit
from .run import Run

if TYPE_CHECKING:
    from ..builds.forecast import ForecastingHierarchy
    from ..storage.build_levels import BuildLevels
    from ..stretches.leader import Leader
    from ..stretches.messages import Link
    from ..stretches.states import State
    from ..stretches.worker import Solver

T = TypeVar("T")


def _room() -> Room:
    return min(Room(*machine_limit()), Room(*process_limit()))


class NestedRun(Run):
    """Rank 0 holds the levels, and tells the others the totals. Ranks that share time each have a run of their own."""

    _reader: "type[Levels] | type[BuildLevels]" = Levels

    def __init__(self, case: Case, comm: Comm) -> None:
        super().__init__(case, comm, SELF)
        with together(comm):
            check_data_coarsely(case)
        self._grids, room = level_grids(case.grid, bool(case.problem.build)), _room()
        self.stored_grid = self._grids[dense_level(case)]
        self.melt = MeltRecord(case, SELF) if case.problem.meltings else None
        self._parts += filter(None, [self.melt])
        self.effort = Effort()
        self._hierarchy: Hierarchy | ForecastingHierarchy | None = None
        self._leader: Leader | None = None
        self._is_snapshot_due: bool | None = None  # after another rank's step

        def start() -> None:
            self._hierarchy = self._new_hierarchy(room)
            self._hierarchy.start()

        self._lead(start)

    def _new_hierarchy(self, room: Room) -> "Hierarchy | ForecastingHierarchy":
        return Hierarchy(self.case, self.clock, self.melt, room, self.effort)

    @property
    def hierarchy(self) -> "Hierarchy | ForecastingHierarchy":
        assert self._hierarchy, "only rank 0 has the levels"
        return self._hierarchy

    def _lead(self, work: Callable[[], T]) -> T:
        result, self._balance = on_root(
            self.comm, lambda: (work(), [self.hierarchy.total, self.hierarchy.energy_in]), is_long=True
        )
        return result

    def _state(self) -> "State":
        from ..stretches.states import State

        return State(self.case, self.hierarchy)

    def solver(self) -> "Solver":
        from ..stretches.worker import Solver

        return Solver(self.case, self.clock, self._state(), self.melt, self.effort)

    def lead(self, link: "Link", room: float) -> None:
        """From now on, the ranks on the `link` take stretches of it."""
        from ..stretches.leader import Leader

        self._leader = Leader(self.solver(), link, room)
        self._parts.append(self._leader)

    @property
    def is_settled(self) -> bool:
        return not self._leader or self._leader.is_settled

    @property
    def reckoned_t(self) -> float:
        return self._leader.reckoned_t if self._leader else self.t

    @property
    def is_snapshot_due(self) -> bool:
        return super().is_snapshot_due if self._is_snapshot_due is None else self._is_snapshot_due

    def is_ready(self) -> bool:
        return not self._leader or self._leader.is_ready()

    def advance(self) -> Draw:
        if taken := self._leader and self._leader.next_step():
            step, self._is_snapshot_due = taken
            tiles, self._balance, self.pool_text = step.tiles, [step.total, step.energy_in], step.pool_rows
        else:
            end, tiles = self._lead(lambda: (self.hierarchy.advance(), self.hierarchy.finest_tiles()))
            self.clock.tick(end)
            self._is_snapshot_due, self.pool_text = None, b""
        return Draw(tiles, np.ones(len(tiles)))

    def balance(self) -> list[float]:
        return self._balance

    def probe_rows(self) -> list[list[float]]:
        return self._hierarchy.probe_rows if self._hierarchy and self.case.settings.output.probes else []

    def level_arrays(self) -> Saved:
        """Complete on rank 0."""
        return self._hierarchy.level_arrays() if self._hierarchy else {}

    def gather(self, name: str = "u") -> np.ndarray:
        whole = (
            open_levels(self.level_arrays(), name).whole() if self.comm.rank == 0 else np.empty(self.stored_grid.shape)
        )
        self.comm.Bcast(whole)
        return whole

    def _for_viewers(self, arrays: Saved) -> Saved:
        return mesh_arrays(Levels(arrays))

    def write(self, path: Path, attributes: Mapping[str, Any], restart: Saved | None = None) -> None:
        def work() -> None:
            arrays, names = self.level_arrays(), self.field_names if restart is None else []
            slabs = chain.from_iterable(self._reader(arrays, name).slabs() for name in names)
            checksum = "crc32" if restart is None else CHECKSUM
            others = self._for_viewers(arrays) if restart is None else restart
            write_field_file(path, self.stored_grid.axes, names, slabs, attributes, {**arrays, **others}, checksum)

        on_root(self.comm, work)

    def save(self) -> Saved:
        return {**super().save(), **(self._hierarchy.save() if self._hierarchy else {})}

    def restore(self, checkpoint: Path, step: int, saved: Saved) -> None:
        super().restore(checkpoint, step, saved)
        self._lead(lambda: self.hierarchy.restore(saved))

    def read_fields(self, checkpoint: Path, saved: Saved) -> None:
        """The levels need the clock, and are restored after it."""

    def error_sums(self) -> np.ndarray:
        def work() -> np.ndarray:
            sums, axes, exact = np.zeros(2), self.stored_grid.axes, self.case.problem.exact
            assert exact
            solids = open_levels(self.level_arrays(), "solid").slabs() if "solid" in self.field_names else None
            for _, (planes,), u in open_levels(self.level_arrays()).slabs():
                points = np.meshgrid(axes[-1][planes], *axes[-2::-1], indexing="ij")[::-1]
                inside = next(solids)[2] >= 0.5 if solids else np.ones(u.shape, bool)
                truth = sample(exact, self.t, [axis[inside] for axis in points]) + np.zeros(inside.sum())
                sums += ((u[inside] - truth) ** 2).sum(), (truth**2).sum()
            return sums

        return on_root(self.comm, work)

    def solved_share(self) -> float:
        cells, steps = on_root(self.comm, lambda: self.hierarchy.updates.tolist())
        return cells / max(steps, 1) / math.prod(self.case.grid.distinct)

    def _particulars(self) -> dict[str, Any]:
        return {
            "subdomains": math.prod(tile_counts(self.case.grid)),
            "solves_per_rank": [self.step] + [0] * (self.comm.size - 1),
            "levels": len(self._grids),
            "finest_steps": on_root(self.comm, lambda: int(self.hierarchy.updates[1])),
        }

    def summary(self) -> dict[str, Any]:
        return self._leader.summary(super().summary()) if self._leader else super().summary()

    def close(self) -> None:
        if self._hierarchy:
            self._hierarchy.close()
