"""What rank 0 and the others tell each other.

A rank only *notes* that it has something, and sends that when rank 0 asks. So rank 0 holds one piece at a time, and
can drop a round at any moment. Nobody spins while waiting, as ranks may outnumber the cores.
"""

import time
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from ..parallel.world import Comm
from ..stateful import Saved
from .plan import Stretch
from .states import Outline

_ORDER, _NOTE, _DATA = range(1, 4)
_NAP = 1e-3  # seconds


class Word(Enum):
    ROUND = auto()  # a broadcast follows
    REST = auto()
    SEAM = auto()
    HANDOVER = auto()
    SIGNAL = auto()
    END = auto()


class Round(NamedTuple):
    origin: Saved  # the state at the start of the first stretch
    stretches: list[Stretch]


class Seam(NamedTuple):
    outline: Outline
    crossings: np.ndarray  # those of the liquidus on the way into the stretch


class Step(NamedTuple):
    """The total and the energy put in count from the start of the stretch."""

    t: float
    total: float
    energy_in: float
    tiles: np.ndarray
    probe_rows: list[list[float]]
    pool_rows: bytes  # as the file has them, since rank 0 would spend most of its time on that
    crossings: np.ndarray
    layers: tuple[list, list]  # the rows and the maps of those that it has finished


class Handover(NamedTuple):
    """Some steps of a stretch, and the state after them."""

    steps: list[Step]
    state: Saved
    stages: int
    is_snapshot: bool
    is_last: bool


class Link:
    def __init__(self, comm: Comm) -> None:
        self._comm, self._large, self._sent = comm, pkl5.Intracomm(comm), list[Any]()
        self.rank, self.size = comm.rank, comm.size

    def tell(self, rank: int, word: Word, number: int = 0) -> None:
        self._sent = [request for request in self._sent if not request.Test()] if self.rank else self._sent
        self._sent.append(self._comm.isend((word, number), rank, _NOTE if self.rank else _ORDER))

    def tell_all(self, word: Word, number: int = 0) -> None:
        for rank in range(1, self.size):
            self.tell(rank, word, number)
        self.flush()

    def flush(self) -> None:
        MPI.Request.Waitall(self._sent)
        self._sent = []

    def heard(self) -> tuple[int, Word, int] | None:
        """With the rank that said it."""
        tag, status = _ORDER if self.rank else _NOTE, MPI.Status()
        # The first probe may only fetch what the second finds.
        if not any(self._comm.Iprobe(MPI.ANY_SOURCE, tag, status) for _ in range(2)):
            return None
        return status.source, *self._comm.recv(source=status.source, tag=tag)

    def broadcast(self, value: Any) -> Any:
        return self._large.bcast(value)

    def ask(self, rank: int, word: Word, number: int = 0) -> Any:
        self.tell(rank, word, number)
        return self._large.recv(source=rank, tag=_DATA)

    def answer(self, value: Seam | Handover | None) -> None:
        self._large.send(value, 0, _DATA)


def nap() -> None:
    time.sleep(_NAP)
