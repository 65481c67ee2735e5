"""What the time loop and the recorder need of a case under way, however it is solved."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..case import Case
from ..case.geometry import Grid
from ..case.snapshots import is_snapshot_due
from ..nonlinear.newton import Effort
from ..nonlinear.snes import check_options
from ..parallel.world import Comm, is_collective, together
from ..pool.record import MeltRecord
from ..sampling import Draw
from ..space.kernels import compile_kernels, load_kernels
from ..stateful import Saved, Stateful
from ..stepping.clock import Clock


def compile_once(comm: Comm) -> None:
    """Collective. If the kernels are not in the cache, rank 0 compiles them, and the others then find them."""
    with together(comm):
        (load_kernels if comm.rank else compile_kernels)()
    with together(comm):
        compile_kernels()


class Run(ABC):
    """Every method is collective."""

    effort: Effort
    stored_grid: Grid  # of the fields in files

    def __init__(self, case: Case, comm: Comm, deciders: Comm) -> None:
        """The `deciders` are the ranks that choose the steps."""
        if not case.problem.build:  # which has kernels of its own, and compiles any other when it is called
            compile_once(comm)
        with together(comm):
            check_options()
        self.case, self.comm, self.clock = case, comm, Clock(case, deciders)
        self.melt: MeltRecord | None = None
        self.pool_text = b""  # the pool's rows of the last step, if another rank has taken it
        self._parts: list[Stateful] = [self.clock]

    @property
    def t(self) -> float:
        return self.clock.t

    @property
    def step(self) -> int:
        return self.clock.step

    @property
    def field_names(self) -> list[str]:
        has_shape = bool(self.case.problem.body or self.case.problem.build)
        return ["u", *["u_max"] * self.case.settings.output.maximum, *["solid"] * has_shape]

    @property
    def is_settled(self) -> bool:
        """Whether it has the state at its time. Of the steps that other ranks have taken it often has only the rows."""
        return True

    @property
    def reckoned_t(self) -> float:
        """For showing progress, with the work that other ranks have in hand."""
        return self.t

    @property
    def is_snapshot_due(self) -> bool:
        return is_snapshot_due(self.case, self.step, self.t)

    def is_ready(self) -> bool:
        """For the next step. If not, it has waited a moment for other ranks."""
        return True

    @abstractmethod
    def advance(self) -> Draw:
        """If the step fails, every rank raises and the state stays as it was."""

    @abstractmethod
    def balance(self) -> list[float]:
        """The total enthalpy, and the energy put in."""

    @abstractmethod
    def probe_rows(self) -> list[list[float]]:
        """The time and the probes' values, within the last step or at the start. Complete on rank 0."""

    def layer_rows(self) -> list[list[float]]:
        """Of the layers that the last step has finished. Complete on rank 0."""
        return []

    def unfinished_layer_rows(self) -> list[list[float]]:
        """Of the one under way, if any."""
        return []

    @abstractmethod
    def gather(self, name: str = "u") -> np.ndarray:
        """A whole field on the `stored_grid`, on every rank."""

    def lit_fraction(self, t: float) -> float | None:
        """Of a build, whose cost follows its lit time."""
        return None

    def marks(self) -> dict[str, Any]:
        """Further attributes of a file with the present fields."""
        return {}

    def level_arrays(self) -> Saved:
        """What a nested run holds besides."""
        return {}

    @abstractmethod
    def write(self, path: Path, attributes: Mapping[str, Any], restart: Saved | None = None) -> None:
        """The fields; with `restart`, a checkpoint that holds that too."""

    def write_layers(self, folder: Path) -> None:
        """The maps of those that the last step has finished."""
        return

    def conclude(self, folder: Path, summary: Mapping[str, Any]) -> dict[str, Any]:
        """Write what only a finished build has, and return what that adds to the summary."""
        return {}

    @abstractmethod
    def read_fields(self, checkpoint: Path, saved: Saved) -> None: ...

    @abstractmethod
    def error_sums(self) -> np.ndarray:
        """The sums over the nodes of the squared error, and of the squared exact solution."""

    @abstractmethod
    def solved_share(self) -> float: ...

    @abstractmethod
    def _particulars(self) -> dict[str, Any]:
        """For the summary."""

    @abstractmethod
    def close(self) -> None: ...

    def save(self) -> Saved:
        """What a restart needs besides the fields; complete on rank 0."""
        return {name: value for part in self._parts for name, value in part.save().items()}

    def restore(self, checkpoint: Path, step: int, saved: Saved) -> None:
        self.clock.step = step
        self.read_fields(checkpoint, saved)
        for part in self._parts:
            part.restore(saved)

    def relative_error(self) -> float | None:
        """In the plain 2-norm over the nodes; None without a nonzero exact solution."""
        if self.case.problem.exact is None:
            return None
        difference, size = self.error_sums()
        return math.sqrt(difference / size) if size else None

    def summary(self) -> dict[str, Any]:
        comm, (total, energy_in) = self.comm, self.balance()
        summary = {
            "steps": self.step,
            "t": self.t,
            "ranks": comm.size,
            "solved_share": self.solved_share(),
            **self._particulars(),
            "newton_iterations_per_rank": comm.allgather(self.effort.newton),
            "krylov_iterations_per_rank": comm.allgather(self.effort.krylov),
            "explicit_stages_per_rank": comm.allgather(self.effort.stages),
            "total": total,
            "energy_in": energy_in,
            "relative_error": self.relative_error(),
            "melted_volume": comm.bcast(self.melt.melted_volume()) if self.melt else None,
        }
        return {key: value for key, value in summary.items() if value is not None}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> None:
        # A rank that fails by itself is about to abort, and must not wait for the others.
        if error is None or is_collective(self.comm, error):
            self.close()
