"""A validated case: everything that a run needs to know, checked before any work starts."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..expressions import ZERO, derivative
from .beams import beam_warnings
from .build_limits import check_data, check_settings, limit_warnings
from .celsius import celsius_warnings
from .checks import (
    USERS_OWN,
    check_batches,
    check_probes,
    time_points,
    unused_key_warnings,
    unused_keys,
    with_output_times,
)
from .formulas import Scope
from .geometry import Grid, build_grid, choose_parts, per_axis
from .material import fill_melting
from .problem import Problem, build_problem
from .reading import merge, read_tables
from .schema import Settings, validate
from .solidification import check_solidification
from .table_ranges import range_warnings
from .tables import TableSummary

CaseSource = str | os.PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Case:
    settings: Settings
    grid: Grid
    problem: Problem
    times: np.ndarray  # of the given steps; where they are chosen, the start, the output times and the end
    parts: tuple[int, ...]
    overlap: tuple[float, ...]
    digests: dict[str, str]
    tables: tuple[TableSummary, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def steps(self) -> int | None:
        """None if they are chosen on the way."""
        return None if _chooses_steps(self.settings) else len(self.times) - 1

    @property
    def time_tolerance(self) -> float:
        return self.settings.time.tolerance or self.settings.sampling.tolerance

    @property
    def is_nested(self) -> bool:
        return self.settings.sampling.strategy == "nested"

    @property
    def has_levels(self) -> bool:
        """A build under `all` has them too, and keeps level 0 whole."""
        return self.is_nested or bool(self.problem.build)

    @property
    def subdomains(self) -> int:
        return math.prod(self.parts)

    @cached_property
    def rtol(self) -> float:
        """An adaptive run needs its steps only within its share of the tolerance, unless errors may grow."""
        sampling, slope = self.settings.sampling, derivative(self.problem.source.expr, "u")
        loose = sampling.strategy == "adaptive" and slope.is_constant and slope.payload <= 0
        if self.steps is None:
            return self.settings.solver.rtol or max(min(1e-4 * self.time_tolerance, 1e-8), 1e-12)
        # In a closed box a linear problem decays by orders of magnitude, but an error of the total does not.
        problem = self.problem
        decays = (
            problem.is_linear
            and not (problem.prescribed or problem.fluxes or problem.surface or problem.beams)
            and problem.source.expr is ZERO
        )
        share = min(sampling.tolerance / self.steps, 1e-5)
        return self.settings.solver.rtol or (share if loose and not decays else 1e-10)

    @property
    def coarse_grid(self) -> Grid:
        given = per_axis("sampling.coarse_nodes", self.settings.sampling.coarse_nodes, self.grid.dim)
        nodes = tuple(max(3, n or fine // 2 + 1) for n, fine in zip(given, self.grid.nodes, strict=True))
        return replace(self.grid, nodes=nodes)

    def record(self) -> dict[str, Any]:
        """The case as JSON-ready tables, with defaults filled in and data replaced by digests."""
        tables = self.settings.model_dump(exclude_none=True)
        tables["decomposition"] = {"parts": list(self.parts), "overlap": list(self.overlap)}
        materials, owners = self.problem.regions.materials, [tables["equation"], *tables["regions"].values()]
        for owner, alloy in zip(owners, (material.alloy for material in materials), strict=True):
            owner |= {"material_digest": alloy.digest} if alloy else {}
        for key in {"alpha", "capacity"} - self.settings.equation.model_fields_set if materials[0].alloy else ():
            del tables["equation"][key]
        for key in (key for key in ("beams", "regions") if not tables[key]):
            del tables[key]
        for key in unused_keys(self.settings.sampling, _tolerance_sets_steps(self.settings)):
            tables["sampling"].pop(key, None)
        for key, digest in self.digests.items():
            *path, last = key.split(".")
            table = tables
            for part in path:
                table = table[part]
            table[last] = {**table[last], "digest": digest} if isinstance(table[last], dict) else digest
        return tables


def _chooses_steps(settings: Settings) -> bool:
    return settings.time.steps is None and settings.time.points is None


def _tolerance_sets_steps(settings: Settings) -> bool:
    return _chooses_steps(settings) and settings.time.tolerance is None


def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None, strategy: object = None) -> Case:
    """Read and check a TOML file, or a dict of the same tables. A user's `strategy` replaces the case's."""
    if isinstance(source, Mapping):
        tables, folder = source, Path()
    elif isinstance(source, str | os.PathLike):
        tables, folder = read_tables(Path(source)), Path(source).parent
    else:
        raise InputError(f"a case is the path of a TOML file or a dict of tables, not {type(source).__name__}")
    tables = merge(tables, overrides or {})
    if strategy is not None and isinstance(tables.get("sampling"), dict):
        tables["sampling"].pop("strategy", None)
    settings: Settings = validate(tables)
    if strategy is not None:
        settings.sampling = settings.sampling.model_copy(update={"strategy": USERS_OWN + type(strategy).__qualname__})
    if _chooses_steps(settings) and "method" not in settings.time.model_fields_set:
        settings.time.method = "auto"
    grid, time = build_grid(settings), settings.time
    ends_with_paths = bool(settings.beams) and time.end is None and time.points is None
    start = time.start or 0.0 if ends_with_paths else float(time_points(time)[0])
    if settings.build:
        check_settings(settings, grid)
    for key in () if settings.build else ("every_layer", "maps", "hot_above"):
        if getattr(settings.output, key) is not None:
            raise InputError(f"output.{key}: needs a [build], which has the layers")
    fill_melting(settings)
    scope = Scope(settings, folder)
    problem = build_problem(settings, scope, grid, start)
    if ends_with_paths:
        time.end = max(float(beam.path.times[-1]) for beam in problem.beams)
    times = with_output_times(time_points(time), settings.output.times or [])
    parts, overlap = choose_parts(
        settings.decomposition, grid, settings.sampling.strategy == "all" and settings.time.method in ("rkc", "auto")
    )
    sampling = settings.sampling
    check_batches(sampling, math.prod(parts))
    check_probes(settings.output.probes, grid, problem.body, bool(problem.build and problem.build.focus))
    if sampling.strategy == "predictor":
        per_axis("sampling.coarse_nodes", sampling.coarse_nodes, grid.dim)
    check_solidification(settings.output, grid, problem)
    if sampling.strategy == "nested" and sampling.variance_reduction:
        raise InputError("sampling.variance_reduction: the nested strategy is not random, so it has no variance")
    summaries = tuple(table.summary() for table in scope.tables.values())
    digests = {summary.key: summary.digest for summary in summaries} | scope.digests
    warnings = unused_key_warnings(sampling, _tolerance_sets_steps(settings))
    is_top_held = any(face.upper and face.axis == grid.dim - 1 for face in problem.values)
    for beam in problem.beams:
        warnings += beam_warnings(beam, grid, times[0], times[-1], is_top_held, bool(problem.build))
    if problem.build:
        check_data(problem, grid, start)
        warnings += [*problem.build.warnings(problem.beams, grid), *limit_warnings(settings, problem)]
    warnings += [doubt for summary in summaries for doubt in summary.doubts]
    warnings += range_warnings(scope.tables.values(), problem, grid.bounds, (times[0], times[-1]))
    warnings += celsius_warnings(problem, grid, times[0], times[-1])
    warnings += [*(problem.body.warnings() if problem.body else ()), *problem.regions.warnings()]
    for beam in problem.beams if problem.held else ():
        warnings.append(f"{beam.key}: boundary.surface prescribes u where the beam heats, which takes its energy away")
    return Case(settings, grid, problem, times, parts, overlap, digests, summaries, tuple(warnings))
