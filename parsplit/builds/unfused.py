"""The powder that a layer still holds between its tracks. Later layers melt into it, so this waits for the end."""

import numpy as np

from ..case import Case
from ..nested.kernels import tiles as t
from ..nested.kernels.tiles import WIDTH
from ..nested.layout import Layout
from .kernels import shape as s
from .layer_paths import between_tracks, lit_pieces
from .maps import layer_nodes
from .shape import Shape


def unfused_share(case: Case, layout: Layout, shape: Shape, layer: int) -> tuple[np.ndarray, float]:
    """Of the layer's thickness, indexed [y, x], and NaN where there are no tracks on both sides; and its volume."""
    build, grid, beams = case.problem.build, case.grid, case.problem.beams
    assert build
    z, _, starts, ends = build.layers
    nodes, top = layer_nodes(case, layer), z[layer - 1]
    bottom = z[layer - 2] if layer > 1 else top - np.diff(z[:2]).sum() if build.body else build.plate
    low, high = layout.in_cells(2, bottom, top)
    share = 1 - _fused(layout, shape, nodes, low, high) / (high - low) if high > low else np.zeros((1, 1))
    pieces = [lit_pieces(beam, starts[layer - 1], ends[layer - 1]) for beam in beams]
    radius = max(beam.radius + beam.ring_radius for beam in beams)
    is_between = between_tracks(pieces, [axis[own] for axis, own in zip(grid.axes, nodes, strict=False)], radius)
    share = np.where(is_between, np.where(share > 1e-9, share, 0), np.nan)
    areas = np.outer(grid.volumes[1][nodes[1]], grid.volumes[0][nodes[0]]) * grid.spacing[:2].prod()
    return share, float(np.nansum(share * areas) * (top - bottom))


def _fused(layout: Layout, shape: Shape, nodes: list[np.ndarray], low: float, high: float) -> np.ndarray:
    """The solid's thickness between two heights, all in cells. Each half of a cell counts by itself."""
    entries = shape.finest(s.SOLID, (int(low), int(high) + 1))
    places = shape.places(entries)
    columns = layout.origins[0, 2] + WIDTH * places[:, 2, None] + np.arange(WIDTH)
    edges, widths = shape.marks[s.EDGE][columns], layout.lines[t.VOLUME][columns]
    rows, planes = np.nonzero((edges < high) & (edges + widths > low))  # a layer reaches few of a tile's planes
    places, columns, edges, widths = places[rows], *(own[rows, planes, None] for own in (columns, edges, widths))
    plate, filling = (shape.marks[s.BACKGROUND + field][columns] for field in (s.SOLID, s.FILLING))
    added, raised = (
        shape.pages.reshape(-1, WIDTH, WIDTH**2)[shape.page_numbers(entries[rows], field), planes]
        for field in (s.SOLID, s.RAISED)
    )
    solid = plate + added
    upper, thickness = raised + (solid - 0.5).clip(0), np.zeros(solid.shape)
    for start, own in ((0.0, solid - upper), (0.5, upper)):
        first, last = (share.clip(start, start + 0.5) for share in (plate, filling))  # of the powder in this half
        overlap = (np.minimum(edges + widths * last, high) - np.maximum(edges + widths * first, low)).clip(0)
        part = np.flatnonzero(overlap)
        melted = (own[part] - (first - start)[part]) / (last - first + 1e-300)[part]
        thickness[part] += overlap[part] * melted.clip(0, 1, out=melted)
    cells = [
        (own + layout.first_nodes[k]).clip(layout.axes[0][k].first, layout.axes[0][k].last)
        for k, own in enumerate(nodes)
    ]
    firsts, lasts = (np.array([own[end] // WIDTH for own in cells]) for end in (0, -1))
    is_within = ((places[:, :2] >= firsts) & (places[:, :2] <= lasts)).all(axis=1)
    counts = lasts - firsts + 1
    bins = ((places[is_within, :2] - firsts) @ [1, counts[0]])[:, None] * WIDTH**2 + np.arange(WIDTH**2)
    tiles = np.bincount(bins.ravel(), thickness[is_within].ravel(), counts.prod() * WIDTH**2)
    plane = tiles.reshape(*counts[::-1], WIDTH, WIDTH).swapaxes(1, 2).reshape(WIDTH * counts[::-1])
    return plane.take(cells[1] - WIDTH * firsts[1], axis=0).take(cells[0] - WIDTH * firsts[0], axis=1)
