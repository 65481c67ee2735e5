"""Starts MPI, and sees to it that no error leaves a rank waiting."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from mpi4py import MPI

from ..errors import ParsplitError, SolverError

Comm = Any
T = TypeVar("T")
_log = logging.getLogger("parsplit")


def raise_together(comm: Comm, error: BaseException | None) -> None:
    """Collective: if any rank has an error, all raise one. Ranks without their own take the first."""
    errors = [error]
    if comm.size > 1:
        failed = bytearray([error is not None])
        comm.Allreduce(MPI.IN_PLACE, [failed, MPI.UNSIGNED_CHAR], MPI.MAX)  # on any number of ranks, one byte
        errors = comm.allgather(_portable(error)) if failed[0] else []
    # Bad data on one rank make a joint solve fail on the others; the data are the cause.
    first = min(filter(None, errors), key=lambda found: isinstance(found, SolverError), default=None)
    if first:
        raised: Any = error if error and not isinstance(error, ParsplitError) else first
        raised.known_to_ranks = comm.size
        raise raised


def is_collective(comm: Comm, error: BaseException) -> bool:
    """Whether every rank of `comm` is raising this error."""
    return getattr(error, "known_to_ranks", 1) == comm.size


def _portable(error: BaseException | None) -> BaseException | None:
    if error is None or isinstance(error, ParsplitError):
        return error
    return RuntimeError(f"another rank failed with {type(error).__name__}: {error}")


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Collective, around work without messages: an error on one rank is raised on all."""
    error = None
    try:
        yield
    except Exception as caught:
        error = caught
    raise_together(comm, error)


def on_root(comm: Comm, work: Callable[[], T]) -> T:
    """Collective: rank 0 works, and every rank gets its result or its error."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result)


@contextmanager
def abort_on_lone_error(comm: Comm) -> Iterator[None]:
    """End the job when a rank fails by itself, since the others would wait for it for ever."""
    try:
        yield
    except BaseException as error:
        if not is_collective(comm, error):
            known = isinstance(error, ParsplitError)
            _log.critical("rank %d: %s", comm.rank, error, exc_info=not known)
            comm.Abort(getattr(error, "exit_status", 1))
        raise


class Teams:
    """Communicators of subsets of the ranks. They are scarce, so a bounded number is kept."""

    LIMIT = 64

    def __init__(self, comm: Comm) -> None:
        self._comm = comm
        self._known: dict[tuple[int, ...], Comm | None] = {}

    @property
    def is_full(self) -> bool:
        return len(self._known) >= self.LIMIT

    def get(self, ranks: tuple[int, ...]) -> Comm | None:
        """Every rank calls this, so that all count alike, but only the members communicate."""
        if ranks not in self._known:
            self._known[ranks] = None
            if self._comm.rank in ranks:
                everyone = self._comm.Get_group()
                members = everyone.Incl(ranks)
                self._known[ranks] = self._comm.Create_group(members)
                members.Free()
                everyone.Free()
        return self._known[ranks]

    def free(self) -> None:
        for team in self._known.values():
            if team is not None:
                team.Free()
        self._known.clear()


WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
