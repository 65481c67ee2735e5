"""The maps of the layer under way: along the beams' paths, and on the nodes of its top."""

import math

import numpy as np

from ..case import Case
from ..nested.kernels.tiles import WIDTH
from ..nested.layout import Layout
from ..stateful import Saved
from ..storage.maps import POOL_NAMES
from .kernels import maps as m
from .layer_paths import lit_pieces, places_along

_APART, _ASIDE = 2.0, 1.5  # in the beam's radii: between its places, and how far to each side it meets the material
_AHEAD = 6.0  # as in exp(-6): the beam's intensity at a place when its temperature is taken


def hot_above(case: Case) -> float:
    given, meltings = case.settings.output.hot_above, case.problem.meltings
    return given if given is not None else meltings[0].solidus if meltings else math.inf


def layer_nodes(case: Case, layer: int) -> list[np.ndarray]:
    """Along x and y, around all that a layer's beams pass."""
    assert case.problem.build
    grid, build, (_, _, starts, ends) = case.grid, case.problem.build, case.problem.build.layers
    points = np.vstack([np.vstack(lit_pieces(b, starts[layer - 1], ends[layer - 1])[1:]) for b in case.problem.beams])
    margin, found = max(2 * max(beam.radius for beam in case.problem.beams), build.bead_width), []
    for own, (low, _), spacing, count in zip(points.T, grid.bounds, grid.spacing, grid.nodes, strict=False):
        first, last = (
            (end - low) / spacing for end in (own.min(initial=np.inf) - margin, own.max(initial=-np.inf) + margin)
        )
        first = math.floor(min(max(first, 0), count - 2))
        found.append(np.arange(first, math.ceil(min(max(last, first + 1), count - 1)) + 1))
    return found


