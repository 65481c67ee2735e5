"""Where two stretches meet: whether the later one began close enough to the truth, and what is to be made up for."""

from typing import NamedTuple

import numpy as np

from ..case import Case
from ..nested.forecast import Detail
from ..nested.kernels import tiles as t
from ..nested.kernels.tiles import WIDTH
from ..nested.layout import Known
from ..nested.lines import CENTRE
from ..nested.tiles import Snapshot
from ..stepping.clock import Clock
from .states import Outline, State

_SHARE = 0.75  # of the tolerance, which a seam may take
# Of the solid in the last layers. The next layer's melted volume is off by 0.1% at 5% on the benchmarks' cube, and
# on their bridge by 0.7% at 12 to 16%, and by 7% at 24%.
_MOST_MISPAINTED = 0.1


class Mismatch(NamedTuple):
    """Each over what is allowed."""

    u: float
    shape: float


def mismatch(case: Case, true: Outline, guess: Outline, span: float) -> Mismatch:
    """`span` is the range of u that the tolerances are shares of. That in time counts only as far as a cell is hot,
    since two runs differ by it where their steps do not coincide."""
    _, own, other = np.intersect1d(true.keys, guess.keys, assume_unique=True, return_indices=True)
    u, coldest = true.u[own], np.nanmin(true.u, initial=np.inf)
    gaps = true.weights[own] * np.abs(u - guess.u[other])
    allowed = case.settings.sampling.tolerance * span + case.time_tolerance * (u - coldest)
    _, own, shared = np.intersect1d(true.solid_keys, guess.solid_keys, assume_unique=True, return_indices=True)
    both = np.minimum(true.solid[own], guess.solid[shared]).sum(dtype=float)
    total, painted = (own.solid.sum(dtype=float) for own in (true, guess))
    return Mismatch(
        float(np.nanmax(gaps / (_SHARE * allowed + 1e-300), initial=0)),
        float((total + painted - 2 * both) / (_MOST_MISPAINTED * total + 1e-300)),
    )


def defect(state: State, true: Outline, guess: Outline) -> np.ndarray:
    """The heat that the later stretch lacks, in each cell of the coarsest level. Finer detail soon fades."""
    return (true.root - guess.root) * state.pool.material(t.CAPACITY, state.pool.root_slots)


def diffused(state: State, clock: Clock, heat: np.ndarray, since: float, least: float) -> tuple[np.ndarray, float]:
    """What a defect has become by now, as enthalpy; and the energy that it has brought in through the boundary.

    It is the difference of two runs on the coarsest level. If u is nowhere off by the `least`, it is not followed.
    """
    pool, steps = state.pool, state.hierarchy.steps
    capacities = pool.material(t.CAPACITY, pool.root_slots)
    rise = np.where(capacities > 0, heat / np.maximum(capacities, 1e-300), 0)
    if not steps or np.abs(rise).max() < least:
        return 0 * rise, 0.0
    before, memory, extremes, now = pool.snapshot(), steps.memory.copy(), clock.scale.extremes, clock.t
    root, ends = pool.field(t.ENTHALPY)[pool.root_slots], []
    for start in (root, root + rise):
        pool.load(Snapshot(state.layout.root, start))
        clock.t, supply = since, 0.0
        detail = Detail(state.layout.count - 2, is_recorded=False, is_dark=True)
        while clock.t < now and (stride := steps.step(pool.snapshot(), tuple(memory[:2]), now, detail)):
            clock.t, supply = stride.end, supply + stride.supply
        ends.append((pool.field(t.ENTHALPY)[pool.root_slots], supply))
    steps.memory, clock.scale.extremes, clock.t = memory, extremes, now
    pool.load(before)
    return ends[1][0] - ends[0][0], ends[1][1] - ends[0][1]


def make_up(state: State, rise: np.ndarray, total: float) -> None:
    """Add a `rise` on the coarsest level to all. What then lacks of the `total` enthalpy is spread evenly."""
    pool, layout = state.pool, state.layout
    slots, capacities, enthalpy = pool.slots(), pool.material(t.CAPACITY, pool.root_slots), pool.field(t.ENTHALPY)
    if rise.any():
        enthalpy[slots] += _interpolated(state, rise, capacities > 0)
    pool.average()
    state.hierarchy.recount()
    enthalpy[slots] += (total - state.hierarchy.total) / (layout.capacity * pool.over_root(capacities))
    state.hierarchy.recount()


def _interpolated(state: State, values: np.ndarray, has_value: np.ndarray) -> np.ndarray:
    """From the coarsest level to the cells of all tiles."""
    layout, tiles = state.layout, state.layout.tiles(state.pool.keys())
    taps, rows, out = list[tuple[np.ndarray, np.ndarray]](), [], np.full((len(tiles), layout.cells), np.nan)
    for k, axis in enumerate(layout.axes[-1]):
        columns, inverse = np.unique(layout.starts(tiles)[:, k, None] + np.arange(WIDTH), return_inverse=True)
        places = (layout.lines[CENTRE, columns] - layout.grid.bounds[k][0]) / layout.grid.spacing[k]
        rows.append(inverse.reshape(len(tiles), WIDTH) + sum(len(firsts) for firsts, _ in taps))
        taps.append(axis.taps(places.clip(axis.centres[0], axis.centres[-1]), degree=1))
    known = Known(layout.root, np.arange(len(values)), values, None if has_value.all() else has_value)
    layout.sample(
        layout.count - 1, known, np.hstack(rows), [np.concatenate(own) for own in zip(*taps, strict=True)], out
    )
    return np.nan_to_num(out, copy=False)
