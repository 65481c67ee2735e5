"""A build's fields as they are stored: u and its slopes in the tiles that were solved, and the part's shape.

The plate and the powder are one profile along z. The solid differs from it only in the tiles that the part reaches,
and those that it fills share one array. So a file's size follows the part's surface.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ..case.geometry import Grid
from .field_file import Slab

WIDTH = 8  # cells of a tile along each axis
_SLAB = 1 << 19
_KEY = np.array([1, 1 << 21, 1 << 42])  # numbers a tile by its place
_IN_TILE = WIDTH ** np.arange(3)


class _Tiles:
    """Finds the rows of some tiles by their places."""

    def __init__(self, places: np.ndarray, rows: np.ndarray) -> None:
        self._places, self._rows = places, rows

    def rows(self, wanted: Sequence[np.ndarray]) -> np.ndarray:
        """For a product of places along x, y and z; -1 where there is no tile."""
        distinct, inverses = zip(*(np.unique(own, return_inverse=True) for own in wanted), strict=True)
        table, places, rows = np.full([len(own) for own in distinct[::-1]], -1), self._places, self._rows
        for axis in (2, 1, 0):
            is_wanted = np.isin(places[:, axis], distinct[axis])
            places, rows = places[is_wanted], rows[is_wanted]
        table[tuple(own.searchsorted(at) for own, at in zip(distinct, places.T, strict=True))[::-1]] = rows
        return table.take(inverses[0], 2).take(inverses[1], 1).take(inverses[2], 0)

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = (keys := self._places @ _KEY).argsort()
        return np.r_[keys[order], np.iinfo(int).max], np.r_[self._rows[order], -1]

    def rows_at(self, places: np.ndarray) -> np.ndarray:
        """The same for single places, indexed [..., axis]."""
        (keys, rows), wanted = self._sorted, places @ _KEY
        at = keys.searchsorted(wanted)
        return np.where(keys[at] == wanted, rows[at], -1)


def _grid_of(along: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """From arrays along x, y and z, those that broadcast to [z, y, x]."""
    return np.ix_(*along[::-1])[::-1]


def _within(cells: Sequence[np.ndarray]) -> np.ndarray:
    x, y, z = _grid_of([own % WIDTH for own in cells])
    return x + WIDTH * (y + WIDTH * z)


class BuildLevels:
    """The field `name`, as `Levels` gives it for other nested runs. "filled" is the share of solid and powder."""

    def __init__(self, arrays: Mapping[str, np.ndarray], name: str = "u") -> None:
        bounds = tuple(map(tuple, arrays["levels/bounds"].tolist()))
        self.grids = [Grid(bounds, tuple(nodes), (False,) * 3) for nodes in arrays["levels/nodes"].tolist()]
        self.name, self.dense = name, int(arrays.get("build/dense", 0))
        self._own = {key.removeprefix("build/"): value for key, value in arrays.items() if key.startswith("build/")}
        self.background = self._own["background"]  # the shares of solid and of all material, along z

    def solid_corners(self, with_full: bool = True) -> np.ndarray:
        """The first node of each tile that the part reaches. It may lie before the box."""
        tiles = self._own["solid_tiles"]
        is_chosen = with_full | (self._own["solid"].min(axis=1, initial=1) < 1)[tiles[:, 3]]
        return WIDTH * tiles[is_chosen, :3] - self._own["first_cells"]

    @cached_property
    def _solid_tiles(self) -> _Tiles:
        return _Tiles(self._own["solid_tiles"][:, :3], self._own["solid_tiles"][:, 3])

    @cached_property
    def _solid_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The first cells of the tiles that the part reaches, and those after the last."""
        places = self._own["solid_tiles"][:, :3]
        return WIDTH * places.min(axis=0, initial=_KEY[1]), WIDTH * (places.max(axis=0, initial=-1) + 1)

    def _levels(self, name: str) -> list[_Tiles]:
        tiles = self._own[name]
        return [
            _Tiles(tiles[rows, 1:], rows) for rows in (np.flatnonzero(tiles[:, 0] == k) for k in range(len(self.grids)))
        ]

    def _cells(self, nodes: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Of level 0. A node on a wall takes the next one's."""
        ends = zip(nodes, ~np.isnan(self._own["walls"]), self.grids[0].nodes, self._own["first_cells"], strict=True)
        return [own.clip(int(held[0]), count - 1 - held[1]) + first for own, held, count, first in ends]

    def shares(self, nodes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Of solid, and of solid and powder, in a product of the case's nodes."""
        cells, (plate, filled) = self._cells(nodes), self.background[:, nodes[2], None, None]
        solid, (low, high) = np.empty([len(own) for own in nodes[::-1]]), self._solid_box
        solid[:] = plate
        # The part is often a small share of the box.
        reached = [np.flatnonzero((own >= a) & (own < b)) for own, a, b in zip(cells, low, high, strict=True)]
        if all(map(len, reached)):
            box = [slice(own[0], own[-1] + 1) for own in reached]
            cells = [own[part] for own, part in zip(cells, box, strict=True)]
            rows = self._solid_tiles.rows([own // WIDTH for own in cells])
            added = self._own["solid"].take(WIDTH**3 * rows + _within(cells))
            solid[tuple(box[::-1])] += np.where(rows < 0, 0, added)
        return solid.clip(0, 1, out=solid), np.maximum(solid, filled)

    def _u(self, nodes: Sequence[np.ndarray]) -> np.ndarray:
        """From the finest cell that holds each node, along its slopes."""
        finest, values = self._cells(nodes), np.full([len(own) for own in nodes[::-1]], np.nan)
        data = self._own["u"].reshape(-1)
        for tiles, halvings, centres in zip(self._solved, self._own["halvings"], self._own["centres"], strict=True):
            cells = [own >> shift for own, shift in zip(finest, halvings, strict=True)]
            distinct, inverses = zip(*(np.unique(own, return_inverse=True) for own in cells), strict=True)
            if (rows := tiles.rows([own // WIDTH for own in distinct])).max() < 0:
                continue
            at = 4 * WIDTH**3 * rows + _within(distinct)
            found, *slopes = (np.where(rows < 0, np.nan, data[at + k * WIDTH**3]) for k in range(4))
            offsets = _grid_of([own - line[cell] for own, line, cell in zip(nodes, centres, cells, strict=True)])
            for axis, inverse in enumerate(inverses):
                found, *slopes = (own.take(inverse, 2 - axis) for own in (found, *slopes))
                found += offsets[axis] * slopes.pop(0)
            np.copyto(values, found, where=np.isnan(values))
            if not np.isnan(values).any():
                break
        np.maximum(values, self._own["least"], out=values)  # a slope may overshoot at the edge of what is warm
        for axis, side in zip(*np.nonzero(~np.isnan(self._own["walls"])), strict=True):
            on_wall = nodes[axis] == side * (self.grids[0].nodes[axis] - 1)
            np.moveaxis(values, 2 - axis, 0)[on_wall] = self._own["walls"][axis, side]
        return values

    def _greatest(self, nodes: Sequence[np.ndarray]) -> np.ndarray:
        values, finest = self._u(nodes), self._cells(nodes)
        is_free = np.ones(values.shape, bool)
        for own, cell, first in zip(_grid_of(nodes), _grid_of(finest), self._own["first_cells"], strict=True):
            is_free &= own + first == cell
        for tiles, halvings in zip(self._levels("u_max_tiles"), self._own["halvings"], strict=True):
            cells = [own >> shift for own, shift in zip(finest, halvings, strict=True)]
            known = ((rows := tiles.rows([own // WIDTH for own in cells])) >= 0) & is_free
            values[known] = np.maximum(values[known], self._own["u_max"][rows[known], _within(cells)[known]])
        return values

    def window(self, number: int, indices: Sequence[np.ndarray]) -> np.ndarray:
        """On a product of a level's nodes, from the nearest of the case's. Indexed [z, y, x], and NaN in the void."""
        counts = zip(indices, self.grids[0].nodes, self.grids[number].nodes, strict=True)
        nodes = [np.rint(np.asarray(own) * ((fine - 1) / (coarse - 1))).astype(int) for own, fine, coarse in counts]
        solid, filled = self.shares(nodes)
        if self.name in ("solid", "filled"):
            return solid if self.name == "solid" else filled
        return np.where(filled > 0, self._u(nodes) if self.name == "u" else self._greatest(nodes), np.nan)

    @property
    def first_cells(self) -> np.ndarray:
        """A node's index plus this is its cell's on level 0."""
        return self._own["first_cells"]

    def cell_range(self) -> np.ndarray:
        """The first and last cells of level 0 along each axis."""
        return np.array(self._cells([np.array([0, count - 1]) for count in self.grids[0].nodes]))

    def solid_pages(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The places of the tiles that the part reaches, the row of each, and by row the shares without the plate's."""
        return self._own["solid_tiles"][:, :3], self._own["solid_tiles"][:, 3], self._own["solid"]

    def solid_rows(self, places: np.ndarray) -> np.ndarray:
        """Those rows, for places indexed [..., axis]; -1 where the part does not reach."""
        return self._solid_tiles.rows_at(places)

    @cached_property
    def _solved(self) -> list[_Tiles]:
        return self._levels("tiles")

    def u_at(self, nodes: np.ndarray) -> np.ndarray:
        """As `window` gives u, but at single nodes, indexed [node, axis]."""
        finest, values = np.array(self._cells(list(nodes.T))).T, np.full(len(nodes), np.nan)
        is_filled, rows = self.background[1, nodes[:, 2]] > 0, self.solid_rows(finest // WIDTH)
        is_filled[rows >= 0] |= self._own["solid"][rows[rows >= 0], finest[rows >= 0] % WIDTH @ _IN_TILE] > 0
        left = np.flatnonzero(is_filled)
        for tiles, halvings, centres in zip(self._solved, self._own["halvings"], self._own["centres"], strict=True):
            is_found = (rows := tiles.rows_at((cells := finest[left] >> halvings) // WIDTH)) >= 0
            found, cells, left = left[is_found], cells[is_found], left[~is_found]
            data = self._own["u"][rows[is_found], :, cells % WIDTH @ _IN_TILE]
            values[found] = data[:, 0] + (data[:, 1:] * (nodes[found] - centres[np.arange(3), cells])).sum(axis=1)
        np.maximum(values, self._own["least"], out=values)
        for axis, side in zip(*np.nonzero(~np.isnan(self._own["walls"])), strict=True):
            on_wall = nodes[:, axis] == side * (self.grids[0].nodes[axis] - 1)
            values[on_wall & is_filled] = self._own["walls"][axis, side]
        return values

    def solved_nodes(self) -> Iterator[np.ndarray]:
        """In batches: the node in the middle of each cell that was solved, on whatever level."""
        within, last = np.arange(WIDTH**3)[:, None] // _IN_TILE % WIDTH, np.array(self.grids[0].nodes) - 1
        for tiles in np.array_split(self._own["tiles"], len(self._own["tiles"]) * WIDTH**3 // _SLAB + 1):
            halvings = self._own["halvings"][tiles[:, :1]]
            cells = ((WIDTH * tiles[:, None, 1:] + within) << halvings) + (1 << halvings) // 2
            yield (cells.reshape(-1, 3) - self.first_cells).clip(0, last)

    def slabs(self) -> Iterator[Slab]:
        """Of the `dense` level."""
        grid = self.grids[self.dense]
        thickness, across = max(1, _SLAB * grid.nodes[2] // grid.size), [np.arange(count) for count in grid.nodes[:2]]
        for start in range(0, grid.nodes[2], thickness):
            planes = np.arange(start, min(start + thickness, grid.nodes[2]))
            yield self.name, (slice(start, start + len(planes)),), self.window(self.dense, [*across, planes])

    def whole(self) -> np.ndarray:
        return np.concatenate([slab for _, _, slab in self.slabs()])
