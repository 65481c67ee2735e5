"""The Euler steps of a build."""

import math

import numpy as np

from ..case import Case
from ..case.build import Build
from ..case.problem import Problem
from ..expressions import ONE, Coefficient
from ..nested.forecast import Detail
from ..nested.kernels import tiles as t
from ..nested.kernels.beams import Tracks
from ..nested.kernels.potential import SURFACE
from ..nested.layout import Layout
from ..nested.probes import Probes
from ..nested.separation import Split
from ..nested.subcycling import Medium, Subcycling
from ..nested.tracks import Paths
from ..pool.record import MeltRecord
from ..space.materials.enthalpy import enthalpy_everywhere
from ..stepping.clock import Clock
from . import criteria
from .kernels.recursion import build_steps
from .kernels.shape import Constants
from .maps import LayerMaps, hot_above
from .tiles import GrowingTiles
from .tracks import BuildPaths, room_for

_COARSE_RATE = 2.0  # by which a sliver may be faster than a whole cell; level 1 must bear a tick even so


def medium_of(problem: Problem, build: Build, layout: Layout) -> Medium:
    """The potential is the solid's. Powder whose alpha has its own course in u is a second term."""
    in_u, ratios = [problem.alpha] * problem.alpha.in_u, []
    if build.powder and build.powder.alpha:
        scale = problem.alpha.expr.payload if layout.has_constant_alpha else 1.0
        loose = Coefficient(build.powder.alpha.key, build.powder.alpha.expr / (scale * build.powder.conductivity))
        in_u, ratios = [*(in_u or [Coefficient("", ONE)]), loose], [1.0, 1.0]
    form = t.Form(3, t.MIXED if ratios else t.STATIC, True, True, len(ratios), grows=True)
    density = min(build.powder.density, 1) if build.powder else 1.0
    greatest = np.array([[_COARSE_RATE if number else 1.0, 1 / density, 0.0] for number in range(layout.count)])
    return Medium(form, Split([], None, in_u, [], ratios), None, greatest)


def enthalpy_of(problem: Problem, u: np.ndarray) -> np.ndarray:
    """Of the solid, over its typical capacity."""
    return enthalpy_everywhere(problem.enthalpy).enthalpy(np.array(u, float).ravel()).reshape(np.shape(u))


def constants_of(case: Case, build: Build, layout: Layout) -> Constants:
    problem, powder, spacing = case.problem, build.powder, case.grid.spacing
    solidus = liquid = math.inf
    per_range = pivot = 0.0
    for melting in problem.meltings:
        solid, liquid = enthalpy_of(problem, np.array([melting.solidus, melting.liquidus])).tolist()
        solidus, per_range = melting.solidus, 1 / (melting.liquidus - melting.solidus)
        pivot = (solid + liquid - melting.latent_heat / layout.capacity) / 2
    return Constants(
        conductivity=powder.conductivity if powder else 1.0,
        density=powder.density if powder else 1.0,
        has_powder=bool(powder),
        first_face=6 if not problem.surface else 0 if build.cools_sides and (build.body or not powder) else 4,
        x_spacing=spacing[0], y_spacing=spacing[1],
        solidus=solidus, per_range=per_range, warm=math.inf, liquid=liquid, pivot=pivot,
        added=float(enthalpy_of(problem, np.array(build.temperature))),
        x_radius=build.bead_width / 2 / spacing[0], y_radius=build.bead_width / 2 / spacing[1],
        height=build.bead_height / spacing[2],
        surface_loss=0.0,
        keeps_tiles=not case.is_nested,
        notes_liquid=True, traced_top=-1,
    )  # fmt: skip


class _Probes(Probes):
    """With the taps that `kernels.recursion` takes on coarse levels."""

    def _taps_at(self, layout: Layout, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = super()._taps_at(layout, places)
        firsts, taps = (part.reshape(layout.count, len(places), 3, k) for part, k in zip(found, (1, 3), strict=True))
        for k in range(3):
            cells = (np.rint(places[:, k]).astype(int) + layout.first_nodes[k]).clip(*_ends(layout, k))
            for number, axis in enumerate((axes[k] for axes in layout.axes[1:]), 1):
                firsts[number, :, k, 0] = own = cells >> axis.halvings
                taps[number, :, k, :2] = np.c_[places[:, k] - axis.centres[own - axis.first], cells]
        return found


def _ends(layout: Layout, axis: int) -> tuple[int, int]:
    return layout.axes[0][axis].first, layout.axes[0][axis].last


class BuildSteps(Subcycling):
    def __init__(self, case: Case, clock: Clock, pool: GrowingTiles, medium: Medium, melt: MeltRecord | None) -> None:
        super().__init__(case, clock, pool, medium, _Probes(case, pool.layout), melt)
        self._growing, self._least_share = pool, criteria.LEAST_SHARE
        self.maps = self._no_maps = LayerMaps(case, pool.layout)
        self._bearable = criteria.bearable(pool.layout.count, case.settings.sampling.tolerance, case.time_tolerance)

    def _new_paths(self, exponent: float) -> Paths:
        assert self._case.problem.build
        return BuildPaths(self._layout, self._case.problem.beams, exponent, self._case.problem.build)

    def _call(self, detail: Detail, tracks: Tracks, *others: np.ndarray) -> int:
        assert self._potential
        shape, potential = self._growing.shape, self._potential
        given, loss = Constants(*shape.constants), potential.flux_slopes[SURFACE]
        warm = potential.of(given.solidus) if self._melt else math.inf
        threshold = potential.of(hot) if (hot := hot_above(self._case)) < potential.limits[1] else math.inf
        shape.constants[:] = given._replace(surface_loss=loss, warm=warm, notes_liquid=detail.is_recorded)
        maps = self.maps if detail.is_recorded else self._no_maps
        own = room_for(tracks), *maps.arrays(threshold), *shape.arrays
        return build_steps(self._medium.form)(*self._arrays(detail), *tracks, *others, *own)

    def _pool_rows(self, rows: np.ndarray) -> np.ndarray:
        """Of those without a pool only the first and the last in a row, since pauses are long."""
        has_pool = np.r_[True, rows[:, -1] > 0, True]
        return rows[has_pool[:-2] | has_pool[1:-1] | has_pool[2:]]

    def leaves(self) -> np.ndarray:
        """For each tile in the order of the keys: u and its slopes, indexed [tile, 0 or 1 + axis, cell]."""
        assert self._potential
        pool, slots = self._growing, self._growing.slots()
        rows, out = np.zeros(pool.capacity, int), np.zeros((len(slots), 4 * self._layout.cells))
        rows[slots] = np.arange(len(slots))
        pool.kernels.describe(
            *pool.arrays, self._potential.scales, self._potential.tables, rows, out, *pool.shape.arrays
        )
        return out.reshape(len(slots), 4, -1)
