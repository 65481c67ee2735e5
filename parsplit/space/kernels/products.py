"""Products with a Jacobian that is stored by diagonals, along the segments of its neighbours.

Row j of J x is row_sums[j] x[j] + sum_d entries[d, j] (x[neighbour d] - x[j]). In this form rounded
entries still annihilate constants, so single precision serves for them and halves the memory traffic.
The residual stays in double precision, and it alone decides the result.
"""

from collections.abc import Iterator
from typing import Any

from .compiling import simd_kernel
from .lanes import DOUBLE, SINGLE, Array, Lanes, Packet, lesser, where
from .tracing import Reduction, cases, each, packets

_DIAGONALS = (2, 4, 6, 8, 18, 26)  # of every stencil


@simd_kernel("diagonals vector vector singles singles")
def weigh_rows(entries: Array, row_sums: Array, solved: Array, sums: Array, weights: Array) -> Lanes:
    """A `solved` row's weight is 1 over its 1-norm, and any other's is 0. Returns the least weighted row sum."""
    least = Reduction(lesser, 1, SINGLE)
    for count in cases(entries.shape[0], _DIAGONALS):
        for j in packets(sums.shape[0], SINGLE):
            row, total, is_solved = [entries[d][j] for d in range(count)], row_sums[j].to(SINGLE), solved[j] > 0
            weight = where(is_solved, 1 / (abs(total - sum(row)) + sum(map(abs, row)) + 1e-30), 0)
            sums[j], weights[j] = total, weight
            least.take(j, where(is_solved, total * weight, 1))
    return least.result()


def _products(segments: Array, entries: Array, sums: Array, x: Array) -> Iterator[tuple[Packet, Lanes, Lanes]]:
    """Packets of rows, with x and J x there."""
    for count in cases(entries.shape[0], _DIAGONALS):
        for s in each(0, segments.shape[0]):
            length, start, *neighbours = (segments[s][column] for column in range(2 + count))
            for i in packets(length, x.element):
                j = start + i
                own = x[j]
                halves: list[Any] = [sums[j] * own, 0]  # which the processor can add up side by side
                for d, neighbour in enumerate(neighbours):
                    halves[d % 2] += entries[d][j] * (x[neighbour + i] - own)
                yield j, own, halves[0] + halves[1]


@simd_kernel("segments diagonals singles singles input vector")
def multiply(segments: Array, entries: Array, sums: Array, weights: Array, x: Array, y: Array) -> None:
    """y = J x on the rows that have weight, and 0 on the others."""
    for j, _, product in _products(segments, entries, sums, x):
        y[j] = where(weights[j] > 0, product, 0)


@simd_kernel("input singles real real singles singles singles")
def begin_relaxation(
    given: Array, weights: Array, scale: Lanes, gain: Lanes, b: Array, first: Array, zero: Array
) -> None:
    """The scaled right-hand side b, and the two iterates from which `relax` goes on."""
    for j in packets(b.shape[0], DOUBLE):
        value = scale * given[j]
        b[j], first[j], zero[j] = value, gain * weights[j] * value, 0


@simd_kernel("segments diagonals singles singles single single singles singles singles")
def relax(
    segments: Array,
    entries: Array,
    sums: Array,
    weights: Array,
    momentum: Lanes,
    gain: Lanes,
    b: Array,
    x: Array,
    y: Array,
) -> None:
    """y = x + momentum (x - y) + gain weights (b - J x), all in single precision."""
    for j, own, product in _products(segments, entries, sums, x):
        y[j] = where(weights[j] > 0, own + momentum * (own - y[j]) + gain * weights[j] * (b[j] - product), 0)
