"""Sets of nodes as runs along x.

A row of `boxes` is (x0, x1, y0, y1, z0, z1, label, bx, by, bz): half-open ranges of a region's indices,
and the shifts from those indices into per-axis tables. A row of `runs` is (x0, x1, y, z, position of x0
in the compact vector). The runs of grid row y + ny z are runs[rows[y + ny z] : rows[y + ny z + 1]].
"""

import numpy as np
from numpy import ndarray

from .compiling import kernel


@kernel("table int int")
def unite(boxes: ndarray, ny: int, nz: int) -> tuple[ndarray, ndarray]:
    """The runs and rows of the union of `boxes`, which are sorted by x0."""
    first = np.zeros(ny * nz + 1, np.int64)
    for b in range(len(boxes)):
        for z in range(boxes[b, 4], boxes[b, 5]):
            for y in range(boxes[b, 2], boxes[b, 3]):
                first[y + ny * z + 1] += 1
    for row in range(ny * nz):
        first[row + 1] += first[row]
    runs = np.empty((first[-1], 5), np.int64)
    last = first.copy()
    for b in range(len(boxes)):
        for z in range(boxes[b, 4], boxes[b, 5]):
            for y in range(boxes[b, 2], boxes[b, 3]):
                row = y + ny * z
                r = last[row]
                if r > first[row] and boxes[b, 0] <= runs[r - 1, 1]:
                    runs[r - 1, 1] = max(runs[r - 1, 1], boxes[b, 1])
                else:
                    runs[r, 0], runs[r, 1], runs[r, 2], runs[r, 3] = boxes[b, 0], boxes[b, 1], y, z
                    last[row] += 1
    count = size = 0
    for row in range(ny * nz):
        start, first[row] = first[row], count
        for r in range(start, last[row]):
            for column in range(4):
                runs[count, column] = runs[r, column]
            runs[count, 4] = size
            size += runs[r, 1] - runs[r, 0]
            count += 1
    first[-1] = count
    return runs[:count], first


@kernel("table table ints int")
def intersect(boxes: ndarray, runs: ndarray, rows: ndarray, ny: int) -> ndarray:
    """The spans in which boxes meet runs: (position, length, label, tx, ty, tz), t indexing the tables."""
    spans = np.empty((0, 6), np.uint64)
    for counting in (True, False):
        count = 0
        for b in range(len(boxes)):
            for z in range(boxes[b, 4], boxes[b, 5]):
                for y in range(boxes[b, 2], boxes[b, 3]):
                    for r in range(rows[y + ny * z], rows[y + ny * z + 1]):
                        low, high = max(boxes[b, 0], runs[r, 0]), min(boxes[b, 1], runs[r, 1])
                        if low < high and not counting:
                            spans[count, 0], spans[count, 1] = runs[r, 4] + low - runs[r, 0], high - low
                            spans[count, 2], spans[count, 3] = boxes[b, 6], boxes[b, 7] + low
                            spans[count, 4], spans[count, 5] = boxes[b, 8] + y, boxes[b, 9] + z
                        count += low < high
                        if high == boxes[b, 1]:
                            break
        if counting:
            spans = np.empty((count, 6), np.uint64)
    return spans
