"""Everything that a run writes into its directory, and the way back from a checkpoint."""

import json
import logging
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..parallel.environment import versions
from ..parallel.world import on_root, together
from ..sampling import Draw
from ..storage import FORMAT_VERSION, checkpoints, directory, layout
from ..storage.atomic import write_json, write_text, writing
from ..storage.draws import DrawLog
from ..storage.field_file import open_hdf5
from ..storage.scene import write_scene
from ..storage.xdmf import Mesh, index_text, levels_index_text, mesh_of, write_void
from .records import Records
from .run import Run

_log = logging.getLogger("parsplit")
_INDEX_SECONDS = 10  # rewriting the index after every snapshot would take quadratic time


class Recorder:
    """Every public method is collective. Only rank 0 touches the directory."""

    def __init__(self, simulation: Run, folder: Path, record: dict[str, Any], started: float) -> None:
        self._simulation, self._folder, self._record, self._started = simulation, folder, record, started
        self._comm, self._settings = simulation.comm, simulation.case.settings.output
        self._records = Records(simulation, folder)
        self._snapshot_times: dict[Path, float] = {}
        self._meshes: dict[tuple[str, float], Mesh] = {}
        self._open_files = ExitStack()
        self._checkpointed, self._indexed_at, self._owes_checkpoint = -1, -np.inf, False
        self.checkpoint_time, self.write_seconds = time.monotonic(), 0.0

    @property
    def seconds(self) -> float:
        """Spent on the run, earlier jobs included."""
        return time.monotonic() - self._started

    def open(self, resume: bool, overwrite: bool) -> bool:
        """Returns whether there is work left. A run that is already finished is not touched."""
        checkpoint = on_root(self._comm, lambda: self._claim(resume, overwrite))
        if checkpoint:
            self._restore(checkpoint)
        step = self._simulation.step
        if self._simulation.clock.is_finished and on_root(
            self._comm, lambda: directory.is_finished(self._folder, step)
        ):
            return False
        on_root(self._comm, self._begin)
        self._write_step(None)
        return True

    def _claim(self, resume: bool, overwrite: bool) -> Path | None:
        folder = self._folder
        self._open_files.enter_context(directory.lock(folder))
        if resume and (checkpoint := checkpoints.newest_whole(folder)):
            checkpoints.require_resumable(checkpoint, self._record, self._simulation.case.times)
            return checkpoint
        if not directory.holds_run(folder):
            return None
        if resume:
            checkpoints.require_repeatable(folder, self._record)
        elif overwrite:
            with writing(folder):
                directory.clear(folder)
        else:
            raise InputError(f"{folder} already holds a run; pass --resume or --overwrite, or choose another directory")
        return None

    def _restore(self, path: Path) -> None:
        simulation = self._simulation
        attributes, arrays = on_root(self._comm, lambda: checkpoints.read_state(path))
        self._checkpointed = int(attributes["step"])
        self._started -= float(attributes["seconds"])
        simulation.restore(path, self._checkpointed, arrays)
        self._records.restore(arrays)
        if self._comm.rank == 0:
            _log.info("resuming after step %d (t = %.6g)", simulation.step, simulation.t)

    def _begin(self) -> None:
        folder, step = self._folder, self._simulation.step
        with writing(folder):
            directory.rewind(folder, step, checkpoints.is_recorded(folder, self._record))
            if build := self._simulation.case.problem.build:
                directory.remove_maps(folder, int(build.layers.ends.searchsorted(self._simulation.t, "right")))
        write_json(
            folder / layout.CASE, {"format_version": FORMAT_VERSION, "case": self._record, "versions": versions()}
        )
        write_scene(folder, self._simulation.case.problem)
        if body := self._simulation.case.problem.body:
            write_void(folder, self._simulation.stored_grid, body.cut)
        self._write_index()
        self._indexed_at = -np.inf  # the first snapshot is listed at once
        self._draws = DrawLog(folder, step)
        self._open_files.callback(self._records.close)
        self._records.open()

    def after_step(self, draw: Draw) -> None:
        self._write_step(draw)
        every = self._settings.checkpoint_every
        self._owes_checkpoint |= bool(every and self._simulation.step % every == 0)
        if self._owes_checkpoint and self._simulation.is_settled:
            self.checkpoint()

    def _write_step(self, draw: Draw | None) -> None:
        simulation = self._simulation
        if draw or not self._records.is_current:
            self._records.add()
        with together(self._comm):
            if draw and self._comm.rank == 0:
                self._draws.add(draw)
        simulation.write_layers(self._folder)
        if simulation.is_snapshot_due:
            self._write(layout.numbered(self._folder / layout.SNAPSHOTS, simulation.step))
            on_root(self._comm, lambda: self._write_index(_INDEX_SECONDS))

    def _write(self, path: Path, for_restart: bool = False) -> None:
        simulation, began = self._simulation, time.monotonic()
        attributes = {"t": simulation.t, "step": simulation.step, "seconds": self.seconds, **simulation.marks()}
        provenance = {"case": json.dumps(self._record), "versions": json.dumps(versions())}
        restart = {**simulation.save(), **self._records.save()} if for_restart else None
        simulation.write(path, attributes | provenance, restart)
        self._snapshot_times[path] = simulation.t
        self._meshes.pop((path.relative_to(self._folder).as_posix(), simulation.t), None)
        self.write_seconds = max(self.write_seconds, time.monotonic() - began)

    def _write_index(self, unless_within: float = 0) -> None:
        if time.monotonic() - self._indexed_at >= unless_within:
            simulation, files = self._simulation, layout.by_step(self._folder / layout.SNAPSHOTS)
            if (self._folder / layout.FINAL).exists():
                files[simulation.step] = self._folder / layout.FINAL
            for path in set(files.values()) - self._snapshot_times.keys():
                with suppress(OSError, KeyError), open_hdf5(path, verify=False) as file:
                    self._snapshot_times[path] = float(file.attrs["t"])
            times = self._snapshot_times
            if frames := {
                path.relative_to(self._folder).as_posix(): times[path] for path in files.values() if path in times
            }:
                is_build = bool(simulation.case.problem.build)
                text = index_text(simulation.stored_grid, frames, simulation.field_names, is_build)
                write_text(self._folder / layout.INDEX, text)
                if simulation.case.is_nested and not is_build:
                    self._write_levels_index(frames)
            self._indexed_at = time.monotonic()

    def _write_levels_index(self, frames: dict[str, float]) -> None:
        for name, t in frames.items() - self._meshes.keys():
            with suppress(OSError, KeyError), open_hdf5(self._folder / name, verify=False) as file:
                self._meshes[name, t] = mesh_of(file)
        meshes = {name: self._meshes[name, t] for name, t in frames.items() if (name, t) in self._meshes}
        write_text(
            self._folder / layout.LEVELS_INDEX, levels_index_text(self._simulation.case.grid.dim, frames, meshes)
        )

    def checkpoint(self) -> None:
        """The records reach the disk first, so that they cover every checkpoint that exists."""
        step = self._simulation.step
        if step != self._checkpointed:
            on_root(self._comm, self._sync_records)
            self._write(layout.numbered(self._folder / layout.CHECKPOINTS, step), for_restart=True)
            on_root(self._comm, self._prune)
        self._checkpointed, self.checkpoint_time, self._owes_checkpoint = step, time.monotonic(), False

    def _prune(self) -> None:
        with writing(self._folder / layout.CHECKPOINTS):
            checkpoints.prune(self._folder, self._settings.checkpoints_kept)

    def _sync_records(self) -> None:
        self._draws.flush()
        self._records.sync()
        self._write_index()

    def end_job(self) -> None:
        """At the end of a job, whether or not the run is finished."""
        self.checkpoint()
        on_root(self._comm, self._records.add_held)

    def finish(self, summary: dict[str, Any]) -> None:
        on_root(self._comm, self._records.add_unfinished_layer)
        on_root(self._comm, self._records.sync)  # a job that resumes at the last step writes its row again
        self._write(self._folder / layout.FINAL)
        on_root(self._comm, self._write_index)
        summary = summary | self._simulation.conclude(self._folder, summary)
        on_root(self._comm, lambda: write_json(self._folder / layout.SUMMARY, summary))

    def close(self) -> None:
        self._open_files.close()
