"""The nodes that one rank stores: its subdomains and a halo of one node, with the gaps squeezed out."""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np

from . import kernels
from .decomposition import AxisParts, Decomposition


def stored_nodes(axis: AxisParts, parts: np.ndarray) -> np.ndarray:
    """Whether each distinct node of an axis is stored by a rank that owns these parts of it."""
    stored = np.zeros(axis.distinct, bool)
    for part in parts:
        nodes = np.arange(axis.first[part] - 1, axis.last[part] + 2)
        stored[nodes % axis.distinct if axis.wraps else nodes.clip(0, axis.cells)] = True
    return stored


def as_tables(rows: Sequence[np.ndarray]) -> np.ndarray:
    """One row per axis, as the kernels take them: of equal length, and 1 for an absent axis."""
    tables = np.ones((3, max(1, *map(len, rows))))
    for table, row in zip(tables, rows, strict=False):
        table[: len(row)] = row
    return tables


class _AxisView:
    """An axis's parts in the region's indices. Index `len(kept)` is index 0 again, across a periodic seam."""

    def __init__(self, axis: AxisParts, parts: np.ndarray) -> None:
        stored = stored_nodes(axis, parts)
        self.kept = np.flatnonzero(stored)
        nodes = np.r_[self.kept, axis.cells] if axis.wraps and stored[0] else self.kept
        self.low, self.high = np.searchsorted(nodes, axis.first), np.searchsorted(nodes, axis.last + 1)
        self.volumes = np.where(((self.kept == 0) | (self.kept == axis.cells)) & (not axis.wraps), 0.5, 1.0)
        self.home = np.searchsorted(self.kept, axis.home)
        lengths = self.high - self.low
        self.shift = np.cumsum(lengths) - lengths - self.low  # from an index to its place in the tables
        part = np.repeat(np.arange(axis.count), lengths)
        node = nodes[np.arange(len(part)) - self.shift[part]]
        self.cell_chi = axis.chi(part, node) * stored[(node + 1) % axis.distinct]
        self.node_chi = axis.nodal_chi(part, node)


class Region:
    """A product of one index set per axis. A field on it is a flat array, x fastest."""

    def __init__(self, decomposition: Decomposition, parts: Sequence[np.ndarray] | None = None) -> None:
        self.decomposition, self.grid = decomposition, decomposition.grid
        parts = self.parts = parts or [np.arange(count) for count in decomposition.parts]
        self._views = [_AxisView(*pair) for pair in zip(decomposition.axes, parts, strict=True)]
        self.kept = [view.kept for view in self._views]
        self.shape = tuple(len(kept) for kept in self.kept[::-1])
        self.size = int(np.prod(self.shape))
        self.coordinates = [axis[kept] for axis, kept in zip(self.grid.axes, self.kept, strict=True)]
        self.subdomains = np.ravel_multi_index(np.ix_(*parts[::-1]), decomposition.parts[::-1]).ravel()
        absent = 3 - self.grid.dim  # the kernels always see three axes
        self.counts = np.array([*self.shape[::-1], *[1] * absent])
        self.edge_scales = self.grid.spacing**-2
        self.cell_chi = as_tables([view.cell_chi for view in self._views])
        self.node_chi = as_tables([view.node_chi for view in self._views])
        self.volume_tables = as_tables([view.volumes for view in self._views])
        # For the kernels: the number of parts, the number of indices, and whether they wrap.
        self.axes = np.array([[*decomposition.parts, *[1] * absent], self.counts, [*self.grid.periodic, *[0] * absent]])
        self._ranges = np.zeros((3, 3, max(decomposition.parts)), int)  # low, high and shift, by axis and part
        self._ranges[1] = 1
        for axis, view in enumerate(self._views):
            self._ranges[:, axis, : len(view.low)] = view.low, view.high, view.shift

    def boxes(self, ids: np.ndarray, margin: np.ndarray | int = 0, cells: bool = False) -> np.ndarray:
        """The stored nodes (or cells) of subdomains as the kernels' boxes, labelled by their place in `ids`."""
        margins, trimmed = np.zeros(len(ids), int) + margin, cells * self.grid.dim
        boxes = np.empty((len(ids) * 3 ** sum(self.grid.periodic), 10), int)
        return boxes[: kernels.runs.make_boxes(ids, margins, trimmed, self.axes, *self._ranges, boxes)]

    def frames(self, ids: np.ndarray) -> np.ndarray:
        """For each own subdomain its origin in the tables of chi, and its lengths, along three axes."""
        parts = np.zeros((len(ids), 3), int)
        parts[:, : self.grid.dim] = np.transpose(self.decomposition.split(ids))
        low, high, shift = self._ranges[:, np.arange(3), parts]
        return np.hstack([low + shift, high - low])

    def homes(self) -> np.ndarray:
        """For each own subdomain the box of nodes at home in it. Over all ranks these tile the grid."""
        boxes = np.zeros((len(self.subdomains), 6), int)
        boxes[:, 1::2] = 1
        for axis, part in enumerate(self.decomposition.split(self.subdomains)):
            boxes[:, 2 * axis : 2 * axis + 2] = self._views[axis].home[part[:, None] + [0, 1]]
        return boxes

    def at_home(self) -> np.ndarray:
        """Whether each stored node lies in one of `homes`."""
        masks = [
            np.isin(np.searchsorted(axis.home, kept, side="right") - 1, parts)
            for axis, kept, parts in zip(self.decomposition.axes, self.kept, self.parts, strict=True)
        ]
        return reduce(np.logical_and.outer, masks[::-1]).ravel()

    def volumes(self) -> np.ndarray:
        """Each node's lumped volume, in cells."""
        shares = [row[:count] for row, count in zip(self.volume_tables, self.shape[::-1], strict=False)]
        return reduce(np.multiply.outer, shares[::-1]).ravel()

    def face(self, axis: int, upper: bool) -> np.ndarray:
        """The flat indices of the stored nodes on a face of the grid."""
        ranges = [np.arange(len(kept)) for kept in self.kept]
        ranges[axis] = np.flatnonzero(self.kept[axis] == (self.grid.nodes[axis] - 1 if upper else 0))
        return np.ravel_multi_index(np.ix_(*ranges[::-1]), self.shape).ravel()

    def chunks(self, size: int = 1 << 16) -> Iterator[np.ndarray]:
        return (np.arange(start, min(start + size, self.size)) for start in range(0, self.size, size))

    def indices(self, flat: np.ndarray) -> tuple[np.ndarray, ...]:
        """The grid's index of stored nodes, along each axis."""
        local = np.unravel_index(flat, self.shape)[::-1]
        return tuple(kept[index] for kept, index in zip(self.kept, local, strict=True))

    @cached_property
    def _places(self) -> list[np.ndarray]:
        return [np.searchsorted(kept, np.arange(nodes)) for kept, nodes in zip(self.kept, self.grid.nodes, strict=True)]

    def flat(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        """The inverse of `indices`."""
        local = [places[index] for places, index in zip(self._places, indices, strict=True)]
        return np.ravel_multi_index(local[::-1], self.shape)

    def positions(self, flat: np.ndarray) -> list[np.ndarray]:
        return [axis[index] for axis, index in zip(self.grid.axes, self.indices(flat), strict=True)]
