"""Euler steps, of which each level takes as many as it needs. They suit beams, which keep the finest steps short."""

import math
from typing import NamedTuple

import numpy as np

from ..case import Case
from ..case.lit_time import after_lit
from ..case.problem import Problem
from ..pool.record import MeltRecord
from ..space.kernels.isotherms import BARE_COLUMNS
from ..stepping.clock import Clock
from ..stepping.control import LEAST_SHARE
from . import criteria
from .cooling import Cooling
from .features import Interval, beam_level
from .forecast import Detail
from .kernels import melt_pool, observation
from .kernels import tiles as t
from .kernels.beams import Tracks
from .kernels.observation import Dials, Records
from .kernels.potential import SURFACE
from .kernels.subcycling import MOST_ROWS, subcycle
from .potential import Potential, valid_range
from .probes import Probes
from .separation import Split
from .tiles import Snapshot, TilePool, Tiles
from .tracks import Paths

# In time. Below the first, stages of second order cost less. Below the second, alpha in u is taken as the uniform grid
# takes it, and not through its potential.
_LEAST_TOLERANCE, _LEAST_WITH_POTENTIAL = 1e-4, 1e-3
_FEWEST_CELLS = 0.7  # across a beam's finest length, for its table
# Of the greatest stable step: level 0's leaves the chequerboard mode damped, and the others' rounds to 4 of those.
_TICK_SHARE, _STABLE_SHARE = 0.92, 0.97
# A step of the run, after which it can be recorded or stopped: its lit ticks at first and at most, and its work.
_FIRST_TICKS, MOST_TICKS, _MOST_UPDATES = 16, 1024, 1e8
_NO_MELTING = np.array([np.inf, np.inf, 0, 0])


class Stride(NamedTuple):
    """What a step of the run has done."""

    end: float
    supply: float
    extremes: Interval
    updates: float
    stages: int
    rows: np.ndarray  # the time, the pool's size, and the probes


def _tolerance(case: Case) -> float:
    return max(case.time_tolerance, criteria.EULER_NOISE * case.settings.sampling.tolerance)


def can_subcycle(case: Case, pool: Tiles) -> bool:
    """Whether all that the steps need can be tabulated, and their first order is accurate enough."""
    problem, grid, layout, law = case.problem, case.grid, pool.layout, case.problem.enthalpy
    is_plain = problem.p == 2 and grid.geometry == "cartesian" and not any(grid.periodic) and layout.count > 1
    is_allowed = case.steps is None and case.settings.time.method == "auto" and _tolerance(case) >= _LEAST_TOLERANCE
    is_allowed &= case.time_tolerance >= _LEAST_WITH_POTENTIAL or not problem.alpha.in_u
    is_one = problem.regions.melt_alike and not (law and law.in_x)
    has_material = pool.materials.split and not pool.materials.base and (is_one or pool.materials.mixtures is not None)
    has_data = problem.source.expr.is_constant and not problem.source.expr.payload and not problem.adds_discrete_source
    has_data &= all(data.expr.variables <= {"u"} for data in (*problem.sources, *problem.prescribed))
    has_data = (
        has_data
        and not problem.held
        and all(data.expr.payload < melting.solidus for data in problem.prescribed for melting in problem.meltings)
    )
    fits = [
        beam.finest >= _FEWEST_CELLS * grid.spacing[:2].max() and not beam_level(beam, layout) for beam in problem.beams
    ]
    has_cells = all(len(axis.volumes) > 1 for axis in layout.axes[0])
    return bool(is_plain and is_allowed and has_material and has_data and has_cells and fits and all(fits))


def _meltings(melt: MeltRecord | None, mixtures: np.ndarray | None) -> np.ndarray:
    """For each mixture that of its last material that melts, as `melt_pool.Melting` takes them."""
    known = np.array([*(melt.meltings if melt else ()), _NO_MELTING])
    if mixtures is None:
        return known[0]
    numbers = np.arange(len(known) - 1)[:, None]
    return known[np.where(mixtures[len(mixtures) - len(numbers) :] > 0, numbers, -1).max(axis=0, initial=-1)].ravel()


class Medium(NamedTuple):
    """What the steps need to know of the material; see `Materials`."""

    form: t.Form
    split: Split
    mixtures: np.ndarray | None
    greatest: np.ndarray

    @classmethod
    def of(cls, pool: Tiles, problem: Problem) -> "Medium":
        materials, split = pool.materials, pool.materials.split
        assert split
        kind = t.MIXED if split.terms else t.UNIFORM if materials.is_uniform else t.STATIC
        has_mixtures = materials.mixtures is not None
        form = t.Form(pool.layout.dim, kind, pool.has_void, bool(problem.surface), len(split.terms), has_mixtures)
        return cls(form, split, materials.mixtures, materials.greatest)


