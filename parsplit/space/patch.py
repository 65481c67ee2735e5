"""The nodes of a few subdomains as one compact vector. All work on it follows its size, not the grid's."""

from functools import cached_property

import numpy as np

from . import kernels
from .region import Region, as_tables


def _unite(region: Region, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return kernels.runs.unite(boxes[np.argsort(boxes[:, 0])], region.counts[1], region.counts[2])


class Patch:
    """The union of the subdomains `ids`, each widened by its `margin` of 0 or 1 nodes, in grid order.

    A value per cell is stored at the cell's lowest node, and is zero where that node has no cell.
    """

    def __init__(self, region: Region, ids: np.ndarray, margin: np.ndarray | int = 0) -> None:
        self.region, self.ids, self._margin = region, ids, margin
        self.dim = region.grid.dim
        self._boxes = region.boxes(ids, margin)
        self.runs, self._rows = _unite(region, self._boxes)
        self.size = int((self.runs[:, 1] - self.runs[:, 0]).sum())
        self._positions: dict[tuple[int, bool], np.ndarray] = {}

    def segments(self, steps: np.ndarray) -> np.ndarray:
        region, room, count = self.region, len(self.runs), -1
        while count < 0:
            room = 2 * room + 64
            table = np.empty((room, 2 + len(steps)), np.int32)
            count = kernels.segments.find(self.runs, self._rows, region.counts, region.wraps, steps, self.size, table)
        return table[:count]

    @cached_property
    def cells(self) -> np.ndarray:
        """The segments whose neighbours are a cell's corners."""
        return self.segments(np.arange(1, 2**self.dim)[:, None] >> np.arange(3) & 1)

    def spans(self, ids: np.ndarray) -> np.ndarray:
        """Where subdomains cover the patch's nodes."""
        boxes = self._boxes if ids is self.ids and not np.any(self._margin) else self.region.boxes(ids)
        return kernels.runs.intersect(boxes, self.runs, self._rows, self.region.counts[1])

    def own_cell_spans(self) -> np.ndarray:
        """Where the patch's own subdomains have cells."""
        boxes = self.region.boxes(self.ids, cells=True)
        return kernels.runs.intersect(boxes, self.runs, self._rows, self.region.counts[1])

    def cell_spans(self, ids: np.ndarray) -> np.ndarray:
        """Where subdomains cover the patch's cells, even if they reach beyond it."""
        runs, rows = self._cell_runs
        return kernels.runs.intersect(self.region.boxes(ids), runs, rows, self.region.counts[1])

    @cached_property
    def _cell_runs(self) -> tuple[np.ndarray, np.ndarray]:
        runs, rows = _unite(self.region, self.region.boxes(self.ids, self._margin, cells=True))
        runs[:, 4] = self.find(self._starts(runs))
        return runs, rows

    def cell_weights(self, spans: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The sum of scale_l chi_l on the cells."""
        out = np.zeros(self.size)
        kernels.copies.add_products(spans, scale, self.region.cell_chi, out)
        return out

    def node_weights(self, spans: np.ndarray, scale: np.ndarray) -> np.ndarray:
        out = np.zeros(self.size)
        kernels.copies.add_products(spans, scale, self.region.node_chi, out)
        return out

    def add_product(self, factors: list[np.ndarray], scale: np.ndarray | float, out: np.ndarray) -> None:
        """out += scale times the product of `factors`, which are given along the region's axes."""
        kernels.copies.add_product(self.runs, as_tables(factors), np.atleast_1d(scale), out)

    def labels(self, spans: np.ndarray, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """For each node the value of the last subdomain that covers it."""
        out = np.full(self.size, float(elsewhere))
        kernels.copies.assign(spans, values.astype(float), out)
        return out

    def all_cells(self) -> np.ndarray:
        """1 on every cell of the patch."""
        runs = self._cell_runs[0]
        spans = np.zeros((len(runs), 6), np.uint64)
        spans[:, 0], spans[:, 1] = runs[:, 4], runs[:, 1] - runs[:, 0]
        return self.labels(spans, np.ones(1), 0)

    def corner_sum(self, nodal: np.ndarray) -> np.ndarray:
        """Per cell, the sum over its corners. Meaningless where there is no cell."""
        out = nodal.copy()
        for corner in range(1, 2**self.dim):
            kernels.segments.add_shifted(self.cells, corner, 0, nodal, out)
        return out

    def cell_sum(self, per_cell: np.ndarray) -> np.ndarray:
        """Per node, the sum over its cells."""
        out = per_cell.copy()
        for corner in range(1, 2**self.dim):
            kernels.segments.add_shifted(self.cells, 0, corner, per_cell, out)
        return out

    def gather(self, field: np.ndarray) -> np.ndarray:
        out = np.empty(self.size)
        kernels.copies.transfer(self.runs, self.region.counts[0], self.region.counts[1], field, out, False)
        return out

    def scatter(self, values: np.ndarray, field: np.ndarray) -> None:
        kernels.copies.transfer(self.runs, self.region.counts[0], self.region.counts[1], field, values, True)

    def along(self, axis: int, table: np.ndarray) -> np.ndarray:
        """For each node the entry of `table` at the region's index along `axis`."""
        out = np.empty(self.size)
        kernels.copies.look_up(self.runs, axis, table, out)
        return out

    def position(self, axis: int, centre: bool = False) -> np.ndarray:
        if (axis, centre) not in self._positions:
            shift = centre * self.region.grid.spacing[axis] / 2
            self._positions[axis, centre] = self.along(axis, self.region.coordinates[axis] + shift)
        return self._positions[axis, centre]

    def centre(self, axis: int) -> np.ndarray:
        return self.position(axis, centre=True)

    def face(self, axis: int, upper: bool) -> tuple[np.ndarray, list[np.ndarray]]:
        """The patch's nodes on a face of the grid, and their coordinates."""
        nodes = np.empty(0, int)
        if np.any(self._margin) or self.region.decomposition.on_face(self.ids, axis, upper).any():
            nodes = np.flatnonzero(self.position(axis) == self.region.grid.bounds[axis][upper])
        return nodes, self.region.positions(self.flat(nodes))

    def flat(self, nodes: np.ndarray) -> np.ndarray:
        """From positions in the patch to the region's flat indices."""
        run = np.searchsorted(self.runs[:, 4], nodes, side="right") - 1
        return (self._starts(self.runs) - self.runs[:, 4])[run] + nodes

    def find(self, flat: np.ndarray) -> np.ndarray:
        """The inverse of `flat`, with -1 for nodes outside the patch."""
        starts = self._starts(self.runs)
        run = np.searchsorted(starts, flat, side="right") - 1
        offset = flat - starts[run]
        inside = (run >= 0) & (offset < (self.runs[:, 1] - self.runs[:, 0])[run])
        return np.where(inside, self.runs[run, 4] + offset, -1)

    def _starts(self, runs: np.ndarray) -> np.ndarray:
        return runs[:, 0] + self.region.counts[0] * (runs[:, 2] + self.region.counts[1] * runs[:, 3])
