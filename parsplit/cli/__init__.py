"""The `parsplit` command. Only this package prints."""

import logging
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module

from .. import signals
from ..errors import ParsplitError, Stopped
from ..parallel.environment import launched
from .arguments import parse_arguments
from .process import prepare_process


def main(argv: Sequence[str] | None = None) -> int:
    prepare_process()
    _show_log()
    try:
        arguments = parse_arguments(sys.argv[1:] if argv is None else list(argv))
        # From the start: a batch system may signal while we are still loading.
        with signals.deferred() if arguments.command in ("run", "study") else nullcontext():
            return import_module(f".{arguments.command}", __name__).main(arguments) or 0
    except ParsplitError as error:
        _report(f"parsplit: {'' if isinstance(error, Stopped) else 'error: '}{error}")
        return error.exit_status
    except KeyboardInterrupt:
        return 130


def _report(message: str) -> None:
    """Once for the whole job, and before any rank's exit makes the launcher end the others."""
    rank, size = launched()
    world = None
    if size > 1 or "mpi4py.MPI" in sys.modules:
        with suppress(ImportError, RuntimeError):
            world = import_module("mpi4py.MPI").COMM_WORLD
    if (world.rank if world is not None and world.size > 1 else rank) == 0:
        print(message + "\n", end="", file=sys.stderr, flush=True)  # in one piece, as others may write too
    if world is not None:
        world.Barrier()


class _Format(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        kind = {logging.INFO: "", logging.WARNING: "warning: "}.get(record.levelno, "error: ")
        return f"parsplit: {kind}{super().format(record)}"


def _show_log() -> None:
    handler, log = logging.StreamHandler(), logging.getLogger("parsplit")
    handler.setFormatter(_Format())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
