"""Volumes of a build, and the temperature of its top."""

import math
from collections.abc import Iterator

import numpy as np

from ..case.problem import Problem
from ..nested.kernels import tiles as t
from ..nested.kernels.tiles import WIDTH
from ..nested.layout import Layout
from ..space.materials.enthalpy import enthalpy_everywhere
from ..storage.build_levels import BuildLevels
from .kernels import shape as s
from .kernels.records import SOLID_SHARE
from .shape import Shape
from .tiles import GrowingTiles

_BATCH = 4096  # tiles
_LEAST_SOLID = 0.5  # of a node's material, for it to count towards the greatest u


def _batches(layout: Layout, shape: Shape, entries: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Some entries of level 0 at a time, with their tiles and their cells' volumes."""
    for part in np.array_split(entries, len(entries) // _BATCH + 1) if len(entries) else ():
        tiles = np.c_[0 * part, shape.places(part)]
        volumes = math.prod(layout.along(t.VOLUME, tiles, axis) for axis in range(3))
        yield part, tiles, np.asarray(volumes * layout.cell_volume)


def added_solid(layout: Layout, shape: Shape) -> float:
    """Its volume, without the plate's."""
    batches = _batches(layout, shape, shape.finest(s.SOLID))
    return float(sum((volumes * shape.values(part, s.SOLID)).sum() for part, _, volumes in batches))


def melted_volume(layout: Layout, shape: Shape, since: float) -> float:
    """Of the cells that have melted `EARLIER` or `IN_THIS_LAYER`."""
    total = 0.0
    for part, tiles, volumes in _batches(layout, shape, _melted(shape, since)):
        columns = layout.starts(tiles)[:, 2, None, None, None] + np.arange(WIDTH)[:, None, None]
        solid, filling = (shape.marks[s.BACKGROUND + field][columns] for field in (s.SOLID, s.FILLING))
        filling = np.maximum(solid + shape.values(part, s.SOLID), filling)
        total += (volumes * filling * (shape.values(part, s.MELTED) >= since)).sum()
    return float(total)


def _melted(shape: Shape, since: float) -> np.ndarray:
    entries = shape.finest(s.MELTED)
    pages, rows = np.unique(shape.page_numbers(entries, s.MELTED), return_inverse=True)
    greatest = [shape.pages[part].max(axis=1) for part in np.array_split(pages, len(pages) // _BATCH + 1)]
    return entries[np.concatenate(greatest)[rows] >= since]


def close_layer(shape: Shape) -> None:
    entries = _melted(shape, s.IN_THIS_LAYER)
    shape.put(entries, s.MELTED, shape.values(entries, s.MELTED).clip(max=s.EARLIER))


def has_material(layout: Layout, shape: Shape, points: np.ndarray) -> np.ndarray:
    """Whether the nodes nearest to some points do."""
    nodes = np.rint((points - np.array(layout.grid.bounds)[:, 0]) / layout.grid.spacing).astype(int)
    cells = (nodes + layout.first_nodes).clip(layout.first_cells[0], layout.last_cells[0])
    x, y, z = cells.T % WIDTH
    solid = shape.values(shape.find(cells // WIDTH), s.SOLID)[np.arange(len(cells)), z, y, x]
    return (solid > 0) | (shape.marks[s.BACKGROUND + s.FILLING, layout.origins[0, 2] + cells[:, 2]] > 0)


def coarse_top(pool: GrowingTiles, problem: Problem, cell: int) -> float:
    """The mean u of the part's solid in the leaves that hold a layer of level 0's cells."""
    layout, slots, tiles = pool.layout, pool.slots(), pool.layout.tiles(pool.keys())
    heights = cell >> np.array([axes[2].halvings for axes in layout.axes])[tiles[:, 0]]
    slots, tiles, z = (own[heights // WIDTH == tiles[:, 3]] for own in (slots, tiles, heights % WIDTH))
    cells, halves = WIDTH**2 * z[:, None] + np.arange(WIDTH**2), np.arange(WIDTH) // 4
    octants = 4 * (z[:, None] // 4) + (2 * halves[:, None] + halves).ravel()
    is_leaf = pool.arrays.tiles[slots, t.HIDDEN, None] >> octants & 1 == 0
    plate, filling = pool.shape.marks[s.BACKGROUND : s.BACKGROUND + 2, layout.starts(tiles)[:, 2] + z, None]
    solid, own = (pool.material(quantity, slots[:, None], cells) for quantity in (SOLID_SHARE, t.FILLING))
    areas = (layout.along(t.VOLUME, tiles, 0) * layout.along(t.VOLUME, tiles, 1)).reshape(cells.shape)
    # Cells at the part's edge hold the powder's u as well, so they count for less.
    shares = (solid - plate).clip(0) / np.maximum(np.maximum(own, filling) - plate, 1e-300)
    weights = areas * is_leaf * np.where(shares > 1e-9, shares, 0) ** 2
    u = enthalpy_everywhere(problem.enthalpy).temperature(pool.field(t.ENTHALPY)[slots[:, None], cells].ravel())
    return float(u @ weights.ravel() / weights.sum()) if weights.any() else math.nan


def top_temperatures(u: BuildLevels, planes: np.ndarray) -> tuple[float, float]:
    """The mean and the greatest over the solid that faces up in some planes of nodes, of which the last is above it."""
    corners = u.solid_corners()
    if not len(corners):
        return math.nan, math.nan
    grid = u.grids[0]
    low, high = corners.min(axis=0).clip(0), np.minimum(corners.max(axis=0) + WIDTH, grid.nodes)
    indices = [np.arange(low[0], high[0]), np.arange(low[1], high[1]), planes[planes < grid.nodes[2]]]
    solid, filling = u.shares(indices)
    if planes[-1] >= grid.nodes[2]:
        solid, filling = (np.r_[own, 0 * own[:1]] for own in (solid, filling))
    # As the kernels place the surface's area.
    falls = (filling[:-1] - filling[1:]).clip(0)
    outer = falls * np.minimum(2 * filling[1:] / (filling[:-1] + 1e-300), 1)
    areas = np.r_[falls - outer, 0 * outer[:1]] + np.r_[0 * outer[:1], outer]
    count, shares = len(indices[2]), solid / (filling + 1e-300)
    is_part = solid[:count] > u.background[0, indices[2], None, None]
    weights = (areas * shares)[:count] * np.outer(grid.volumes[1][indices[1]], grid.volumes[0][indices[0]]) * is_part
    if not weights.any():
        return math.nan, math.nan
    values, counts = u.window(0, indices)[weights > 0], shares[:count][weights > 0]
    greatest = values[counts >= _LEAST_SOLID * counts.max()].max()
    return float(np.average(values, weights=weights[weights > 0])), float(greatest)
