"""Time-converged fields, computed once and kept in the output folder."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from problem import Case
from process import NoResult
from solvers import Settings, Solver


@dataclass(frozen=True)
class Recipe:
    settings: Settings
    order: int | None = None  # if given, run twice the steps as well, and extrapolate to a step of zero


def converged(case: Case, solver: Solver, recipe: Recipe, cache: Path) -> np.ndarray:
    # The name holds all that decides the field, so an edited case never meets a stale one.
    digest = hashlib.sha256(repr((case.problem(), recipe)).encode()).hexdigest()[:12]
    file = cache / f"{solver.discretization}-{digest}.npy"
    if not file.exists():
        print(f"  computing {file}, once", file=sys.stderr)
        cache.mkdir(parents=True, exist_ok=True)
        partial = file.with_suffix(".partial.npy")
        np.save(partial, compute(case, solver, recipe))
        partial.replace(file)
    return np.load(file)


def compute(case: Case, solver: Solver, recipe: Recipe) -> np.ndarray:
    solver.prepare(case)
    u = solver.run(case, recipe.settings, None).u
    if recipe.order:
        finer = solver.run(case, recipe.settings | {"steps": 2 * recipe.settings["steps"]}, None).u
        u = finer + (finer - u) / (2**recipe.order - 1)
    if not np.isfinite(u).all():
        raise NoResult("the converged run is unstable")
    return u
