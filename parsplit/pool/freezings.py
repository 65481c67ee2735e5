"""Freezings on their way to the file. Each is held until its neighbours have frozen, and it has cooled far enough."""

from collections.abc import Iterable

import numpy as np

from ..case import Case
from ..case.solidification import Selection
from ..space.kernels.isotherms import COLUMNS, HIGH_AT, LIQUIDUS, LOW_AT, TIME
from ..stateful import Saved
from .kernels import front
from .kernels.front import COOLING, GRADIENT, IS_WRITTEN, MELTED_AT, NODE, REMELTED_AT, WIDTH
from .resampling import Busy, Resampler

_MARGIN = 2  # cells beyond the bounds: one for the corners of the cells that they cut, and one for their neighbours


def _axes(case: Case) -> np.ndarray:
    """As `front.fit` takes them."""
    grid, problem = case.grid, case.problem
    is_closed = np.ones((2, grid.dim), int)
    for face in (*problem.values, *problem.fluxes):
        is_closed[int(face.upper), face.axis] = 0
    if grid.dim == 3 or grid.geometry == "cylindrical":
        is_closed[1, -1] &= all(beam.depth for beam in problem.beams)
    return np.array([grid.distinct, np.cumprod([1, *grid.nodes[:-1]]), grid.periodic, *is_closed], int)


def _busy(rows: np.ndarray, liquid: np.ndarray, since: np.ndarray) -> Busy:
    nodes = np.r_[rows[:, NODE].astype(int), liquid]
    return Busy(nodes, np.r_[rows[:, MELTED_AT], since], np.r_[rows[:, TIME], since + np.inf])


