"""The `marks` that a build's kernels read beside the lines: more of the cells' geometry, and the background."""

import numpy as np

from ..case.build import Build
from ..nested.axes import Axis
from ..nested.kernels import tiles as t
from ..nested.layout import Layout
from ..nested.lines import IS_FIRST
from .kernels import shape as s

_ROUNDING = 1e-6  # of a cell; a top that is so near to its face lies in it


def _columns(layout: Layout, number: int, axis: int) -> slice:
    own = layout.axes[number][axis]
    return slice(start := layout.origins[number, axis] + own.first, start + len(own.volumes))


def _pulls(axis: Axis) -> np.ndarray:
    """The weights of the two differences in a slope. Beyond a closed end lies the last cell's mirror image."""
    places, is_linked = axis.extended.copy(), axis.is_linked
    for end, inner in ((0, 1), (-1, -2)):
        places[end] = places[end] if is_linked[end] else 2 * places[end] - places[inner]
    return np.array([is_linked[:-1], is_linked[1:]]) / (places[2:] - places[:-2])


def new_marks(layout: Layout) -> np.ndarray:
    marks = np.zeros((s.MARK_ROWS, layout.lines.shape[1]))
    for number, axes in enumerate(layout.axes):
        for k, axis in enumerate(axes):
            own = marks[:, columns := _columns(layout, number, k)]
            own[[s.PULL_LOW, s.PULL_HIGH]] = _pulls(axis)
            own[s.EDGE] = np.maximum(axis.starts[:-1] - 0.5, 0) + layout.first_nodes[k]
            own[s.PER_WIDTH] = 1 / (axis.volumes * layout.grid.spacing[k])
            if number + 1 < layout.count:
                shift = int(layout.shifts[number, k])
                own[s.OFFSET] = axis.centres - layout.axes[number + 1][k].centres[axis.parents(shift)]
                own[s.FIRST_SHARE] = layout.lines[IS_FIRST, columns] / (2 - shift)
    return marks


def in_halves(filling: np.ndarray) -> np.ndarray:
    """The material in the lower and the upper half of a cell, which fills from below."""
    return np.array([np.minimum(filling, 0.5), np.maximum(filling - 0.5, 0)])


def set_background(marks: np.ndarray, layout: Layout, build: Build, top: float, loses_heat: bool) -> None:
    """With powder up to `top`. It is what `kernels.records` finds where there is no part."""
    own = marks[:, _columns(layout, 0, 2)]

    def below(height: float) -> np.ndarray:
        cells = layout.in_cells(2, height) - own[s.EDGE]
        halves = 2 * (cells / layout.axes[0][2].volumes).clip(0, 1)
        return np.where(np.abs(halves - halves.round()) < _ROUNDING, halves.round(), halves) / 2

    solid = below(-np.inf if build.body else build.plate)
    filling, loose = np.maximum(solid, below(top)), build.powder.conductivity if build.powder else 1.0
    conductivity = loose + (1 - loose) * solid / (filling + 1e-300)
    halves, solids = in_halves(filling), in_halves(solid)
    low, high = 1 - (1 - loose) * (halves - solids) / (halves + 1e-300)
    lower, high = np.r_[filling[0], filling[:-1]], np.r_[high[0], high[:-1]]
    upward = np.minimum(lower, 2 * filling) * 2 * low * high / (low + high + 1e-300)
    falls = filling - (upper := np.r_[filling[1:], 0])
    outer = falls * np.minimum(2 * upper / (filling + 1e-300), 1)
    area = (falls - outer + np.r_[0, outer[:-1]]) * own[s.PER_WIDTH] * loses_heat
    own[s.BACKGROUND :] = solid, filling, area, filling * conductivity, filling * conductivity, upward
    for number, shift in enumerate(layout.shifts[:-1, 2].tolist()):
        fine, parents = _columns(layout, number, 2), layout.axes[number][2].parents(shift)
        for field in range(s.FIELDS):
            shares = marks[s.FIRST_SHARE, fine] if field == s.FACE + 2 else layout.lines[t.SHARE, fine]
            means = np.bincount(parents, (2 - shift) * shares * marks[s.BACKGROUND + field, fine])
            marks[s.BACKGROUND + field, _columns(layout, number + 1, 2)] = means


def profile(marks: np.ndarray, layout: Layout) -> np.ndarray:
    """The shares of solid and of all material in the background, for each node along z. A wall has the next cell's."""
    axis = layout.axes[0][2]
    cells = (np.arange(layout.grid.nodes[2]) - axis.starts[0]).clip(0, len(axis.volumes) - 1)
    return marks[:, _columns(layout, 0, 2)][[s.BACKGROUND + s.SOLID, s.BACKGROUND + s.FILLING]][:, cells]
