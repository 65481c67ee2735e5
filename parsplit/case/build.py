"""`[build]`: material that is added as the beams work, as layers of powder or as beads."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..expressions import Coefficient
from ..readers.scan_paths import ScanPath
from . import schema
from .beams import Beam
from .bodies.body import Body
from .formulas import Scope
from .geometry import Grid
from .layers import SAME_Z, Layers, bead_layers, powder_layers
from .regions import Material

LEAST_RADIUS = 0.7  # in cells; a narrower beam could pass between the nodes, and is widened
_POWDER_SHARE = 0.01  # of the solid's alpha
_OWN_KEYS = {"powder-bed": ("powder_alpha", "powder_capacity"), "deposit": ("bead_width", "bead_height")}
_THINNEST, _THICKEST = 5e-7, 5e-3  # metres; no powder bed has such layers


@dataclass(frozen=True, eq=False)
class Powder:
    """Its alpha and its capacity over the solid's. If the former ratio depends on u, there is an `alpha`."""

    conductivity: float
    density: float
    alpha: Coefficient | None
    misfit: float  # the greatest share by which the given capacity differs from the density times the solid's


@dataclass(frozen=True, eq=False)
class Build:
    """At the start there is the `body`, or else all below the `plate`. Without `powder`, beads are deposited."""

    layers: Layers
    plate: float
    body: Body | None
    temperature: float
    powder: Powder | None
    bead_width: float
    bead_height: float
    cools_sides: bool  # otherwise the surface's flux acts only on what faces up
    focus: tuple[int, int] | None  # the first and the last layer that are resolved, counted from 1

    @property
    def focus_times(self) -> tuple[float, float]:
        (first, last), (_, _, starts, ends) = self.focus or (1, len(self.layers.z)), self.layers
        return float(starts[first - 1]) if first > 1 else -np.inf, float(ends[last - 1]) if last < len(ends) else np.inf

    def warnings(self, beams: tuple[Beam, ...], grid: Grid) -> Iterator[str]:
        across, z = float(grid.spacing[:2].max()), self.layers.z
        for beam in (beam for beam in beams if beam.finest < LEAST_RADIUS * across):
            yield (
                f"{beam.key}.radius: the cells, of {across:.3g}, are too coarse for it, so the beam is widened "
                f"{LEAST_RADIUS * across / beam.finest:.3g} times and melts less; raise grid.nodes"
            )
        if self.powder and self.powder.misfit > 0.02:
            yield (
                f"build.powder_capacity: is taken as {self.powder.density:.3g} times the solid's, which needs the same "
                f"heat up to the solidus, but differs from it by up to {self.powder.misfit:.0%} on the way"
            )
        if self.powder and not self.body and len(z) > 1 and z[0] - self.plate > 3 * (usual := np.median(np.diff(z))):
            yield (
                f"build.plate: layer 1 is {z[0] - self.plate:.4g} m thick, and the others {usual:.4g}; if the path "
                f"begins above the machine's plate, set build.plate = {z[0] - usual:.6g}"
            )
        yield from self.body.warnings() if self.body else ()
        if not self.powder and self.bead_width < 2 * across:
            yield "build.bead_width: spans under two cells, so areas and gaps come out wrong; raise grid.nodes"
        if not self.powder:
            from .bead_support import mid_air_warnings

            paths, sizes = [beam.path for beam in beams], (self.bead_width, self.bead_height)
            yield from mid_air_warnings(paths, *sizes, self.plate, self.body, self.layers.number_at)


def read_build(
    settings: schema.Settings,
    scope: Scope,
    grid: Grid,
    material: Material,
    body: Body | None,
    initial: float,
    paths: Mapping[str, ScanPath],
) -> tuple[Build, dict[str, ScanPath]]:
    """With the `paths` as the machine runs them. `initial` is a typical u at the start."""
    given = settings.build
    assert given
    for process, names in _OWN_KEYS.items():
        for name in (name for name in names if process != given.process and getattr(given, name) is not None):
            raise InputError(f'build.{name}: belongs to process = "{process}"')
    for key, expr in [("capacity", material.capacity), *(("alpha", expr) for expr in material.alphas)]:
        for name in sorted(expr.variables - {"u"}):
            raise InputError(f"equation.{key}: in a build it may depend on u, but not on {name}")
    if not paths:
        raise InputError("build: needs a beam, whose path gives the layers; add [beams.NAME]")
    for key in (key for key, path in paths.items() if not path.has_z):
        raise InputError(f"{key}.path: gives no z, which a build needs for its layers")
    plate = 0.0 if given.plate is None else scope.number("build.plate", given.plate)
    temperature = initial if given.temperature is None else scope.number("build.temperature", given.temperature)
    if (pause := scope.number("build.pause", given.pause)) < 0:
        raise InputError(f"build.pause: should not be negative; got {pause:g}")
    if given.process == "deposit":
        powder, (width, height) = None, (_length(name, given, scope) for name in _OWN_KEYS["deposit"])
        layers, timed = bead_layers(paths, height, pause)
    else:
        powder, width, height = _powder(given, scope, material, temperature), 0.0, 0.0
        layers, timed = powder_layers(paths, pause)
    cools_sides, focus = settings.boundary.surface is not None, _focus(given, scope, len(layers.z))
    build = Build(layers, plate, body, temperature, powder, width, height, cools_sides, focus)
    _check_place(build, grid, timed)
    return build, timed