class LayerMaps:
    """Without a `layer` it has nothing to gather."""

    def __init__(self, case: Case, layout: Layout, layer: int = 0) -> None:
        self._case, self._layout, self._next, self._found = case, layout, 0, np.zeros((1024, m.POOL_COLUMNS))
        self._origin = layout.cell_zero
        self._planes = np.zeros((layout.count, len(m.Plane._fields)), int)
        self._track, samples = np.empty((0, 4)), np.empty((0, len(m.Sample._fields)))
        if layer:
            self._nodes = layer_nodes(case, layer)
            self._set_planes(layer)
            self._track, samples = self._places(layer)
        self._samples = np.vstack([samples, np.full(samples.shape[1], np.inf)])
        self._spells = np.zeros((int(self._planes[:, 3] @ self._planes[:, 4]), WIDTH**2))
        self._pools, self._tallies = np.full((len(self._track), len(POOL_NAMES)), np.nan), np.zeros(m.TALLIES)

    def _set_planes(self, layer: int) -> None:
        assert self._case.problem.build
        layout, rows = self._layout, 0
        top = (self._case.problem.build.layers.lows[layer - 1] - self._origin[2]) / layout.grid.spacing[2]
        for plane, axes in zip(self._planes, layout.axes, strict=True):
            ends = [self._cells(axis)[[0, -1]] >> axes[axis].halvings + 3 for axis in (0, 1)]
            counts = [last - first + 1 for first, last in ends]
            plane[:] = m.Plane(
                math.floor(top + 0.25) >> axes[2].halvings, ends[0][0], ends[1][0], counts[0], counts[1], rows
            )
            rows += counts[0] * counts[1]

    def _cells(self, axis: int) -> np.ndarray:
        own = self._layout.axes[0][axis]
        return (self._nodes[axis] + self._layout.first_nodes[axis]).clip(own.first, own.last)

    def _places(self, layer: int) -> tuple[np.ndarray, np.ndarray]:
        """In the order in which they are due: the time, x, y and the beam's number; and as `Sample`s."""
        build, grid, tracks, samples = self._case.problem.build, self._case.grid, [], []
        assert build
        z, _, starts, ends = build.layers
        thickness = build.bead_height or z[layer - 1] - (z[layer - 2] if layer > 1 else build.plate)
        for number, beam in enumerate(self._case.problem.beams):
            radius, across = beam.radius + beam.ring_radius, float(grid.spacing[:2].max())
            way = max(beam.reach(_AHEAD)[0], build.bead_width / 2) + across
            own = places_along(
                beam, lit_pieces(beam, starts[layer - 1], ends[layer - 1]), max(_APART * radius, across), way
            )
            cells, aside = (own.points - self._origin) / grid.spacing, _ASIDE * radius / grid.spacing[:2]
            depths = np.array([thickness / grid.spacing[2] + 0.25, 0.25])
            columns = [np.nan * own.times, own.earlier, cells[:, :2], own.headings[:, ::-1] * [-1, 1] * aside]
            is_inside = (np.abs(own.points - np.mean(grid.bounds, axis=1)) <= np.ptp(grid.bounds, axis=1) / 2)[
                :, :2
            ].all(axis=1)
            samples.append(np.column_stack([*columns, cells[:, 2:] - depths])[is_inside])
            tracks.append(np.c_[own.times, own.points[:, :2], number + 0 * own.times][is_inside])
        order = np.vstack(samples)[:, 1].argsort(kind="stable")
        return np.vstack(tracks)[order], np.vstack(samples)[order]

    def arrays(self, threshold: float) -> m.Arrays:
        """For one call, of which nothing counts until it is `kept`."""
        if self._tallies[m.POOL_COUNT] > len(self._found):
            self._found = np.zeros((4 * len(self._found), m.POOL_COLUMNS))
        self._tallies[:], self._new_spells = (self._next, 0, threshold), np.zeros(self._spells.shape)
        return m.Arrays(self._samples, self._planes, self._new_spells, self._found, self._tallies)

    def keep(self, start: float, times: np.ndarray) -> None:
        """A call from `start` on, which has measured the pools at these `times`. Each belongs to the nearest beam."""
        self._spells += self._new_spells
        self._next, found = int(self._tallies[m.NEXT_SAMPLE]), self._found[: int(self._tallies[m.POOL_COUNT])]
        if not (is_due := (self._track[:, 0] > start) & (self._track[:, 0] <= times[-1])).any():
            return
        grid, beams, found = self._case.grid, self._case.problem.beams, found[found[:, -1].argsort(kind="stable")]
        owners = np.zeros(len(found), int)
        if len(beams) > 1 and len(found):
            places = self._origin[:2] + found[:, 1:3] * grid.spacing[:2]
            positions = np.array([[beam.position(time)[:2] for beam in beams] for time in found[:, 0]])
            owners = np.linalg.norm(positions - places[:, None], axis=2).argmin(axis=1)
        rows = np.rint(np.interp(found[:, 0], times, np.arange(len(times)))).astype(int)
        for number in range(len(beams)):
            sizes, own = np.zeros((len(times), len(POOL_NAMES))), is_due & (self._track[:, 3] == number)
            sizes[rows[owners == number]] = found[owners == number, 3:] * [1, 1, 1, self._layout.cell_volume]
            self._pools[own] = np.transpose([np.interp(self._track[own, 0], times, column) for column in sizes.T])

    def result(self) -> dict[str, np.ndarray]:
        """As `storage.maps` holds them, up to now."""
        spells = np.zeros((len(self._nodes[1]), len(self._nodes[0])))
        for plane, axes in zip(map(m.Plane._make, self._planes), self._layout.axes, strict=True):
            x, y = (self._cells(k) >> axes[k].halvings for k in (0, 1))
            rows = plane.first_row + (x >> 3) - plane.x_first + plane.x_count * ((y[:, None] >> 3) - plane.y_first)
            spells += self._spells[rows, (x & 7) + WIDTH * (y[:, None] & 7)]
        order = self._track[:, 0].argsort(kind="stable")[: np.isfinite(self._pools[:, 0]).sum()]
        columns = dict(zip(("t", "x", "y", "beam"), self._track.T, strict=True)) | {"met": self._samples[:, 0]}
        columns |= dict(zip(POOL_NAMES, self._pools.T, strict=True))
        axes_ = {name: self._case.grid.axes[k][self._nodes[k]] for k, name in enumerate("xy")}
        return axes_ | {"time_above": spells} | {f"track/{name}": own[order] for name, own in columns.items()}

    def save(self) -> Saved:
        met = self._samples[: self._next, 0]
        return {"maps/met": met.copy(), "maps/pools": self._pools.copy(), "maps/spells": self._spells.copy()}

    def take_over(self, saved: Saved) -> None:
        """What has been gathered elsewhere, from where we stand."""
        met, self._spells = saved["maps/met"], self._spells + saved["maps/spells"]
        self._samples[self._next : len(met), 0], self._next = met[self._next :], len(met)
        self._pools = np.where(np.isnan(self._pools), saved["maps/pools"], self._pools)

    def restore(self, saved: Saved) -> None:
        self._next, self._pools, self._spells = len(saved["maps/met"]), saved["maps/pools"], saved["maps/spells"]
        self._pools, self._spells = self._pools.copy(), self._spells.copy()
        self._samples[: self._next, 0] = saved["maps/met"]
