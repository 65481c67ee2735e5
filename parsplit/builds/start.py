"""A build's shape, tiles and enthalpy before the first layer."""

import numpy as np

from ..case import Case
from ..case.bodies.cut import Cut
from ..errors import InputError
from ..nested.aggregation import bounds_on
from ..nested.body_cells import BodyCells
from ..nested.kernels import tiles as t
from ..nested.kernels.tiles import WIDTH
from ..nested.layout import Layout
from ..nested.lines import CENTRE
from .kernels import shape as s
from .steps import enthalpy_of
from .tiles import GrowingTiles

_BATCH = 2048  # tiles
_EVEN = 4.0  # tolerances by which the initial u may vary across a tile that is not refined


def add_body(pool: GrowingTiles, case: Case, cut: Cut) -> None:
    layout, body = pool.layout, BodyCells(pool.layout, case.problem, cut)
    tiles = layout.tiles(layout.root)
    while tiles[0, 0]:
        tiles = layout.children(tiles[body.shares(tiles) != 0])[0]
    tiles = tiles[body.shares(tiles) != 0]
    entries = pool.shape.claim(tiles[:, 1:])
    for rows in np.array_split(np.arange(len(tiles)), len(tiles) // _BATCH + 1):
        cells = (WIDTH * tiles[rows, 1 + k, None] + np.arange(WIDTH) - layout.first_nodes[k] for k in range(3))
        nodes = [
            own.clip(0, case.grid.nodes[k] - 1).reshape(len(own), *[1] * (2 - k), WIDTH, *[1] * k)
            for k, own in enumerate(cells)
        ]
        heights = ((nodes[2] + step).clip(0, case.grid.nodes[2] - 1) for step in (-1, 0, 1))
        below, solid, above = (cut.solid([*nodes[:2], z]).clip(0, 1) for z in heights)
        upper = np.minimum(solid / 2 + (above - below) / 4, np.minimum(solid, 0.5))
        pool.shape.put(entries[rows], s.SOLID, solid)
        pool.shape.put(entries[rows], s.RAISED, (upper - np.maximum(solid - 0.5, 0)).clip(0))
    pool.arrange(layout.root)
    pool.renew(tiles[:, 1:])


def _first_keys(layout: Layout, case: Case) -> np.ndarray:
    if not case.is_nested:
        return layout.cover(layout.boxes(0, layout.first_cells[:1], layout.last_cells[:1]))
    tiles, allowed, boxes = layout.tiles(layout.root), None, []
    while len(tiles) and tiles[0, 0]:
        low, high = bounds_on(layout, tiles, [case.problem.initial.expr], float(case.times[0]), 0)[:, 0]
        if allowed is None:
            span = np.ptp(np.r_[low, high, [melting.liquidus for melting in case.problem.meltings]])
            allowed = _EVEN * case.settings.sampling.tolerance * span if np.isfinite(span) else 0.0
        tiles = layout.children(tiles[~(high - low <= allowed)])[0]
        boxes.append(layout.boxes_of(tiles))
    return layout.cover(*boxes)


def set_initial(pool: GrowingTiles, case: Case, in_void: float) -> tuple[float, float]:
    """Returns the extremes of u."""
    layout, data = pool.layout, case.problem.initial
    pool.arrange(keys := _first_keys(layout, case))
    low, high = np.inf, -np.inf
    for rows in np.array_split(np.arange(len(keys)), len(keys) // _BATCH + 1):
        tiles, slots = layout.tiles(keys[rows]), pool.slots()[rows]
        centres = [layout.everywhere(CENTRE, tiles, axis) for axis in range(3)]
        has_value = pool.material(t.FILLING, slots).ravel() > 0
        with np.errstate(all="ignore"):
            u = np.where(has_value, data.at(float(case.times[0]), centres.__getitem__).value(), in_void)
        if not np.isfinite(u).all():
            place = ", ".join(f"{own[np.isfinite(u).argmin()]:.6g}" for own in centres)
            raise InputError(f"{data.key}: is not a finite number at ({place})")
        low, high = u.min(initial=low, where=has_value), u.max(initial=high, where=has_value)
        pool.field(t.ENTHALPY)[slots] = enthalpy_of(case.problem, u).reshape(len(slots), -1)
    for melting in (melting for melting in case.problem.meltings if high >= melting.solidus):
        raise InputError(f"{data.key}: in a build it should lie below the solidus, {melting.solidus:g}")
    pool.average()
    return float(low), float(high)