def kept_lit(beam: Beam) -> Beam:
    """Beads follow the lit path even if nothing is absorbed, and the solver tells that path by its watts."""
    if beam.watts.any():
        return beam
    return replace(beam, watts=1e-30 * (beam.path.powers > 0), slices=())


def _focus(given: schema.Build, scope: Scope, layers: int) -> tuple[int, int] | None:
    if given.focus is None:
        return None
    first, last = (scope.number("build.focus", own) for own in given.focus)
    if first % 1 or last % 1 or not 1 <= first <= last <= layers:
        raise InputError(
            f"build.focus: should be [first, last], whole numbers in rising order from 1 to {layers}, which is the "
            f"path's last layer; got [{first:g}, {last:g}]"
        )
    return int(first), int(last)


def _length(name: str, given: schema.Build, scope: Scope) -> float:
    if getattr(given, name) is None:
        raise InputError(f'build.{name}: missing; it is needed for process = "deposit"')
    if (value := scope.number(f"build.{name}", getattr(given, name))) <= 0:
        raise InputError(f"build.{name}: should be positive; got {value:g}")
    return value


def _powder(given: schema.Build, scope: Scope, material: Material, temperature: float) -> Powder:
    if not material.melting:
        raise InputError("build: powder turns solid where it melts, so it needs [melting] or equation.material")
    if temperature >= material.melting.solidus:
        raise InputError(f"build.temperature: powder at {temperature:g} is above the solidus")
    u = np.linspace(temperature, material.melting.solidus, 257)

    def values(data: Coefficient) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = data.at(0.0, np.empty).value(u) + 0 * u
        if not (is_valid := np.isfinite(found) & (found > 0) | (found == 0).all() & ("powder_alpha" in data.key)).all():
            raise InputError(f"{data.key}: should be positive, but is not at u = {u[is_valid.argmin()]:.6g}")
        return found

    def own(name: str) -> Coefficient | None:
        key, formula = f"build.{name}", getattr(given, name)
        return None if formula is None else Coefficient(key, scope.expression(key, formula, "u"))

    alpha, capacity = own("powder_alpha"), own("powder_capacity")
    solid_alpha = np.max([values(Coefficient("equation.alpha", expr)) for expr in material.alphas], axis=0)
    solid = values(Coefficient("equation.capacity", material.capacity))
    ratios = values(alpha) / solid_alpha if alpha else np.full(1, _POWDER_SHARE)
    loose = values(capacity) if capacity else solid
    density, varies = loose.sum() / solid.sum(), np.ptp(ratios) > 1e-9 * ratios.max()
    if varies and len(set(material.alphas)) > 1:
        raise InputError("build.powder_alpha: cannot depend on u where alpha differs between the axes")
    misfit = float(np.abs(loose / (density * solid) - 1).max())
    # A ratio that varies is followed from any reference below 1.
    return Powder(min(ratios.mean(), 0.5) if varies else ratios[0], density, alpha if varies else None, misfit)


def _check_place(build: Build, grid: Grid, paths: Mapping[str, ScanPath]) -> None:
    (bottom, top), (z, lows, *_) = grid.bounds[2], build.layers
    hint = f"if the path's unit was misread, set {next(iter(paths))}.length_unit"
    for k in np.flatnonzero(z > top + SAME_Z)[:1]:
        raise InputError(
            f"build: layer {k + 1} of {len(z)} lies at z = {z[k]:.6g} m, above the box, which ends at {top:.6g}; raise "
            f"grid.bounds to {z.max():.6g}, or {hint}"
        )
    if not build.body and not bottom < build.plate <= top:
        raise InputError(
            f"build.plate: its top, {build.plate:g}, should lie in the box: above {bottom:g}, up to {top:g}"
        )
    floor = bottom if build.body else build.plate
    for k in np.flatnonzero(lows < floor - SAME_Z)[:1]:
        raise InputError(
            f"build: layer {k + 1} lies at z = {lows[k]:.6g} m, below {'the box' if build.body else 'the plate'} at "
            f"{floor:.6g}; change {'grid.bounds' if build.body else 'build.plate'}, or give the beam an offset"
        )
    thicknesses = np.diff(z, prepend=z[0] if build.body else floor)
    usual = float(np.median(thicknesses[thicknesses > 0])) if thicknesses.any() else np.nan
    if build.powder and (usual < _THINNEST or usual > _THICKEST):
        raise InputError(f"build: the layers are {usual:.3g} m thick, which no powder bed has; {hint}")
    size = max(float(np.ptp(path.extent, axis=0).max()) for path in paths.values())
    if 0 < size < 0.1 * build.bead_width:
        raise InputError(
            f"build.bead_width: {build.bead_width:g} m is far more than the whole path, {size:.3g}; {hint}"
        )
