"""A rank other than 0: it forecasts up to its stretch, resolves that, and keeps the results until rank 0 asks."""

import logging
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import signals
from ..case import Case
from ..case.snapshots import is_snapshot_due
from ..errors import ParsplitError, is_out_of_memory
from ..nested.forecast import Forecast
from ..nonlinear.newton import Effort
from ..pool.record import MeltRecord
from ..stateful import Saved
from ..stepping.clock import Clock
from ..storage.series import as_rows
from .messages import Handover, Link, Seam, Step, Word, nap
from .plan import MOST_HANDOVERS, Stretch
from .states import State

_log = logging.getLogger("parsplit")
MOST_BYTES = 256 << 20  # of the rows that a rank keeps; with more, its stretch ends early


class Solver(NamedTuple):
    """A nested run's parts."""

    case: Case
    clock: Clock
    state: State
    melt: MeltRecord | None
    effort: Effort


class _Work:
    """One stretch. If it fails, rank 0 does the rest itself, and so meets any error that is real."""

    def __init__(self, solver: Solver | None, link: Link, number: int) -> None:
        self._solver, self._link, self._number = solver, link, number
        self.seam: Seam | None = None
        self.handovers: list[Handover] = []

    def strides(self, origin: Saved, stretch: Stretch) -> Iterator[bool]:
        try:
            if self._solver:
                began = time.monotonic()
                self._solver.clock.restore(origin)
                self._solver.state.begin_forecast(origin)
                restored = time.monotonic()
                yield from self._forecast(self._solver, stretch)
                self._link.tell(0, Word.SEAM, self._number)
                arrived = time.monotonic()
                yield from self._resolve(self._solver, stretch)
                seconds = np.diff([began, restored, arrived, time.monotonic()]).tolist()
                times = [float(origin["time/t"]), stretch.start, stretch.end]
                _log.debug("%s", dict(zip(("restore", "forecast", "stretch", "times"), [*seconds, times], strict=True)))
        except Exception as error:
            if not (isinstance(error, ParsplitError) or is_out_of_memory(error)):
                raise
        self._link.tell(0, Word.HANDOVER, self._number)

    def _forecast(self, solver: Solver, stretch: Stretch) -> Iterator[bool]:
        _, clock, state, melt, _ = solver
        clock.schedule.until, forecast = stretch.start, Forecast(stretch.start, stretch.lead, stretch.coarsest)
        if melt:
            melt.begin_relay()
        while clock.t < stretch.start:
            clock.tick(state.hierarchy.forecast(forecast))
            yield True
        self.seam = Seam(state.outline(), self._melt_rows(melt)[1])

    @staticmethod
    def _melt_rows(melt: MeltRecord | None) -> tuple[bytes, np.ndarray]:
        pool, crossings = melt.relay() if melt else (np.empty(0), np.empty(0))
        return as_rows(pool.tolist()), crossings

    def _resolve(self, solver: Solver, stretch: Stretch) -> Iterator[bool]:
        case, clock, state, melt, effort = solver
        levels, steps, size, is_last = state.hierarchy, list[Step](), 0, False
        state.begin_stretch()
        clock.step, clock.schedule.until, first_total, stages = stretch.step, stretch.end, levels.total, effort.stages
        levels.energy_in, levels.updates, shared_until = 0.0, np.zeros(2), state.end_of_shared_layer(clock.t)
        while not is_last:
            clock.tick(levels.advance())
            books = clock.t, levels.total - first_total, levels.energy_in
            steps.append(Step(*books, levels.finest_tiles(), levels.probe_rows, *self._melt_rows(melt), state.layers()))
            size += steps[-1].crossings.nbytes + len(steps[-1].pool_rows) + 32 * np.size(levels.probe_rows)
            is_snapshot = is_snapshot_due(case, clock.step, clock.t)
            is_last = clock.t >= stretch.end or size > MOST_BYTES
            if is_last or is_snapshot or clock.t == shared_until:
                is_last |= len(self.handovers) + 1 >= MOST_HANDOVERS
                saved = {**state.handover(), **clock.save(), **(melt.save() if melt else {})}
                self.handovers.append(Handover(steps, saved, effort.stages - stages, is_snapshot, is_last))
                steps, stages = [], effort.stages
            yield True
        clock.schedule.until = math.inf


def serve(solver: Solver | None, link: Link) -> None:
    """Until rank 0 ends the run. Without a `solver` every stretch fails."""
    work, strides, has_signalled = _Work(None, link, 0), iter(list[bool]()), False
    while True:
        while order := link.heard():
            _, word, number = order
            if word == Word.SEAM:
                link.answer(work.seam)
            elif word == Word.HANDOVER:
                link.answer(work.handovers[number] if number < len(work.handovers) else None)
            elif word == Word.END:
                link.tell(0, Word.END)
                return link.flush()
            else:
                work, strides = _Work(solver, link, number), iter(())
            if word == Word.ROUND:
                origin, stretches = link.broadcast(None)
                strides = work.strides(origin, stretches[link.rank]) if link.rank < len(stretches) else strides
        if signals.received and not has_signalled:
            has_signalled = True
            link.tell(0, Word.SIGNAL)
        if not next(strides, False):
            nap()
