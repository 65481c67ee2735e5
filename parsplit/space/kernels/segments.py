"""Stretches of a compact vector over which every neighbour lies at a constant offset.

A row of `segments` is (length, start, start of the first neighbours, of the second ones, ...). Where a
node lacks a neighbour, the offset points at some other node and the coefficient there is zero. So one
segment can cross many grid rows, and its loops have no branches.
"""

import numpy as np
from numpy import ndarray

from .compiling import inlined, kernel

LONGEST = 256  # so that a segment's temporaries stay in the first-level cache


@inlined
def _neighbour(index: int, count: int, wraps: int) -> int:
    if 0 <= index < count:
        return index
    return index % count if wraps else -1


@kernel("table ints ints ints table int")
def find(runs: ndarray, rows: ndarray, counts: ndarray, wraps: ndarray, steps: ndarray, size: int) -> ndarray:
    """The segments for the neighbours at `steps`, each a (dx, dy, dz)."""
    # Per step, the positions from which a new offset holds; the last entry is a sentinel.
    starts = np.empty((len(steps), (2 + 2 * wraps[0]) * len(runs) + 2), np.int64)
    offsets = np.empty_like(starts)
    total = 0
    for d in range(len(steps)):
        count = 1
        starts[d, 0] = offsets[d, 0] = 0
        for r in range(len(runs)):
            y = _neighbour(runs[r, 2] + steps[d, 1], counts[1], wraps[1])
            z = _neighbour(runs[r, 3] + steps[d, 2], counts[2], wraps[2])
            if y < 0 or z < 0:
                continue
            for lap in range(-wraps[0], wraps[0] + 1):
                shift = steps[d, 0] - lap * counts[0]
                for q in range(rows[y + counts[1] * z], rows[y + counts[1] * z + 1]):
                    low, high = max(runs[r, 0], runs[q, 0] - shift), min(runs[r, 1], runs[q, 1] - shift)
                    offset = runs[q, 4] - runs[q, 0] + shift - runs[r, 4] + runs[r, 0]
                    if low < high and offset != offsets[d, count - 1]:
                        starts[d, count], offsets[d, count] = runs[r, 4] + low - runs[r, 0], offset
                        count += 1
                    if high == runs[r, 1]:
                        break
        starts[d, count] = size
        total += 2 * count
    segments = np.empty((total + size // LONGEST + 1, 2 + len(steps)), np.uint64)
    cursor = np.zeros(len(steps), np.int64)
    count = start = 0
    while start < size:
        stop = min(start + LONGEST, size)
        for d in range(len(steps)):
            while starts[d, cursor[d] + 1] <= start:
                cursor[d] += 1
            offset = offsets[d, cursor[d]]
            if start + offset >= size:
                offset = 0
            stop = min(stop, starts[d, cursor[d] + 1], size - offset)
            segments[count, 2 + d] = start + offset
        segments[count, 0], segments[count, 1] = stop - start, start
        count, start = count + 1, stop
    return segments[:count].copy()


@kernel("unsigned int int input vector")
def add_shifted(segments: ndarray, origin: int, target: int, values: ndarray, out: ndarray) -> None:
    """out[neighbour `target`] += values[neighbour `origin`], where neighbour 0 is the node itself."""
    for s in range(len(segments)):
        a, b = segments[s, 1 + origin], segments[s, 1 + target]
        for i in range(segments[s, 0]):
            out[b + i] += values[a + i]
