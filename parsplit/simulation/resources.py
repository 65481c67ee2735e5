"""How much memory a case needs, and whether the machine has it."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..case import Case
from ..errors import InputError
from ..parallel.world import Comm, together


def bytes_per_stored_node(case: Case) -> int:
    settings = case.settings
    fields = (
        1
        + bool(case.problem.capacity.axes)
        + settings.output.maximum
        + settings.sampling.variance_reduction * (2**case.grid.dim + 3)
    )
    return 8 * fields + 8 + 80 * (case.grid.dim == 1)  # in one dimension the axis tables are as long as a field


def bytes_per_solved_node(case: Case) -> int:
    dim, problem = case.grid.dim, case.problem
    neighbours = 3**dim - 1 if problem.alpha.in_u else 2 * dim if problem.p == 2 else 2 * dim**2
    return 4 * neighbours + 200


def machine_memory() -> int:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):  # a container's limit
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory


def require_room(case: Case, comm: Comm) -> None:
    """Collective. Refuses what cannot fit even if the ranks share it evenly."""
    host = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = host.size
    host.Free()
    with together(comm):
        require_fit(case, comm.size, neighbours)


def require_fit(case: Case, ranks: int, ranks_here: int) -> None:
    size, sharing = case.grid.size, min(ranks, case.subdomains)
    solves_all = case.settings.sampling.strategy == "all"
    largest_vector = size if solves_all else size // sharing
    if largest_vector > (most := np.iinfo(PETSc.IntType).max):
        raise InputError(
            f"grid.nodes: {size:,} nodes are too many for this PETSc's indices, which end at {most:,}; "
            "use fewer nodes, more ranks, or a PETSc built with --with-64-bit-indices"
        )
    if size // sharing > np.iinfo(np.int32).max:
        raise InputError(f"grid.nodes: {size:,} nodes are too many for {ranks} rank(s), which hold 2^31 each at most")
    per_node = bytes_per_stored_node(case) + solves_all * bytes_per_solved_node(case)
    need, have = per_node * size * min(ranks_here, sharing) / sharing, machine_memory()
    if need > have:
        raise InputError(
            f"grid.nodes: {size:,} nodes need at least {need / 2**30:.1f} GiB of memory on this machine, "
            f"which has {have / 2**30:.1f} GiB; use fewer nodes or more machines"
        )
