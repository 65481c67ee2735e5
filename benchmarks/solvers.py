"""How each solver is made ready, launched and read back."""

import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import h5py
import numpy as np
from problem import Case
from process import HUGE_PAGES, NoResult, timed

BASELINES = Path(__file__).parent / "baselines"
Settings = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    u: np.ndarray  # flat, x fastest
    seconds: float
    solved_share: float | None = None


class Solver(Protocol):
    discretization: str  # solvers that name the same one share a converged run

    def prepare(self, case: Case) -> None:
        """Does the work that is not timed, or raises NoResult."""

    def run(self, case: Case, settings: Settings, limit: float | None) -> Outcome: ...

    def describe(self, case: Case, settings: Settings) -> str: ...


@dataclass(frozen=True)
class Petsc:
    """Settings are PETSc options, with None for a flag."""

    build_dir: Path
    discretization: str = "nodal"

    def executable(self, case: Case) -> Path:
        problem = case.problem()
        return self.build_dir.resolve() / f"unsplit-{problem.dim}d-p{problem.p}"

    def prepare(self, case: Case) -> None:
        problem = case.problem()
        self.build_dir.mkdir(parents=True, exist_ok=True)
        flags = ["-O3", "-march=native", "-ffast-math", f"-DDIM={problem.dim}", f"-DEXPONENT={problem.p}"]
        timed(["mpicc", *flags, BASELINES / "unsplit.c", *petsc_flags(), "-lm", "-o", self.executable(case)])

    def run(self, case: Case, settings: Settings, limit: float | None) -> Outcome:
        numbers = {name: value for name, value in asdict(case.problem()).items() if name not in ("dim", "p")}
        with TemporaryDirectory() as folder:
            final = Path(folder) / "final.bin"
            options = as_options(numbers | settings | {"final": f"binary:{final}"})
            seconds = timed([self.executable(case), *options], limit, HUGE_PAGES)
            # Counted from the end, as the header's length depends on PETSc's integer size.
            size = case.problem().nodes ** case.problem().dim
            return Outcome(np.frombuffer(final.read_bytes()[-8 * size :], ">f8").astype(float), seconds)

    def describe(self, case: Case, settings: Settings) -> str:
        return " ".join(as_options(settings))


def as_options(settings: Settings) -> list[str]:
    return [str(word) for name, value in settings.items() for word in (f"-{name}", value) if word is not None]


def petsc_flags() -> list[str]:
    home = Path(os.environ.get("PETSC_DIR", "/usr"), os.environ.get("PETSC_ARCH", ""))
    own = home / "lib/pkgconfig/PETSc.pc"
    query = ["pkg-config", "--cflags", "--libs", str(own) if own.exists() else "PETSc"]
    try:
        flags = subprocess.run(query, capture_output=True, text=True, check=True).stdout.split()
    except (FileNotFoundError, subprocess.CalledProcessError):
        raise NoResult("not installed (pkg-config finds no PETSc)") from None
    return flags + [f"-Wl,-rpath,{flag[2:]}" for flag in flags if flag.startswith("-L")]


@dataclass(frozen=True)
class Script:
    """A baseline in another Python package. Settings are the arguments of the script's `solve`."""

    python: Path
    module: str
    script: str
    discretization: str

    def prepare(self, case: Case) -> None:
        try:
            timed([self.python, "-c", f"import {self.module}"])
        except NoResult:
            raise NoResult("not installed") from None

    def run(self, case: Case, settings: Settings, limit: float | None) -> Outcome:
        # Both packages allocate whole fields at every step; this stops glibc from returning them each time.
        keep_memory = {"MALLOC_MMAP_THRESHOLD_": str(2**30), "MALLOC_TRIM_THRESHOLD_": str(2**32)}
        with TemporaryDirectory() as folder:
            final = Path(folder) / "final.npy"
            arguments = [json.dumps(asdict(case.problem())), json.dumps(settings), final]
            seconds = timed([self.python, BASELINES / self.script, *arguments], limit, keep_memory | HUGE_PAGES)
            return Outcome(np.load(final).ravel(), seconds)

    def describe(self, case: Case, settings: Settings) -> str:
        return " ".join(f"{name}={value}" for name, value in settings.items())


class Parsplit:
    """Settings are `--set` overrides of the case file."""

    discretization = "nodal"

    def prepare(self, case: Case) -> None:
        """Fills the kernel cache with two steps of the case's own length."""
        time = case.tables()["time"]
        self.run(case, {"time.steps": 2, "time.end": 2 * time["end"] / time["steps"]}, None)

    def run(self, case: Case, settings: Settings, limit: float | None) -> Outcome:
        executable = Path(sys.executable).with_name("parsplit")
        pairs = (case.overrides | settings).items()
        overrides = [word for name, value in pairs for word in ("--set", f"{name}={value}")]
        with TemporaryDirectory() as folder:
            output = Path(folder) / "run"
            seconds = timed([executable, "run", case.file, "-o", output, *overrides], limit)
            summary = json.loads((output / "summary.json").read_text())
            with h5py.File(output / "final.h5") as final:
                return Outcome(final["u"][...].ravel(), seconds, summary["solved_share"])

    def describe(self, case: Case, settings: Settings) -> str:
        tables = case.tables()
        shown = {"time.steps": tables["time"]["steps"]}
        if "sampling.strategy" not in settings:
            shown["sampling.tolerance"] = tables["sampling"]["tolerance"]
        return " ".join(f"{name.split('.')[1]}={value}" for name, value in (shown | settings).items())
