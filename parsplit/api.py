"""`parsplit.run`."""

import logging
import math
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .case import Case, CaseSource, load_case
from .errors import InputError
from .parallel import startup
from .sampling import Strategy
from .storage.results import Result

_log = logging.getLogger("parsplit")


def run(
    case: CaseSource,
    output: str | os.PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    strategy: Strategy | None = None,
    callback: Callable[[Any], Any] | None = None,
    comm: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    walltime: float | None = None,
    petsc_options: Mapping[str, Any] | None = None,
) -> Result:
    """Solve a case, given as a TOML file or a dict of its tables. Collective on `comm` (default: all ranks).

    Without an `output` directory nothing is written, and every rank receives the whole field at the end.
    `overrides` maps dotted keys to values. A `strategy` object replaces sampling.strategy. `callback` is
    called after each step, and ends the run by returning True. `walltime` is in seconds.
    """
    started = time.monotonic()
    startup.start(alone=comm is not None and not _is_world(comm))
    from .nonlinear.options import warning_of_unused
    from .nonlinear.snes import petsc_options as options_in_force
    from .parallel.world import WORLD, abort_on_lone_error
    from .simulation.runner import Display, Job, run_in_memory, run_to_directory
    from .simulation.starting import start_run

    if output is None and (resume or walltime is not None):
        raise InputError("resume and walltime need an output directory")
    # A duplicate keeps our messages apart from the caller's.
    comm = (WORLD if comm is None else comm.tompi4py() if hasattr(comm, "tompi4py") else comm).Dup()
    try:
        options = petsc_options or {}
        with abort_on_lone_error(comm), options_in_force(options), warning_of_unused(comm, options):
            checked = read_case(case, overrides, comm, strategy)
            record = checked.record()

            def work(simulation: Any) -> Result:
                if output is None:
                    return run_in_memory(simulation, record, started, callback)
                limit = math.inf if walltime is None else walltime
                job = Job(Path(output).absolute(), record, resume, overwrite, started, limit)
                return run_to_directory(simulation, job, callback)

            if comm.size > 1 and checked.has_levels:
                from .simulation.sharing import run_shared, shares_time

                if shares_time(checked, comm, callback is not None and not isinstance(callback, Display)):
                    return run_shared(checked, comm, work, takes_signals=output is not None)
            with start_run(checked, comm, strategy) as simulation:
                return work(simulation)
    finally:
        comm.Free()


def _is_world(comm: Any) -> bool:
    from mpi4py import MPI

    return bool(comm.size == MPI.COMM_WORLD.size)


def read_case(
    source: CaseSource, overrides: Mapping[str, Any] | None, comm: Any, strategy: Strategy | None = None
) -> Case:
    """Collective. Every rank reads the case itself, since its data may be mapped from files."""
    from .parallel.world import together
    from .simulation.checking import case_warnings

    with together(comm):
        case = load_case(source, overrides, strategy)
        for warning in case_warnings(case) if comm.rank == 0 else ():
            _log.warning(warning)
    return case
