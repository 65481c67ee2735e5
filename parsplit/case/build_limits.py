"""What a build cannot be combined with. Its steps are explicit, and take all data from tables in u."""

from collections.abc import Iterator

from ..errors import InputError
from ..expressions import ZERO, Enclosure
from .geometry import Grid
from .problem import Problem
from .schema import Settings


def check_settings(settings: Settings, grid: Grid) -> None:
    """Before the data are read. A build is nested unless the case says otherwise."""
    sampling, boundary = settings.sampling, settings.boundary
    if grid.dim < 3 or any(grid.periodic) or min(grid.nodes) < 4:
        raise InputError("build: needs a grid of three axes with at least 4 nodes each, of which none is periodic")
    if "strategy" not in sampling.model_fields_set:
        sampling.strategy = "nested"
    if sampling.strategy not in ("nested", "all") or sampling.variance_reduction:
        key, given = ("variance_reduction", "it") if sampling.variance_reduction else ("strategy", sampling.strategy)
        raise InputError(
            f'sampling.{key}: a build cannot use {given}; choose the strategy "nested", or "all" to check it'
        )
    if sampling.strategy == "all" and settings.build and settings.build.focus:
        raise InputError('build.focus: the forecast needs sampling.strategy = "nested"; "all" resolves every layer')
    if settings.equation.p != 2:
        raise InputError("equation.p: a build needs p = 2")
    for name in settings.regions:
        raise InputError(f"regions.{name}: a build has one material, for the plate and the part")
    for name in ("surface", "zmax"):
        if (condition := getattr(boundary, name)) and condition.value is not None:
            raise InputError(f"boundary.{name}: the top of a build takes a flux, not a value")
    if boundary.surface and boundary.zmax and boundary.surface.flux != boundary.zmax.flux:
        raise InputError("boundary.zmax: in a build it stands for the top wherever that is, as surface does; give one")
    if settings.body and settings.build and settings.build.plate is not None:
        raise InputError("build.plate: with [body], the body is what exists at the start; leave out one of them")


def check_data(problem: Problem, grid: Grid, start: float) -> None:
    if problem.source.expr is not ZERO:
        raise InputError("equation.source: a build is heated by its beams, and takes no other source")
    if len(problem.conductors) > 1:
        raise InputError("equation.alpha: in a build it may differ between the axes only if it is constant")
    for data in (*problem.sources, *problem.prescribed):
        for name in sorted(data.expr.variables - {"u"}):
            raise InputError(f"{data.key}: in a build it cannot depend on {name}")
    box = dict(zip("xyz", grid.bounds, strict=True)) | {"t": (start, start)}
    for melting in problem.meltings:
        for data in (*problem.prescribed, problem.initial):
            if Enclosure(data.expr)(box)[0] >= melting.solidus:
                raise InputError(f"{data.key}: in a build it should lie below the solidus, {melting.solidus:g}")


def limit_warnings(settings: Settings, problem: Problem) -> Iterator[str]:
    assert problem.build
    if "method" in settings.time.model_fields_set and settings.time.method != "auto":
        yield "time.method: is ignored, since a build takes explicit steps, as many as time.tolerance needs"
    if problem.surface and not problem.build.cools_sides and not problem.build.powder:
        yield f"{problem.surface[0].key}: cools only what faces up; for the beads' sides too, give boundary.surface"
