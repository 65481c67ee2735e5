"""Checks the installation before MPI and PETSc are relied on. Importing this module starts neither."""

import os
import platform
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from ..errors import InputError
from ..version import __version__

_INSTALL = "run scripts/setup, or see docs/install.md"
# What launchers tell their processes: the number of them, and each one's rank.
_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}


def launched() -> tuple[int, int]:
    """This process's rank and the number of processes, according to whatever started them."""
    for size, rank in _LAUNCHERS.items():
        interactive = size.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ
        if os.environ.get(size, "").isdecimal() and not interactive:
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


def start(petsc_options: Sequence[str] = ()) -> None:
    """Start MPI and PETSc, or say what is wrong with them and how to mend it."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"mpi4py cannot be imported ({error}); {_INSTALL}") from None
    copies = launched()[1]
    if copies > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"the launcher started {copies} copies that each think they are rank 0: it does not belong to "
            f"the MPI that mpi4py uses ({_mpi_name()}); use that MPI's own mpirun, or srun --mpi=pmix"
        )
    try:
        import petsc4py.lib

        module = petsc4py.lib.ImportPETSc()
    except ImportError as error:
        raise InputError(f"petsc4py cannot be imported ({error}); {_INSTALL}") from None
    if len(libraries := _loaded_mpi_libraries()) > 1:
        raise InputError(
            f"PETSc and mpi4py were built on different MPIs ({' and '.join(libraries)}); "
            "reinstall mpi4py with MPICC set to the compiler that built PETSc"
        )
    if module.ScalarType.__name__ not in ("float64", "double"):
        raise InputError(
            f"this PETSc has {module.ScalarType.__name__} scalars, and parsplit needs real ones in double precision; "
            "point PETSC_DIR at a real build (on Debian: python3-petsc4py-real)"
        )
    petsc4py.init(["parsplit", *petsc_options])


def _loaded_mpi_libraries() -> list[str]:
    maps = Path("/proc/self/maps")
    found = re.findall(r"/\S*/lib(?:mpi|mpich)\.so\S*", maps.read_text()) if maps.exists() else []
    return sorted(set(found))


def _mpi_name() -> str:
    from mpi4py import MPI

    name, numbers = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, numbers))}"


@cache
def versions() -> dict[str, str]:
    import h5py
    import mpi4py
    import numba
    import numpy
    from petsc4py import PETSc

    return {
        "parsplit": __version__,
        "python": platform.python_version(),
        "mpi": _mpi_name(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "hdf5": h5py.version.hdf5_version + (" parallel" if h5py.get_config().mpi else " serial"),
        **{module.__name__: module.__version__ for module in (mpi4py, numpy, numba, h5py)},
    }
