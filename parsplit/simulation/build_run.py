"""A build under way."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..builds.focus import FocusedHierarchy
from ..builds.forecast import ForecastingHierarchy
from ..case.build import Build
from ..case.lit_time import lit_time
from ..nested.memory import Room
from ..parallel.world import on_root, together
from ..sampling import Draw
from ..stateful import Saved
from ..storage import layout
from ..storage.build_levels import BuildLevels
from ..storage.maps import complete_maps, write_maps
from ..storage.part import Part
from ..storage.part_file import write_part
from ..storage.xdmf import hidden_in_build
from .nested_run import NestedRun

if TYPE_CHECKING:
    from ..stretches.states import State

_log = logging.getLogger("parsplit")
_MOST_MISSED = 0.1  # of the part's volume, by its surface


class BuildRun(NestedRun):
    _reader = BuildLevels

    def _new_hierarchy(self, room: Room) -> ForecastingHierarchy:
        kind = FocusedHierarchy if self._given.focus else ForecastingHierarchy
        self._build = kind(self.case, self.clock, self.melt, room, self.effort)
        return self._build

    def _state(self) -> "State":
        from ..stretches.build_states import BuildState

        return BuildState(self.case, self._build)

    @property
    def _given(self) -> Build:
        assert self.case.problem.build
        return self.case.problem.build

    @property
    def _is_within_layer(self) -> bool:
        return bool(self._build.layer and self.t < self._given.layers.ends[self._build.layer - 1])

    def advance(self) -> Draw:
        draw = super().advance()
        if isinstance(self._hierarchy, FocusedHierarchy):
            self._hierarchy.compare(self.layer_rows(), self.is_settled)
        return draw

    def marks(self) -> dict[str, Any]:
        first, last = self._given.focus_times
        return {layout.FORECAST: int(not first < self.t <= last and self.step > 0)} if self._given.focus else {}

    def layer_rows(self) -> list[list[float]]:
        return self._build.layer_rows if self._hierarchy else []

    def unfinished_layer_rows(self) -> list[list[float]]:
        return [self._build.layer_row()] if self._hierarchy and self._is_within_layer else []

    def level_arrays(self) -> Saved:
        dense = {"build/dense": np.array(self._grids.index(self.stored_grid))}
        return {**super().level_arrays(), **dense} if self._hierarchy else {}

    def _for_viewers(self, arrays: Saved) -> Saved:
        return hidden_in_build(BuildLevels(arrays, "solid"))

    def write_layers(self, folder: Path) -> None:
        with together(self.comm):
            for maps in self._build.finished_maps if self._hierarchy else ():
                write_maps(folder, maps)

    def conclude(self, folder: Path, summary: Mapping[str, Any]) -> dict[str, Any]:
        def work() -> dict[str, Any]:
            self._write_part(folder / layout.PART, summary["part_volume"])
            for maps in self._build.layer_maps() if self._is_within_layer else ():
                write_maps(folder, maps)
            has_maps = self.case.settings.output.maps is not False
            return complete_maps(folder, self._build.unfused if self._given.powder else None) if has_maps else {}

        return on_root(self.comm, work)

    def _write_part(self, path: Path, volume: float) -> None:
        body = self._given.body
        enclosed = write_part(path, Part(BuildLevels(self.level_arrays()), body.cut.solid if body else None))
        if not enclosed:
            _log.warning("%s is empty, since no node above the plate has become half solid", path.name)
        elif abs(enclosed - volume) > _MOST_MISSED * volume:
            _log.warning(
                f"{path.name} encloses {enclosed / volume:.0%} of part_volume: much of the part has fused only "
                "partly, or is as thin as a cell, for which raise grid.nodes"
            )

    def lit_fraction(self, t: float) -> float:
        """Of the time for which the beams are lit within the run, the share that is over."""
        times = self.case.times
        start, now, end = (lit_time(self.case.problem.beams, at) for at in (times[0], t, times[-1]))
        return (now - start) / (end - start) if end > start else 1.0

    def summary(self) -> dict[str, Any]:
        return super().summary() | on_root(self.comm, lambda: self._build.summary())
