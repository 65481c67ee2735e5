"""Passes over the nodes that end in a few numbers."""

import numpy as np
from numpy import ndarray, uint64

from .compiling import kernel


@kernel("input vector vector vector real vector vector")
def finish_residual(
    u: ndarray, base: ndarray, mass: ndarray, free: ndarray, step: float, counted: ndarray, rate: ndarray
) -> float:
    """Turn `rate` into mass (u - base) - step rate on the free nodes; return its sum over the counted."""
    total = 0.0
    for i in range(uint64(len(u))):
        value = rate[i] if free[i] != 0 else 0.0
        total += counted[i] * value
        rate[i] = free[i] * (mass[i] * (u[i] - base[i]) - step * value)
    return total


@kernel("unsigned vector vector vector vector")
def add_squares(spans: ndarray, rate: ndarray, mass: ndarray, free: ndarray, out: ndarray) -> None:
    """Per label, the sum of (rate / mass)^2 over the free nodes."""
    for s in range(len(spans)):
        position, total = spans[s, 0], 0.0
        for i in range(spans[s, 1]):
            j = position + i
            value = rate[j] / mass[j] if free[j] != 0 else 0.0
            total += value * value
        out[spans[s, 2]] += total


@kernel("unsigned input int")
def extremes(spans: ndarray, values: ndarray, labels: int) -> tuple[ndarray, ndarray]:
    """Per label, the least and the greatest value that is not NaN."""
    low, high = np.full(labels, np.inf), np.full(labels, -np.inf)
    for s in range(len(spans)):
        position, label = spans[s, 0], spans[s, 2]
        least, greatest = low[label], high[label]
        for i in range(spans[s, 1]):
            value = values[position + i]
            least, greatest = value if value < least else least, value if value > greatest else greatest
        low[label], high[label] = least, greatest
    return low, high


@kernel("table ints int int input vector vector matrix")
def measure_boxes(
    boxes: ndarray, chosen: ndarray, nx: int, ny: int, u: ndarray, mass: ndarray, peak: ndarray, out: ndarray
) -> None:
    """Per chosen box: its nodes, their mean, their squared deviation and their sum of mass u.

    A `peak` that is not empty is raised to u.
    """
    for b in chosen:
        length = uint64(boxes[b, 1] - boxes[b, 0])
        count = (boxes[b, 1] - boxes[b, 0]) * (boxes[b, 3] - boxes[b, 2]) * (boxes[b, 5] - boxes[b, 4])
        if count == 0:
            continue
        origin = u[boxes[b, 0] + nx * (boxes[b, 2] + ny * boxes[b, 4])]  # an offset in u must not cancel digits
        first = second = content = 0.0
        for z in range(boxes[b, 4], boxes[b, 5]):
            for y in range(boxes[b, 2], boxes[b, 3]):
                start = uint64(boxes[b, 0] + nx * (y + ny * z))
                for i in range(length):
                    value = u[start + i]
                    first += value - origin
                    second += (value - origin) * (value - origin)
                    content += mass[start + i] * value
                for i in range(length if len(peak) else uint64(0)):
                    peak[start + i] = max(peak[start + i], u[start + i])
        out[b, 0], out[b, 1] = count, origin + first / count
        out[b, 2], out[b, 3] = max(second - first * first / count, 0.0), content


@kernel("matrix")
def pool(moments: ndarray) -> ndarray:
    """Combine rows of `measure_boxes` into one."""
    out = np.zeros(4)
    for b in range(len(moments)):
        if moments[b, 0] > 0:
            gap, share = moments[b, 1] - out[1], moments[b, 0] / (out[0] + moments[b, 0])
            out[2] += moments[b, 2] + gap * gap * out[0] * share
            out[1] += gap * share
            out[0] += moments[b, 0]
            out[3] += moments[b, 3]
    return out
