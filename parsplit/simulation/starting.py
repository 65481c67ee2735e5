"""From a case to the kind of run that solves it. Only that kind is imported, since start-up time counts."""

from typing import TYPE_CHECKING

from ..case import Case
from ..parallel.world import Comm
from ..sampling import Strategy
from .run import Run

if TYPE_CHECKING:
    from .nested_run import NestedRun


def start_nested(case: Case, comm: Comm) -> "NestedRun":
    if case.problem.build:
        from .build_run import BuildRun

        return BuildRun(case, comm)
    from .nested_run import NestedRun

    return NestedRun(case, comm)


def start_run(case: Case, comm: Comm, strategy: Strategy | None = None, realization: int = 0) -> Run:
    """Collective."""
    if case.has_levels:
        return start_nested(case, comm)
    from .simulation import Simulation

    return Simulation(case, comm, strategy, realization)
