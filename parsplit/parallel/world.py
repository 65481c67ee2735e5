"""Starts MPI, and sees to it that no error leaves a rank waiting."""

import logging
import math
import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from mpi4py import MPI

from ..errors import ParsplitError, SolverError, Stopped, is_out_of_memory, out_of_memory
from ..status_file import record_status

Comm = Any
T = TypeVar("T")
_log = logging.getLogger("parsplit")
_FAILED, _ABORTING = 32766, 32767  # the highest tags that every MPI has
_SECONDS_TO_BE_ENDED = 20
_SECONDS_AWAKE, _LATENESS = 5e-3, 0.01  # the latter is a share of the wait


def raise_together(comm: Comm, error: BaseException | None) -> None:
    """Collective: if any rank has an error, all raise one. Ranks without their own take the first."""
    errors = [error]
    if comm.size > 1:
        failed = bytearray([error is not None])
        comm.Allreduce(MPI.IN_PLACE, [failed, MPI.UNSIGNED_CHAR], MPI.MAX)  # on any number of ranks, one byte
        errors = comm.allgather(_portable(error)) if failed[0] else []
    # Bad data on one rank make a joint solve fail on the others; the data are the cause. And no stop hides a failure.
    first = min(filter(None, errors), key=lambda e: (isinstance(e, Stopped), isinstance(e, SolverError)), default=None)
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
    if is_out_of_memory(error):
        return MemoryError("on another rank")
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


def greatest(comm: Comm, work: Callable[[], float]) -> float:
    """Collective: the greatest of the ranks' results, with infinity for NaN. Errors are raised as by `together`."""
    error, value = None, 0.0
    try:
        value = work()
    except Exception as caught:
        error = caught
    numbers = array("d", (value if value == value else math.inf, error is not None))
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, numbers, MPI.MAX)
    if numbers[1]:
        raise_together(comm, error)
    return numbers[0]


def on_root(comm: Comm, work: Callable[[], T], is_long: bool = False) -> T:
    """Collective: rank 0 works, and every rank gets its result or its error. Through long work the others sleep."""
    result = None
    with together(comm):
        try:
            if comm.rank == 0:
                result = work()
        finally:
            if is_long and comm.size > 1:
                _sleeping_barrier(comm)
    return comm.bcast(result)


def _sleeping_barrier(comm: Comm) -> None:
    """MPI's own waiting keeps a core busy, and so slows a rank that shares it."""
    request, began = comm.Ibarrier(), time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - began) > _SECONDS_AWAKE:
            time.sleep(min(_LATENESS * waited, _SECONDS_AWAKE))


class _AnotherRankFailed(Exception):
    pass


@contextmanager
def ending_together(comm: Comm) -> Iterator[Callable[[], None]]:
    """Like `together`, for long work. It calls what this yields now and then, and ends there if another rank failed."""

    def heed_others() -> None:
        if comm.Iprobe(MPI.ANY_SOURCE, _FAILED):
            raise _AnotherRankFailed

    error = None
    try:
        yield heed_others
    except _AnotherRankFailed:
        pass
    except Exception as caught:
        error = caught
    notes = _tell_others(comm, _FAILED) if error else []
    for _ in range(comm.allreduce(int(error is not None)) - (error is not None)):
        comm.Recv(bytearray(), MPI.ANY_SOURCE, _FAILED)
    MPI.Request.Waitall(notes)
    raise_together(comm, error)


def _tell_others(comm: Comm, tag: int) -> list[Any]:
    return [comm.Isend(b"", rank, tag) for rank in range(comm.size) if rank != comm.rank]


@contextmanager
def abort_on_lone_error(comm: Comm) -> Iterator[None]:
    """End the job when a rank fails by itself, since the others would wait for it for ever.

    A lack of memory gets its own error only here: further in it could pass for one that leaves a good state.
    """
    try:
        yield
    except BaseException as caught:
        is_raw = is_out_of_memory(caught) and not isinstance(caught, ParsplitError)
        error: Any = out_of_memory(caught) if is_raw else caught
        if not is_collective(comm, caught):
            _abort(comm, error)
        if is_raw:
            error.known_to_ranks = comm.size
            raise error from None
        raise


def _abort(comm: Comm, error: BaseException) -> None:
    status, known = getattr(error, "exit_status", 1), isinstance(error, ParsplitError)
    try:
        record_status(status)
        if known and not _is_first_to_fail(comm):
            time.sleep(_SECONDS_TO_BE_ENDED)
        _log.critical("rank %d: %s", comm.rank, error, exc_info=not known)
    finally:
        comm.Abort(status)


def _is_first_to_fail(comm: Comm) -> bool:
    """One cause often fells many ranks, and one message is enough. Of those that fail at once the lowest speaks."""
    if _hears(comm, [MPI.ANY_SOURCE]):
        return False
    notes = _tell_others(comm, _ABORTING)
    is_first = not _hears(comm, range(comm.rank))
    MPI.Request.Testall(notes)
    return is_first


def _hears(comm: Comm, ranks: Sequence[int]) -> bool:
    for _ in range(20):
        comm.Iprobe(comm.rank, _ABORTING)  # messages move only during a probe that finds none
        time.sleep(0.02)
    return any(comm.Iprobe(rank, _ABORTING) for rank in ranks)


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
