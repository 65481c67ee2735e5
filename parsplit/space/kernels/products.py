"""Products with a Jacobian that is stored by diagonals, along the segments of its neighbours.

Row j of J x is row_sums[j] x[j] + sum_d entries[d, j] (x[neighbour d] - x[j]). In this form rounded
entries still annihilate constants, so single precision serves for them and halves the memory traffic.
The residual stays in double precision, and it alone decides the result.
"""

import numpy as np
from numpy import ndarray, uint64

from .compiling import inlined, kernel
from .segments import LONGEST


@kernel("matrix vector vector diagonals singles vector")
def scale_rows(
    entries: ndarray, row_sums: ndarray, solved: ndarray, scaled: ndarray, scaled_sums: ndarray, norms: ndarray
) -> float:
    """Divide each row by its 1-norm; rows not `solved` become the identity's. Returns the least row sum."""
    total, size = np.empty(LONGEST), np.empty(LONGEST)
    for first in range(0, len(norms), LONGEST):
        start, length = uint64(first), uint64(min(LONGEST, len(norms) - first))
        for i in range(length):
            total[i], size[i] = row_sums[start + i], 0.0
        for d in range(uint64(0), uint64(len(entries)), uint64(2)):
            for i in range(length):
                one, two = entries[d, start + i], entries[d + uint64(1), start + i]
                total[i] -= one + two
                size[i] += abs(one) + abs(two)
        for i in range(length):
            norm = max(size[i] + abs(total[i]), 1e-280)
            norms[start + i] = norm if solved[start + i] != 0 else 1.0
            size[i] = solved[start + i] / norm
        for i in range(length):
            scaled_sums[start + i] = row_sums[start + i] * size[i] if solved[start + i] != 0 else 1.0
        for d in range(uint64(len(entries))):
            for i in range(length):
                entry = entries[d, start + i] * size[i]
                scaled[d, start + i] = entry if abs(entry) > 1e-30 else 0.0  # subnormal numbers are slow
    least = 1.0
    for i in range(uint64(len(norms))):
        least = min(least, scaled_sums[i])
    return least


@inlined
def _add_neighbours(segments: ndarray, s: int, entries: ndarray, factor: float, x: ndarray, y: ndarray) -> None:
    length, start, done = segments[s, 0], segments[s, 1], 0
    while done + 6 <= len(entries):
        a, b, c = segments[s, done + 2], segments[s, done + 3], segments[s, done + 4]
        d, e, f = segments[s, done + 5], segments[s, done + 6], segments[s, done + 7]
        k, m, n = uint64(done), uint64(done + 1), uint64(done + 2)
        o, p, q = uint64(done + 3), uint64(done + 4), uint64(done + 5)
        for i in range(length):
            j, own = start + i, x[start + i]
            one = entries[k, j] * (x[a + i] - own) + entries[m, j] * (x[b + i] - own)
            two = entries[n, j] * (x[c + i] - own) + entries[o, j] * (x[d + i] - own)
            y[j] += factor * (one + two + entries[p, j] * (x[e + i] - own) + entries[q, j] * (x[f + i] - own))
        done += 6
    while done < len(entries):
        a, b, k, m = segments[s, done + 2], segments[s, done + 3], uint64(done), uint64(done + 1)
        for i in range(length):
            j, own = start + i, x[start + i]
            y[j] += factor * (entries[k, j] * (x[a + i] - own) + entries[m, j] * (x[b + i] - own))
        done += 2


@kernel("unsigned diagonals singles vector input vector")
def multiply(segments: ndarray, entries: ndarray, row_sums: ndarray, norms: ndarray, x: ndarray, y: ndarray) -> None:
    """y = norms S x."""
    for s in range(len(segments)):
        start = segments[s, 1]
        for i in range(segments[s, 0]):
            y[start + i] = row_sums[start + i] * x[start + i]
        _add_neighbours(segments, s, entries, 1.0, x, y)
        for i in range(segments[s, 0]):
            y[start + i] *= norms[start + i]


@kernel("input vector real real singles singles singles")
def begin_relaxation(
    given: ndarray, norms: ndarray, unit: float, gain: float, b: ndarray, first: ndarray, zero: ndarray
) -> None:
    """The scaled right-hand side b, and the two iterates from which `relax` goes on."""
    for i in range(uint64(len(b))):
        value = given[i] / (unit * norms[i])
        value = value if abs(value) > 1e-30 else 0.0
        b[i], first[i], zero[i] = value, gain * value, 0.0


@kernel("unsigned diagonals singles single single singles singles singles")
def relax(
    segments: ndarray,
    entries: ndarray,
    row_sums: ndarray,
    momentum: float,
    gain: float,
    b: ndarray,
    x: ndarray,
    y: ndarray,
) -> None:
    """y = x + momentum (x - y) + gain (b - S x), all in single precision."""
    for s in range(len(segments)):
        start = segments[s, 1]
        for i in range(segments[s, 0]):
            j = start + i
            y[j] = x[j] + momentum * (x[j] - y[j]) + gain * (b[j] - row_sums[j] * x[j])
        _add_neighbours(segments, s, entries, -gain, x, y)