class Freezings:
    """They are kept in the order of the nodes: that of the times would hang on rounding where a pool is symmetric."""

    def __init__(self, case: Case) -> None:
        self._grid, self._axes, self._range = case.grid, _axes(case), case.settings.output.cooling_range
        self.selection = Selection(case.settings.output, case.grid, case.problem)
        self._resampler = Resampler(self.selection, case.grid, case.problem) if self.selection.spacing else None
        self.columns = ("x", "y", "z", "tm", "tl", "cr", "G", "V", *["cr_range"] * bool(self._range))
        self._held, self._has_news = np.empty((0, WIDTH)), False

    def add(self, falls: np.ndarray, nodes: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
        """The spells of some `nodes` as liquid, by node and then by time. Those at the places `ends` end in `falls`."""
        held, nodes, starts = self._held, np.r_[nodes, -1], np.r_[starts, np.inf]
        later = nodes[:-1].searchsorted(held[:, NODE].astype(int))
        is_first = (nodes[later] == held[:, NODE]) & np.isinf(held[:, REMELTED_AT])
        held[is_first, REMELTED_AT] = starts[later[is_first]]
        new = np.full((len(falls), WIDTH), np.nan)
        new[:, :COLUMNS], new[:, NODE], new[:, MELTED_AT], new[:, IS_WRITTEN] = falls, nodes[ends], starts[ends], 0
        new[:, REMELTED_AT] = np.where(nodes[ends + 1] == nodes[ends], starts[ends + 1], np.inf)
        new[new[:, LIQUIDUS] < (self._range[0] if self._range else np.inf), LOW_AT] = np.nan
        if not (is_near := self.selection.holds(self._places(new), new[:, MELTED_AT], _MARGIN)).all():
            new = new[is_near]
        self._held = np.insert(new, new[:, NODE].searchsorted(held[:, NODE]), held, axis=0) if len(held) else new
        self._has_news = True

    def _places(self, rows: np.ndarray) -> list[np.ndarray]:
        return [axis[rows[:, k].astype(int)] for k, axis in enumerate(self._grid.axes)]

    def last_times(self, nodes: np.ndarray) -> np.ndarray:
        """When some nodes last froze, if that is still held."""
        rows = np.vstack([np.full(WIDTH, -np.inf), self._held])
        found = rows[rows[:, NODE].searchsorted(nodes, "right") - 1]
        return np.where(found[:, NODE] == nodes, found[:, TIME], -np.inf)

    def _is_followed(self) -> np.ndarray:
        return np.isinf(self._held[:, LOW_AT]) & np.isinf(self._held[:, REMELTED_AT])

    def followed(self) -> np.ndarray:
        """The crossings of those that have yet to fall through the cooling range."""
        return self._held[self._is_followed(), :COLUMNS]

    def update_followed(self, crossings: np.ndarray) -> int:
        """From a table that begins with them. Returns their number."""
        chosen = self._is_followed().nonzero()[0]
        self._held[chosen, :COLUMNS] = crossings[: len(chosen)]
        self._has_news |= len(chosen) > 0
        return len(chosen)

    def release(self, liquid: np.ndarray, since: np.ndarray) -> Iterable[np.ndarray]:
        """The rows that have become complete, in batches, while some nodes are still `liquid`."""
        if not self._has_news:
            return ()
        held, self._has_news = self._held, False
        is_needed = self._fit(held, liquid, since)
        is_ready = ~np.isnan(held[:, COOLING]) & ~self._is_followed()
        done = held[is_ready & (held[:, IS_WRITTEN] == 0)]
        held[:, IS_WRITTEN] = is_ready
        self._held = held[is_needed | ~is_ready]
        if not self._resampler:
            return [self._rows(done)]
        busy = _busy(held[~is_ready], liquid, since)
        return map(self._table, self._resampler.release(done, self._range_rates(done), busy))

    def remainder(self, liquid: np.ndarray, since: np.ndarray) -> Iterable[np.ndarray]:
        """The rows that are held back, as far as they are known. They stay held, for the run may be continued."""
        rest = self._held.copy()
        self._fit(rest, liquid[:0], since[:0])
        rest = rest[rest[:, IS_WRITTEN] == 0]
        if not self._resampler:
            return [self._rows(rest)]
        return map(
            self._table, self._resampler.remainder(rest, self._range_rates(rest), _busy(rest[:0], liquid, since))
        )

    def _fit(self, rows: np.ndarray, liquid: np.ndarray, since: np.ndarray) -> np.ndarray:
        """Returns which of the rows are needed by others that still wait."""
        is_needed = np.zeros(len(rows), bool)
        if np.isnan(rows[:, COOLING]).any():
            nodes, starts, ends = _busy(rows, liquid, since)
            order = nodes.argsort(kind="stable")
            spells = nodes[order], starts[order], ends[order], order
            front.fit(self._grid.dim)(rows, *spells, self._axes, self._grid.spacing, is_needed)
        return is_needed

    def _range_rates(self, rows: np.ndarray) -> np.ndarray:
        high, low = self._range or (np.nan, np.nan)
        has_passed = rows[:, LOW_AT] < rows[:, REMELTED_AT]
        return np.where(has_passed, (high - low) / np.maximum(rows[:, LOW_AT] - rows[:, HIGH_AT], 1e-100), np.nan)

    def _rows(self, done: np.ndarray) -> np.ndarray:
        places, values = self._places(done), done[:, [MELTED_AT, TIME, COOLING, GRADIENT]]
        rows = np.column_stack([*places, values, self._range_rates(done)])
        return self._table(rows[self.selection.holds(places, values[:, 0])])

    def _table(self, rows: np.ndarray) -> np.ndarray:
        """With the file's `columns`, from the grid's coordinates, tm, tl, cr, G and cr_range."""
        dim, table = self._grid.dim, np.zeros((len(rows), 9))
        table[:, :dim], table[:, 3:7], table[:, 8] = rows[:, :dim], rows[:, dim:-1], rows[:, -1]
        table[:, 7] = table[:, 5] / np.maximum(table[:, 6], 1e-100)
        return table[:, : len(self.columns)]

    def save(self) -> Saved:
        return {"melt/freezings": self._held} | ({"melt/corners": self._resampler.corners} if self._resampler else {})

    def restore(self, saved: Saved) -> None:
        """Before format 4 no rows were held back."""
        self._held, self._has_news = saved.get("melt/freezings", self._held[:0]).copy(), False
        if self._resampler:
            self._resampler.corners = saved.get("melt/corners", self._resampler.corners[:0])
