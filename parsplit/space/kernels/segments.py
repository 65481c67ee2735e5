"""Stretches of a compact vector over which every neighbour lies at a constant offset.

A row of `segments` is (length, start, start of the first neighbours, of the second ones, ...). Where a
node lacks a neighbour, the offset points at some other node and the coefficient there is zero. So one
segment can cross many grid rows, and its loops have no branches.
"""

import itertools
from functools import cache

import numpy as np
from numpy import ndarray, uint64

from .compiling import inlined, kernel, simd_kernel
from .lanes import Array, Lanes
from .tracing import each, packets

_PIECE = 64  # nodes that `trim` looks at from both ends


@cache
def stencil_steps(dim: int, reach: int) -> list[tuple[int, ...]]:
    """To the neighbours that differ along at most `reach` axes. A wider stencil begins with the narrower one."""
    choices = [(-1, 0, 1) if axis < dim else (0,) for axis in range(3)]
    steps = list(itertools.product(*choices))
    return [step for axes in range(1, reach + 1) for step in steps if 3 - step.count(0) == axes]


@cache
def link(dim: int, a: int, b: int) -> int:
    """The place in `stencil_steps` of the step from a cell's corner a to its corner b."""
    return stencil_steps(dim, 3).index(tuple((b >> axis & 1) - (a >> axis & 1) for axis in range(3)))


@inlined
def _neighbour(index: int, count: int, wraps: int) -> int:
    if 0 <= index < count:
        return index
    return index % count if wraps else -1


@inlined
def _shifts_at(runs: ndarray, first: ndarray, last: ndarray, x: int, stop: int, own: int, shifts: ndarray) -> int:
    """For each nearby row, position - x in its run at or after x. Returns up to where all of them hold."""
    for row in range(len(shifts)):
        q = first[row]
        while q < last[row] and runs[q, 1] <= x:
            q += 1
        shifts[row] = runs[q, 4] - runs[q, 0] if q < last[row] else own
        if q + 1 < last[row]:
            stop = min(stop, runs[q + 1, 0])
    return stop


@kernel("table ints ints ints table int segments")
def find(
    runs: ndarray, rows: ndarray, counts: ndarray, wraps: ndarray, steps: ndarray, size: int, segments: ndarray
) -> int:
    """Fill `segments` for the neighbours at `steps`, each a (dx, dy, dz), that share a cell with the node.

    Returns their number, or -1 if there is no room for them.
    """
    nearby, row_of, found = np.empty((9, 2), np.int64), np.empty(len(steps), np.int64), 0
    for d in range(len(steps)):
        row = 0
        while row < found and (nearby[row, 0] != steps[d, 1] or nearby[row, 1] != steps[d, 2]):
            row += 1
        nearby[row, 0], nearby[row, 1], row_of[d], found = steps[d, 1], steps[d, 2], row, max(found, row + 1)
    first, last, shifts = np.empty(found, np.int64), np.empty(found, np.int64), np.empty(found, np.int64)
    # A run is cut where a nearby one begins, at a seam, and where a neighbour's place leaves the vector.
    count = 0
    for r in range(len(runs)):
        for row in range(found):
            y = _neighbour(runs[r, 2] + nearby[row, 0], counts[1], wraps[1])
            z = _neighbour(runs[r, 3] + nearby[row, 1], counts[2], wraps[2])
            first[row], last[row] = (0, 0) if min(y, z) < 0 else (rows[y + counts[1] * z], rows[y + counts[1] * z + 1])
        x, own = runs[r, 0], runs[r, 4] - runs[r, 0]
        while x < runs[r, 1]:
            if count == len(segments):
                return -1
            stop = _shifts_at(runs, first, last, x, runs[r, 1], own, shifts)
            for d in range(len(steps)):
                segments[count, 2 + d] = shifts[row_of[d]] + x + steps[d, 0]
            if wraps[0]:
                at_seam = x == 0 or x == counts[0] - 1
                stop = x + 1 if at_seam else min(stop, counts[0] - 1)
                across = counts[0] - 1 - x
                _shifts_at(runs, first, last, across, stop, own, shifts)
                for d in range(len(steps) if at_seam else 0):
                    if not 0 <= x + steps[d, 0] < counts[0]:
                        segments[count, 2 + d] = shifts[row_of[d]] + across
            length, continues = stop - x, count > 0
            for d in range(2, 2 + len(steps)):
                start = segments[count, d]
                if 0 <= start < size:
                    length = min(length, size - start)
                else:
                    length, segments[count, d] = min(length, -start) if start < 0 else length, own + x
                continues = continues and segments[count, d] == segments[count - 1, d] + segments[count - 1, 0]
            if continues:
                segments[count - 1, 0] += length
            else:
                segments[count, 0], segments[count, 1] = length, own + x
                count += 1
            x += length
    return count


@simd_kernel("segments int int input vector")
def add_shifted(segments: Array, origin: Lanes, target: Lanes, values: Array, out: Array) -> None:
    """out[neighbour `target`] += values[neighbour `origin`], where neighbour 0 is the node itself."""
    for s in each(0, segments.shape[0]):
        a, b = segments[s][1 + origin], segments[s][1 + target]
        for i in packets(segments[s][0]):
            out[b + i] += values[a + i]


@kernel("segments flags segments")
def trim(segments: ndarray, marked: ndarray, trimmed: ndarray) -> int:
    """Fill `trimmed` with stretches of `segments` that hold all marked nodes. Returns like `find`."""
    count = 0
    for s in range(len(segments)):
        start, end = segments[s, 1], -_PIECE
        for piece in range(start, start + segments[s, 0], _PIECE):
            low, high = piece, min(piece + _PIECE, start + segments[s, 0])
            while low < high and not marked[uint64(low)]:
                low += 1
            while low < high and not marked[uint64(high - 1)]:
                high -= 1
            if low == high:
                continue
            if low - end > _PIECE // 4:
                if count == len(trimmed):
                    return -1
                for column in range(1, segments.shape[1]):
                    trimmed[count, column] = segments[s, column] + low - start
                count += 1
            trimmed[count - 1, 0], end = high - trimmed[count - 1, 1], high
    return count
