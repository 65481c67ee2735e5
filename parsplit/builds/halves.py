"""The solid in the lower and the upper half of level 0's cells, as `kernels.fusion` keeps it. Shares are of a cell."""

import numpy as np

from ..nested.kernels.tiles import WIDTH
from ..nested.layout import Layout
from .kernels import shape as s
from .shape import Shape


def solid_halves(layout: Layout, shape: Shape, entries: np.ndarray) -> np.ndarray:
    """Indexed [half, entry, z, y, x], the plate included."""
    columns = layout.origins[0, 2] + WIDTH * shape.places(entries)[:, 2, None] + np.arange(WIDTH)
    solid = shape.marks[s.BACKGROUND + s.SOLID, columns, None, None] + shape.values(entries, s.SOLID)
    upper = shape.values(entries, s.RAISED) + (solid - 0.5).clip(0)
    return np.array([solid - upper, upper])
