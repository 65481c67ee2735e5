"""The time loop, with its reasons to checkpoint or stop."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import signals
from ..errors import InputError, SolverError, Stopped, StorageError
from ..parallel.world import is_collective, on_root, raise_together
from ..sampling import Draw
from ..storage import FORMAT_VERSION
from ..storage.results import Result, open_result
from .outcome import outcome_warnings
from .recorder import Recorder
from .run import Run

_log = logging.getLogger("parsplit")
_CHECKPOINT, _HALT, _WALLTIME, _SIGNAL = range(1, 5)  # by precedence


class Progress:
    """What a callback sees after a step. Every rank calls back. `steps` is None if they are chosen on the way."""

    def __init__(self, simulation: Run, draw: Draw) -> None:
        self._simulation, self._draw = simulation, draw
        self.step, self.steps, self.t = simulation.step, simulation.case.steps, simulation.reckoned_t
        self.total, self.energy_in = simulation.balance()
        start, end = simulation.case.times[[0, -1]].tolist()
        self.fraction = (self.t - start) / (end - start)
        build, self.lit_fraction = simulation.case.problem.build, simulation.lit_fraction(self.t)
        self.layer = build.layers.number_at(self.t) if build else None
        self.layers = len(build.layers.z) if build else None

    @property
    def draw(self) -> dict[int, float]:
        return self._draw.as_dict()

    def gather(self) -> np.ndarray:
        """The whole field, indexed [z, y, x]. Under MPI every rank must call this, or none."""
        return self._simulation.gather()


Callback = Callable[[Progress], Any]


@dataclass(frozen=True)
class Display:
    """A callback that only shows how far the run has come, and so lets the ranks share time."""

    show: Callback

    def __call__(self, progress: Progress) -> None:
        self.show(progress)


@dataclass(frozen=True)
class Job:
    """Where a run is kept, and for how long this job may work on it."""

    folder: Path
    record: dict[str, Any]
    resume: bool
    overwrite: bool
    started: float
    walltime: float


def run_to_directory(simulation: Run, job: Job, callback: Callback | None) -> Result:
    with signals.deferred(), closing(Recorder(simulation, job.folder, job.record, job.started)) as recorder:
        if recorder.open(job.resume, job.overwrite):
            _run_recorded(simulation, recorder, job, callback)
        return on_root(simulation.comm, lambda: open_result(job.folder, lazy=True))


def _run_recorded(simulation: Run, recorder: Recorder, job: Job, callback: Callback | None) -> None:
    reason, first = 0, simulation.step
    while not simulation.clock.is_finished and reason <= _CHECKPOINT:
        began, halt = time.monotonic(), False
        with _keeping_last_good_state(simulation, recorder):
            draw = simulation.advance() if simulation.is_ready() else None
        if draw is not None:
            recorder.after_step(draw)
            halt = _call_back(callback, simulation, draw)
        elif simulation.step == first and not signals.received:  # every job takes a step
            continue
        if not simulation.is_settled:
            continue
        if reason := _agree(simulation, max(halt * _HALT, _reason(simulation, recorder, job, began))):
            recorder.checkpoint()
    recorder.end_job()
    _warn(simulation)
    if simulation.clock.is_finished:
        recorder.finish(_summary(simulation, recorder.seconds))
    elif reason > _HALT:
        cause = "the time limit" if reason == _WALLTIME else "a signal"
        message = f"stopped by {cause} after step {simulation.step}; continue with --resume"
        raise_together(simulation.comm, Stopped(message))


def run_in_memory(simulation: Run, record: dict[str, Any], started: float, callback: Callback | None) -> Result:
    draws, halt = [], 0
    while not simulation.clock.is_finished and not halt:
        if not simulation.is_ready():
            continue
        draws.append(simulation.advance())
        if simulation.melt:
            simulation.melt.take_rows()
        halt = _agree(simulation, _call_back(callback, simulation, draws[-1])) if callback else 0
    _warn(simulation)
    summary = _summary(simulation, time.monotonic() - started)
    fields = {name: simulation.gather(name) for name in simulation.field_names}
    fields |= simulation.comm.bcast(simulation.level_arrays())
    axes = simulation.stored_grid.axes  # no lambdas, as the result may be sent to other ranks
    return Result(simulation.t, simulation.step, axes, record, summary, partial(dict, fields), partial(list, draws))


def _warn(simulation: Run) -> None:
    for warning in outcome_warnings(simulation) if simulation.comm.rank == 0 else ():
        _log.warning(warning)


def _reason(simulation: Run, recorder: Recorder, job: Job, began: float) -> int:
    now = time.monotonic()
    if signals.received:
        return _SIGNAL
    needed = 2 * (now - began + recorder.write_seconds)  # for another step and a checkpoint, with a margin
    if now + needed >= job.started + job.walltime:
        return _WALLTIME
    return _CHECKPOINT * (now - recorder.checkpoint_time >= simulation.case.settings.output.checkpoint_seconds)


def _agree(simulation: Run, reason: int) -> int:
    return simulation.comm.allreduce(reason, MPI.MAX)


def _call_back(callback: Callback | None, simulation: Run, draw: Draw) -> bool:
    answer = callback and callback(Progress(simulation, draw))
    return answer is True or answer is np.True_


@contextmanager
def _keeping_last_good_state(simulation: Run, recorder: Recorder) -> Iterator[None]:
    try:
        yield
    except (SolverError, InputError) as error:
        is_worth_it = simulation.is_settled and (simulation.step or isinstance(error, SolverError))
        if is_worth_it and is_collective(simulation.comm, error):
            try:
                recorder.checkpoint()
                error.args = (f"{error}; the last good state is checkpointed",)
            except StorageError as failure:
                error.args = (f"{error}; also, {failure}",)
        raise


def _summary(simulation: Run, seconds: float) -> dict[str, Any]:
    return simulation.summary() | {"seconds": simulation.comm.bcast(seconds), "format_version": FORMAT_VERSION}
