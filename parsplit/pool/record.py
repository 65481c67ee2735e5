"""Follows the liquidus through a run. The ranks look at their own nodes, and rank 0 keeps the books."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..case import Case
from ..expressions import Coefficient
from ..parallel.world import Comm
from ..space import kernels
from ..space.grid.lattice import Lattice
from ..space.kernels.isotherms import BARE_COLUMNS, COLUMNS, RATE, TIME
from ..stateful import Saved
from . import shape
from .freezings import Freezings

POOL_COLUMNS = ("t", "length", "width", "depth", "volume")
_MOST_UNMERGED, _BATCH = 1 << 20, 1 << 16


class View(NamedTuple):
    """The layout of a vector, as `kernels.isotherms` takes it."""

    runs: np.ndarray
    rows: np.ndarray
    axes: np.ndarray
    indices: np.ndarray
    counted: np.ndarray

    @classmethod
    def of_field(cls, lattice: Lattice, counted: np.ndarray) -> "View":
        nx, ny, nz = lattice.counts.tolist()
        rows = np.arange(ny * nz + 1)
        runs = np.c_[0 * rows, 0 * rows + nx, rows % max(ny, 1), rows // max(ny, 1), rows * nx][:-1].copy()
        return cls(runs, rows, lattice.axes, lattice.index_table, counted)


class Watch(NamedTuple):
    """A `View` for each melting, which counts only the nodes that melt so; and the entries that lie in the void."""

    views: list[View]
    void: np.ndarray | None

    def shown(self, u: np.ndarray) -> np.ndarray:
        return u if self.void is None else np.where(self.void, np.nan, u[: len(self.void)])


def _kernel_meltings(case: Case) -> list[np.ndarray]:
    """As `isotherms.note_crossing` takes them."""
    problem, found = case.problem, []
    law, middle = problem.enthalpy, problem.middle(case.grid)
    for melting in problem.meltings:
        capacity = law.capacity_above(melting.liquidus, middle[:, 0]) if law else 1.0
        if len(materials := problem.regions.materials) > 1:
            own = Coefficient("", next(material.capacity for material in materials if material.melting == melting))
            capacity = max(float(np.mean(own.at(0.0, middle.__getitem__).value(melting.liquidus))), 1e-100)
        found.append(
            np.array([melting.solidus, melting.liquidus, melting.latent_heat / capacity, melting.is_isothermal])
        )
    return found


class MeltRecord:
    """Every method is collective on `comm`, except `cross`. Results are complete on its rank 0."""

    def __init__(self, case: Case, comm: Comm) -> None:
        self._grid, self._beams, self._comm = case.grid, case.problem.beams, comm
        self.freezings = Freezings(case) if case.settings.output.solidification else None
        self.columns = COLUMNS if self.freezings else BARE_COLUMNS  # of a crossing
        self.cooling_range = np.array(case.settings.output.cooling_range or [], float)
        self._regions, self._cut = case.problem.regions, case.problem.body.cut if case.problem.body else None
        self._keeps_melted = not case.problem.build  # which keeps them in its shape
        self.spacing = np.r_[case.grid.spacing, 1, 1][:3]
        self.meltings = _kernel_meltings(case)
        self._crossings, self._count, self._liquid = np.empty((1024, self.columns)), 0, np.empty((10, 1024))
        self._open, self._melted_at = np.empty(0, int), np.empty(0)  # the nodes that are liquid now, and since when
        self._melted = [np.empty(0, int)]  # all that have been; the first array is sorted and free of repeats
        self._pool_rows: list[list[float]] = []
        self._relayed: list[np.ndarray] | None = None

    def watch(self, view: View) -> Watch:
        if not self._cut and self._regions.melt_alike:
            return Watch([view], None)
        lengths, grid = view.runs[:, 1] - view.runs[:, 0], self._grid
        along = np.arange(lengths.sum()) - (lengths.cumsum() - lengths).repeat(lengths)
        x, _, y, z, starts = view.runs.repeat(lengths, axis=0).T
        indices = [table[index] for table, index in zip(view.indices[: grid.dim], (x + along, y, z), strict=False)]
        kinds, void = np.full(starts.max(initial=0) + along.max(initial=0) + 2, -1), None
        kinds[starts + along] = self._regions.melting_at([axis[k] for axis, k in zip(grid.axes, indices, strict=True)])
        if self._cut:
            void = np.ones((starts + along).max(initial=-1) + 1, bool)
            void[starts + along] = self._cut.solid(indices) == 0
        counted = np.resize(view.counted, len(kinds))
        return Watch([view._replace(counted=counted & (kinds == k)) for k in range(len(self.meltings))], void)

    def begin(self, watch: Watch, u: np.ndarray, t: float) -> None:
        liquid = self._list_liquid(watch, u)
        self._open = self._melted[0] = shape.numbers(self._grid, liquid)
        self._melted_at = np.full(len(self._open), t)
        self.measure(watch, u, t)

    def cross(self, watch: Watch, before: np.ndarray, after: np.ndarray, t: float, h: float) -> None:
        """Note the nodes that pass the liquidus in a step."""
        before, after = watch.shown(before), watch.shown(after)
        for view, melting in zip(watch.views, self.meltings, strict=True):
            arguments = *view, melting, before, after, t, h, self._count
            while (count := kernels.isotherms.find_crossings(*arguments, self._crossings)) > len(self._crossings):
                self._crossings = np.resize(self._crossings, (2 * count, self.columns))
            self._count = count

    def lists_freezings(self, start: float, end: float) -> bool:
        """Whether crossings between these times may be written."""
        return bool(self.freezings and self.freezings.selection.wants(start, end))

    def followed(self) -> np.ndarray:
        """On rank 0, the crossings of the nodes that have yet to fall through the cooling range."""
        if not (self.freezings and len(self.cooling_range)):
            return self._crossings[:0]
        self._book()
        return self.freezings.followed()

    def follow(self, t: float, u_at: Callable[[np.ndarray], np.ndarray]) -> None:
        """After a step. Given a row of indices for each axis, `u_at` has u at the rank's own nodes, and else 0."""
        if self.freezings and len(self.cooling_range):
            rows = self.followed()
            nodes = self._comm.bcast(rows[:, : self._grid.dim].T.astype(int))
            if nodes.size and (u := self._comm.reduce(u_at(nodes))) is not None:
                kernels.isotherms.follow_cooling(rows, self.cooling_range, t, u)
                self.freezings.update_followed(rows)

    def measure(self, watch: Watch | None, u: np.ndarray, t: float) -> None:
        """Add a row for the pool. Without a `watch` nothing is liquid."""
        liquid = self._liquid[:, :0] if watch is None else self._list_liquid(watch, u)
        if self._comm.rank == 0:
            liquid[9] *= self._solid(liquid[: self._grid.dim].astype(int))
            self._pool_rows.append([t, *shape.measure(self._grid, self._beams, t, liquid)])

    def extend(self, crossings: np.ndarray, pool_rows: np.ndarray) -> None:
        """With what `cross` and `measure` would have noted. The `followed` crossings come first, brought up to date."""
        if self.freezings and len(self.cooling_range):
            crossings = crossings[self.freezings.update_followed(crossings) :]
        if (count := self._count + len(crossings)) > len(self._crossings):
            self._crossings = np.resize(self._crossings, (2 * count, self.columns))
        self._crossings[self._count : count], self._count = crossings, count
        self._pool_rows += pool_rows.tolist()

    def _solid(self, indices: Any) -> np.ndarray | float:
        return self._cut.solid(indices) if self._cut else 1.0

    def _list_liquid(self, watch: Watch, u: np.ndarray) -> np.ndarray:
        """In the order of the nodes."""
        u, parts = watch.shown(u), []
        for view, melting in zip(watch.views, self.meltings, strict=True):
            arguments = *view, self.spacing, melting, u
            while (count := kernels.isotherms.list_liquid(*arguments, self._liquid)) > self._liquid.shape[1]:
                self._liquid = np.empty((10, 2 * count))
            parts.append(self._liquid[:, :count].copy())
        if self._comm.size == len(parts) == 1:
            return parts[0]
        liquid = np.hstack(self._comm.gather(np.hstack(parts)) or [self._liquid[:, :0]])
        return liquid[:, shape.numbers(self._grid, liquid).argsort()]

    def discard(self) -> None:
        """Forget what has been noted since the last `take_rows`, and the rows that are held back."""
        self._count, self._pool_rows = 0, []
        if self.freezings:
            self.freezings.restore({})

    def take_rows(self) -> tuple[np.ndarray, Iterable[np.ndarray]]:
        """The pool's since the last call; and in batches, those of the solidification that have become complete."""
        self._book()
        pool, self._pool_rows = np.array(self._pool_rows).reshape(-1, 5), []
        return pool, self.freezings.release(self._open, self._melted_at) if self.freezings else ()

    def held_rows(self) -> Iterable[np.ndarray]:
        """On rank 0, those of the solidification that `take_rows` has held back, as far as they are known."""
        return self.freezings.remainder(self._open, self._melted_at) if self.freezings else ()

    def begin_relay(self) -> None:
        """Start again with nothing melted. From now on the freezings are for another rank's record to work out."""
        self.discard()
        self._open, self._melted_at, self._melted, self._relayed = self._open[:0], np.empty(0), [self._open[:0]], []

    def relay(self) -> tuple[np.ndarray, np.ndarray]:
        """The pool's rows and the crossings since the last call, of which the other record takes the latter."""
        pool, _ = self.take_rows()
        crossings, self._relayed = np.vstack([self._crossings[:0], *(self._relayed or ())]), []
        return pool, crossings

    def join(self, crossings: np.ndarray) -> None:
        """Those of another rank up to now. Where its front is a node ahead of ours, its next crossing of that node
        would find no partner here, so we take its last one."""
        self._book()
        if not (self.freezings and len(crossings)):
            return
        nodes, rows = np.unique(shape.numbers(self._grid, crossings.T)[::-1], return_index=True)
        last, is_open = crossings[::-1][rows], np.isin(nodes, self._open)
        since = np.r_[self._melted_at, 0][self._open.searchsorted(nodes)]
        has_frozen = (last[:, RATE] < 0) & is_open & (last[:, TIME] > since)
        has_melted = (last[:, RATE] >= 0) & ~is_open & (last[:, TIME] > self.freezings.last_times(nodes))
        self.extend(last[has_frozen | has_melted], np.empty(0))

    def take_over(self, saved: Saved) -> None:
        """What a relaying record has saved, once its crossings are here."""
        self._book()
        self._melted += [saved["melt/melted"]]
        if self.freezings:
            self.keep_liquid(saved["melt/liquid"])
        else:
            self._open, self._melted_at = saved["melt/liquid"], saved["melt/since"]

    def keep_liquid(self, nodes: np.ndarray) -> None:
        """No others will be seen to freeze."""
        self._book()
        stays = np.isin(self._open, nodes)
        self._open, self._melted_at = self._open[stays], self._melted_at[stays]

    def _book(self) -> None:
        """Each node's crossings go up and down in turn, so a solidification follows its melting."""
        crossings, self._count = self._crossings[: self._count], 0
        if self._comm.size > 1:
            crossings = np.vstack(self._comm.gather(crossings) or [crossings[:0]])
        if not len(crossings):
            return
        numbers, falls = shape.numbers(self._grid, crossings.T), crossings[:, RATE] < 0
        self._melted += [numbers[~falls]] * self._keeps_melted
        if sum(map(len, self._melted[1:])) > _MOST_UNMERGED:
            self._merged()
        waiting = len(self._open)
        nodes, times = np.r_[self._open, numbers], np.r_[self._melted_at, crossings[:, TIME]]
        order = nodes.argsort(kind="stable")
        nodes, times, falls = nodes[order], times[order], np.r_[np.zeros(waiting, bool), falls][order]
        stays = ~falls & np.r_[nodes[1:] != nodes[:-1], True]
        self._open, self._melted_at = nodes[stays], times[stays]
        if self.freezings and self._relayed is not None:
            self._relayed.append(crossings.copy())
        elif self.freezings:
            ends = (falls[1:] & ~falls[:-1] & (nodes[1:] == nodes[:-1])).nonzero()[0] + 1
            spells = (~falls).cumsum()[ends] - 1
            self.freezings.add(crossings[order[ends] - waiting], nodes[~falls], times[~falls], spells)

    def _merged(self) -> np.ndarray:
        if len(self._melted) > 1:
            self._melted = [np.concatenate(self._melted)]
            (nodes := self._melted[0]).sort(kind="stable")  # in place, and quick on sorted stretches
            self._melted = [nodes[np.r_[True, nodes[1:] != nodes[:-1]][: len(nodes)]]]
        return self._melted[0]

    def melted_volume(self) -> float:
        grid, nodes = self._grid, self._merged()
        parts = (np.unravel_index(part, grid.shape)[::-1] for part in np.array_split(nodes, len(nodes) // _BATCH + 1))
        return float(sum((grid.volume_of(part) * self._solid(part)).sum() for part in parts) * grid.spacing.prod())

    def save(self) -> Saved:
        own = {"melt/liquid": self._open, "melt/since": self._melted_at, "melt/melted": self._merged()}
        return {**own, **(self.freezings.save() if self.freezings else {})}

    def restore(self, saved: Saved) -> None:
        self.discard()
        if self._comm.rank == 0:
            self._open = saved["melt/liquid"]
            self._melted_at = saved["melt/since"]
            self._melted = [saved["melt/melted"]]
            if self.freezings:
                self.freezings.restore(saved)