class Subcycling:
    def __init__(
        self, case: Case, clock: Clock, pool: TilePool, medium: Medium, probes: Probes, melt: MeltRecord | None
    ) -> None:
        self._case, self._clock, self._pool, self._layout, self._medium = case, clock, pool, pool.layout, medium
        self._probes, self._melt, tolerances = probes, melt, (case.settings.sampling.tolerance, case.time_tolerance)
        self._bearable = criteria.bearable_in_euler_steps(pool.layout.count, *tolerances)
        self._paths = self._new_paths(criteria.beam_exponent_in_euler_steps(_tolerance(case)))
        self._potential: Potential | None = None
        self._least_share = LEAST_SHARE
        self._accurate = _tolerance(case) / criteria.EULER_ERROR
        self._crossings = np.empty((1 << 15, melt.columns if melt else BARE_COLUMNS))
        self._rows, self._cooling = np.empty((2 * MOST_ROWS, 5 + probes.count)), Cooling(melt, probes)
        self._meltings = _meltings(melt, medium.mixtures)
        # The range of the tables; and the fastest cell's rate and the beams' in the latest step of level 0.
        self.memory = np.array([np.inf, -np.inf, 0.0, 0.0])

    def _new_paths(self, exponent: float) -> Paths:
        return Paths(self._layout, self._case.problem.beams, exponent)

    def tabulate(self, extremes: Interval) -> bool:
        """So that the tables hold this range of u, and more. False if the data do not allow that."""
        problem, (low, high) = self._case.problem, extremes
        split, mixtures = self._medium.split, self._medium.mixtures
        if low < self.memory[0] or high > self.memory[1]:
            span = max([high, *(melting.liquidus for melting in problem.meltings)]) - low or 1.0
            wanted = np.array(
                [min(low - 0.05 * span, self.memory[0]), max(high + span, low + 2.5 * span, self.memory[1])]
            )
            if (limits := valid_range(problem, split.in_u, wanted, np.array(extremes))) is None:
                return False
            self.memory[:2] = limits
        if self._potential is None or (self._potential.limits != self.memory[:2]).any():
            self._potential = Potential(problem, split, mixtures, self.memory[:2].copy(), self._layout.capacity)
            self._prepare_levels(self._potential)
        return True

    def _prepare_levels(self, potential: Potential) -> None:
        layout, (fastest, lightest, exposed) = self._layout, self._medium.greatest.T
        ends = (
            np.stack([layout.first_cells, layout.last_cells], axis=-1) + layout.origins[..., None]
        )  # [level, axis, side]
        gains = layout.lines[t.OPENING][ends] * (1 + 2 * layout.lines[t.LEAN][ends])
        self._lightest, on_faces = lightest.max(), potential.flux_slopes[:SURFACE].reshape(3, 2)[: layout.dim]
        self._losses = lightest * (gains * on_faces).max(axis=2).sum(axis=1) + exposed * potential.flux_slopes[SURFACE]
        radii = (
            potential.diffusivity * potential.leeway * fastest * layout.lines[t.RADIUS][ends].max(axis=2).sum(axis=1)
            + self._losses
        )
        self.tick = 2 * _TICK_SHARE / max(radii.max(), 1e-300)
        self.steps = self.tick * radii.max() / np.maximum(radii, 1e-300)  # by level, about
        for face in self._case.problem.values:
            held = potential.held(face.data.expr.payload)
            layout.lines[t.HELD][ends[:, face.axis, int(face.upper)] + 2 * face.upper - 1] = held

    def span(self, extremes: Interval) -> float:
        """The range of u that the tolerances are shares of."""
        return max(extremes[1] - extremes[0], self._least_share * float(np.ptp(self._clock.scale.extremes)))

    def frequencies(self, extremes: Interval) -> np.ndarray:
        """By level, about how many steps it takes in a unit of time."""
        for_accuracy = self.memory[2] / (self._clock.scale.allowed(self._accurate, *extremes))
        return np.r_[max(1 / self.steps[0], for_accuracy), 1 / self.steps[1:]]

    def step(self, before: Snapshot, extremes: Interval, until: float, detail: Detail) -> Stride | None:
        """From the state that the pool holds. None, with that state, if u leaves the range that can be tabulated."""
        pool, held = self._pool, extremes
        while self.tabulate(held):
            tallies = np.zeros(observation.TALLIES)
            tallies[observation.SPEED :] = *self.memory[2:], *extremes, *self._clock.scale.extremes
            end = self._run(tallies, until, detail)
            if not (shortage := pool.arrays.stock[t.SHORTAGE]):
                return self._finish(end, tallies, detail)
            if shortage & t.OUT_OF_ROWS:
                for name, count in (
                    ("_crossings", tallies[observation.CROSSINGS]),
                    ("_rows", tallies[observation.ROWS]),
                ):
                    rows = getattr(self, name)
                    setattr(
                        self,
                        name,
                        np.empty((max(len(rows), 4 * int(count)), rows.shape[1])) if count > len(rows) else rows,
                    )
            if shortage & t.OUT_OF_TABLE:
                held = min(held[0], tallies[observation.LOW]), max(held[1], tallies[observation.HIGH])
            pool.enlarge()
            pool.load(before)
            if not np.isfinite(tallies[observation.LOW : observation.LEAST]).all():
                break
        return None

    def window(self, start: float, stop: float) -> float:
        """The end of the step from `start` on. The first steps are short, so that a short run has several."""
        elapsed = max(start - float(self._case.times[0]), _FIRST_TICKS * self.tick)
        lit = min(elapsed, MOST_TICKS * self.tick)
        end = min(stop, start + elapsed, after_lit(self._case.problem.beams, start, lit))
        return stop if end > stop - 0.25 * lit else end

    def _run(self, tallies: np.ndarray, until: float, detail: Detail) -> float:
        case, pool, potential, start, base = self._case, self._pool, self._potential, self._clock.t, detail.base
        assert potential
        end, melt = until if base else self.window(start, until), self._melt if detail.is_recorded else None
        lit_end = start if detail.is_dark else end
        tracks = self._paths.coarse_tracks(start, lit_end, base) if base else self._paths.tracks(start, lit_end)
        solidus = min((melting.solidus for melting in case.problem.meltings if not base), default=math.inf)
        # A forecast's ticks are short, so that the coarser levels' steps are hardly rounded down.
        ticks = min(math.ceil((end - start) / (self.steps[base:].min() / 8 if base else self.tick)), 2**50)
        tick, is_coarse = (end - start) / ticks, base >= criteria.COARSE_BASE
        dials = Dials(
            start, tick, ticks, _MOST_UPDATES,
            longest=self._paths.longest,
            diffusivity=potential.diffusivity,
            leeway=potential.leeway,
            stable=2 * _STABLE_SHARE,
            accurate=1.0 if base else self._accurate,
            watches_stages=bool(melt and melt.lists_freezings(start, end)),
            sudden=self._paths.sudden * self._lightest,
            least_share=self._least_share,
            material=criteria.EULER_MATERIAL, kept=criteria.KEPT, quiet=criteria.QUIET,
            rest=criteria.COARSE_REST if is_coarse else criteria.REST,
            solidus=solidus, warm=criteria.WARM * case.settings.sampling.tolerance,
            table_low=potential.limits[0], table_high=potential.limits[1],
        )  # fmt: skip
        cooling = self._cooling if melt else Cooling(None, self._probes)
        self._crossings, tallies[observation.CROSSINGS] = cooling.preload(self._crossings)
        firsts, taps = (own[base * len(own) // self._layout.count :] for own in self._probes.taps)
        records = Records(
            self._meltings if not base else np.resize(_NO_MELTING, len(self._meltings)),
            np.r_[case.grid.spacing, 1][:3],
            np.zeros((pool.capacity, melt_pool.WORDS), int),
            *(self._crossings, firsts, taps, self._rows, *cooling.records(len(self._crossings))),
        )
        bearable = self._bearable[base:] * (1e100 if detail.is_dark else criteria.COARSE_LEEWAY if is_coarse else 1)
        tables = bearable, self._losses[base:], potential.scales, potential.tables
        done = self._call(detail, tracks, *records, np.array(dials, float), *tables, tallies)
        return end if done == ticks else start + done * tick

    def _call(self, detail: Detail, tracks: Tracks, *others: np.ndarray) -> int:
        assert self._potential
        kernel = subcycle(self._medium.form, self._potential.is_tabulated)
        return kernel(*self._arrays(detail), *tracks, *others)

    def _arrays(self, detail: Detail) -> t.Arrays:
        arrays = self._pool.arrays_from(detail.base)
        return arrays._replace(peaks=arrays.peaks[:0]) if detail.is_dark else arrays

    def _pool_rows(self, rows: np.ndarray) -> np.ndarray:
        return rows

    def _finish(self, end: float, tallies: np.ndarray, detail: Detail) -> Stride:
        rows, layout = self._rows[: int(tallies[observation.ROWS])].copy(), self._layout
        rows[-1, 0], rows[:, 4] = end, rows[:, 4] * layout.cell_volume
        if self._melt and detail.is_recorded:
            self._melt.extend(self._crossings[: int(tallies[observation.CROSSINGS])], self._pool_rows(rows[:, :5]))
        self.memory[2:] = 0 if detail.base else tallies[[observation.SPEED, observation.POWER]]
        self._clock.scale.note(*tallies[[observation.LEAST, observation.GREATEST]].tolist())
        supply = tallies[observation.SUPPLY] * layout.cell_volume * layout.capacity
        extremes = tallies[[observation.LOW, observation.HIGH]]
        return Stride(
            end,
            float(supply),
            tuple(extremes.tolist()),
            tallies[observation.UPDATES],
            int(tallies[observation.STAGES]),
            rows,
        )
