"""A nested run on several ranks. Rank 0 runs it as if alone, but hands out stretches of time to the others."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress

from mpi4py import MPI

from .. import signals
from ..case import Case
from ..case.time_sharing import why_alone
from ..errors import ParsplitError
from ..parallel.world import SELF, Comm, together
from ..storage.results import Result
from ..stretches.leader import dismiss
from ..stretches.messages import Link
from ..stretches.worker import serve
from .memory_limits import machine_limit, process_limit
from .nested_run import NestedRun
from .run import Run, compile_once
from .starting import start_nested

_log = logging.getLogger("parsplit")


def shares_time(case: Case, comm: Comm, has_callback: bool) -> bool:
    """If the ranks cannot, rank 0 says why."""
    reason = why_alone(case) or "the callback wants the state after every step" * has_callback
    if reason and comm.rank == 0 and case.settings.solver.share_time is not False:
        _log.warning("rank 0 does all the work: %s", reason)
    return not reason


def _room(comm: Comm) -> float:
    """Collective. The memory that each rank may take."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    own = min(machine_limit().size / machine.size, process_limit().size)
    machine.Free()
    return comm.allreduce(own, MPI.MIN)


def run_shared(case: Case, comm: Comm, work: Callable[[Run], Result], takes_signals: bool) -> Result:
    """Collective. Rank 0 does the `work`, and every rank gets its result or its error."""
    if not case.problem.build:
        compile_once(comm)
    link, room, result = Link(comm), _room(comm), None
    with ExitStack() as stack:
        stack.enter_context(signals.deferred()) if takes_signals else None
        if comm.rank:
            run: NestedRun | None = None
            with suppress(ParsplitError, MemoryError):  # rank 0 meets it too, or can do without us
                run = stack.enter_context(start_nested(case, SELF))
            serve(run.solver() if run else None, link)
        with together(comm):
            if comm.rank == 0:
                try:
                    with start_nested(case, SELF) as run:
                        run.lead(link, room)
                        result = work(run)
                finally:
                    dismiss(link)
        return link.broadcast(result)
