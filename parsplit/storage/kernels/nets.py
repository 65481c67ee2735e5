"""The faces and vertices of a block's surface net, which `surface_nets` explains."""

from typing import Any, NamedTuple

from ...simd.lanes import DOUBLE, Array, Lanes, greater, lesser, lift, where
from ...simd.library import kernel
from ...simd.tracing import Variable, each, when

_FARTHEST = 0.498  # of a cell, so that no two vertices meet
_AROUND = (0, 0), (1, 0), (1, 1), (0, 1)


class _Block(NamedTuple):
    shares: Array
    edges: Array  # a row for each axis
    strides: list[Lanes]
    half: Lanes

    def is_full(self, at: Lanes) -> Lanes:
        return self.shares[at] >= self.half


class _Vertices(NamedTuple):
    numbers: Array  # of each corner of a cell, counted from 1; 0 where there is no vertex yet
    used: Variable
    places: Array
    sums: Array  # of the x and y of the upright faces and the z of the level ones, and how many each kind has

    def at(self, block: _Block, corner: list[Lanes]) -> Lanes:
        key = sum(index * stride for index, stride in zip(corner, block.strides, strict=True))
        with when(self.numbers[key].equals(0)):
            self.places[self.used.value].fill(*(block.edges[axis][corner[axis]] for axis in range(3)))
            self.sums[self.used.value].fill(*[0.0] * 5)
            self.used.value += 1
            self.numbers[key] = self.used.value
        return self.numbers[key] - 1

    def add(self, vertex: Lanes, point: list[Lanes], is_level: bool) -> None:
        for axis in (2,) if is_level else (0, 1):
            self.sums[vertex][axis] += point[axis]
        self.sums[vertex][3 + is_level] += 1.0

    def settle(self) -> None:
        for vertex in each(0, self.used.value):
            for axis in range(3):
                with when((count := self.sums[vertex][3 + (axis == 2)]) > 0):
                    self.places[vertex][axis] = self.sums[vertex][axis] / count


@kernel("input ints matrix real ints ints segments matrix matrix table table matrix flags", variant=())
def join_faces(
    shares: Array,
    sizes: Array,
    edges: Array,
    half: Lanes,
    lowers: Array,
    starts: Array,
    numbers: Array,
    sums: Array,
    places: Array,
    faces: Array,
    cells: Array,
    centres: Array,
    is_pinched: Array,
) -> Lanes:
    """Each face lies after one of the cells `lowers`; those across an axis begin at its entry in `starts`.

    Fills the arrays from `places` on as a `Net` has them, and returns the number of vertices.
    """
    block = _Block(shares, edges, [lift(1), sizes[0], sizes[0] * sizes[1]], half)
    vertices = _Vertices(numbers[0], Variable(0), places, sums)
    for axis in range(3):
        others = (axis + 1) % 3, (axis + 2) % 3
        for face in each(starts[axis], starts[axis + 1]):
            lower = [lowers[face] % sizes[0], lowers[face] // sizes[0] % sizes[1], lowers[face] // block.strides[2]]
            is_outward = block.is_full(lowers[face])
            sign, first = where(is_outward, 1, -1), _with(lower, axis, lower[axis] + 1)
            cell = _with(lower, axis, where(is_outward, lower[axis], first[axis]))
            at, step = lowers[face] + where(is_outward, 0, block.strides[axis]), sign * block.strides[axis]
            centre = [(edges[k][cell[k]] + edges[k][cell[k] + 1]) / 2 for k in range(3)]
            lack, excess = _shifts([shares[at + k * step] for k in (-1, 0, 1, 2)], half, is_level=axis == 2)
            inner, outer = (edges[axis][k + 1] - edges[axis][k] for k in (cell[axis], cell[axis] + sign))
            point = _with(centre, axis, edges[axis][first[axis]] + (excess * outer - lack * inner) * sign.to(DOUBLE))
            cells[face].fill(*cell)
            centres[face].fill(*centre)
            around = [
                [where(is_outward, a, b) for a, b in zip(_AROUND[k], _AROUND[3 - k], strict=True)] for k in range(4)
            ]
            for side, (steps, following) in enumerate(zip(around, around[1:] + around[:1], strict=True)):
                corner, beyond = list(first), at  # the latter is the next cell past this side
                for other, start, end in zip(others, steps, following, strict=True):
                    corner[other] += start
                    beyond += (start + end - 1) * block.strides[other]
                faces[face][side] = vertex = vertices.at(block, corner)
                vertices.add(vertex, point, is_level=axis == 2)
                is_pinched[4 * face + side] = ~block.is_full(beyond) & block.is_full(beyond + step)
    vertices.settle()
    return vertices.used.value


def _with(values: list[Lanes], axis: int, value: Lanes) -> list[Lanes]:
    return [*values[:axis], value, *values[axis + 1 :]]


def _shifts(row: list[Lanes], half: Lanes, is_level: bool) -> tuple[Lanes, Lanes]:
    """From four shares in a row: by how much of the inner cell the face falls back, or passes into the outer one."""
    behind, inside, outside, ahead = row
    is_thin, is_narrow = behind < half, ahead >= half  # then two faces share what the cell lacks or holds
    # In a row that a level face cuts, a full cell has less than 1. That face accounts for it.
    high: Any = 1.0 if is_level else where(is_thin, 1, greater(behind, inside))
    low: Any = 0.0 if is_level else where(is_narrow, 0, lesser(outside, ahead))
    shift = ((outside - low) * where(is_narrow, 0.5, 1) - (high - inside) * where(is_thin, 0.5, 1)) / (high - low)
    return lesser(greater(-shift, 0), _FARTHEST), lesser(greater(shift, 0), _FARTHEST)
