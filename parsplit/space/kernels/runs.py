"""Sets of nodes as runs along x.

A row of `boxes` is (x0, x1, y0, y1, z0, z1, label, bx, by, bz): half-open ranges of a region's indices,
and the shifts from those indices into per-axis tables. A row of `runs` is (x0, x1, y, z, position of x0
in the compact vector). The runs of grid row y + ny z are runs[rows[y + ny z] : rows[y + ny z + 1]].
"""

import numpy as np
from numpy import ndarray, uint64

from .compiling import kernel


@kernel("ints ints int ints table table table ints ints")
def make_boxes(
    ids: ndarray,
    margins: ndarray,
    trimmed: int,
    parts: ndarray,
    low: ndarray,
    high: ndarray,
    shift: ndarray,
    counts: ndarray,
    wraps: ndarray,
) -> ndarray:
    """The boxes of subdomains, from each axis's ranges for its parts. One that crosses a seam is split there.

    Each is widened by its margin, within the region, and then loses its last index on the first `trimmed` axes.
    """
    boxes, count = np.empty((len(ids) * (1 + 2 * wraps[0]) * (1 + 2 * wraps[1]) * (1 + 2 * wraps[2]), 10), np.int64), 0
    for label in range(len(ids)):
        for laps in range(len(boxes) // len(ids)):
            rest, rest_laps, is_empty = ids[label], laps, False
            for axis in range(3):
                rest, part = divmod(rest, parts[axis])
                rest_laps, lap = divmod(rest_laps, 1 + 2 * wraps[axis])
                moved, trim = (lap - wraps[axis]) * counts[axis], int(axis < trimmed)
                first = max(low[axis, part] - margins[label] + moved, 0)
                last = min(high[axis, part] + margins[label] + moved, counts[axis] + wraps[axis] * trim) - trim
                boxes[count, 2 * axis], boxes[count, 2 * axis + 1] = first, last
                boxes[count, 7 + axis], is_empty = shift[axis, part] - moved, is_empty or first >= last
            boxes[count, 6] = label
            count += not is_empty
    return boxes[:count]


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


@kernel("table table ints int spans")
def intersect(boxes: ndarray, runs: ndarray, rows: ndarray, ny: int, spans: ndarray) -> int:
    """Fill `spans` with where boxes meet runs: (position, length, label, tx, ty, tz), t indexing the tables.

    Returns their number, or -1 if there is no room for them.
    """
    count = 0
    for b in range(len(boxes)):
        x0, x1, label, bx, by, bz = boxes[b, 0], boxes[b, 1], boxes[b, 6], boxes[b, 7], boxes[b, 8], boxes[b, 9]
        for z in range(boxes[b, 4], boxes[b, 5]):
            for y in range(boxes[b, 2], boxes[b, 3]):
                for r in range(uint64(rows[uint64(y + ny * z)]), uint64(rows[uint64(y + ny * z + 1)])):
                    low, high = max(x0, runs[r, 0]), min(x1, runs[r, 1])
                    if low < high:
                        if count == len(spans):
                            return -1
                        s = uint64(count)
                        spans[s, 0], spans[s, 1], spans[s, 2] = runs[r, 4] + low - runs[r, 0], high - low, label
                        spans[s, 3], spans[s, 4], spans[s, 5] = bx + low, by + y, bz + z
                        count += 1
                    if high == x1:
                        break
    return count
