"""The diffusion operator and its derivative, in any dimension.

A cell is stored at its lowest node, and `cells` holds the segments for its corners: bit a of a corner's
number says whether it is the upper one along axis a. `weights` is w alpha / 2^dim per cell, and
`inverse` is 1 / spacing for three axes, with zeros for those that the grid lacks.
"""

import numpy as np
from numpy import ndarray, uint64

from .compiling import inlined, kernel
from .segments import LONGEST


@inlined
def _across(cells: ndarray, s: int, corner: int, axis: int) -> int:
    """Where the corner at the other end of the edge along `axis` starts; itself if there is no such axis."""
    return cells[s, 1 + ((corner ^ (1 << axis)) & (cells.shape[1] - 2))]


@inlined
def _squared_gradient(cells: ndarray, s: int, corner: int, inverse: ndarray, u: ndarray, out: ndarray) -> None:
    here = cells[s, 1 + corner]
    x, y, z = _across(cells, s, corner, 0), _across(cells, s, corner, 1), _across(cells, s, corner, 2)
    ix, iy, iz = inverse[0], inverse[1], inverse[2]
    for i in range(cells[s, 0]):
        centre = u[here + i]
        gx, gy, gz = (u[x + i] - centre) * ix, (u[y + i] - centre) * iy, (u[z + i] - centre) * iz
        out[i] = gx * gx + gy * gy + gz * gz


@inlined
def _conductance(
    length: int, start: int, p: float, weights: ndarray, squared: ndarray, k: ndarray, corner: int
) -> None:
    """k[corner] = weight |gradient|^(p-2)."""
    c = uint64(corner)
    if p == 4:
        for i in range(length):
            k[c, i] = weights[start + i] * squared[i]
    elif p == 2:
        for i in range(length):
            k[c, i] = weights[start + i]
    elif p == 3:
        for i in range(length):
            k[c, i] = weights[start + i] * np.sqrt(squared[i])
    else:
        for i in range(length):
            weight = weights[start + i]
            k[c, i] = weight * squared[i] ** (p / 2 - 1) if weight != 0 else 0.0


@kernel("unsigned vector real vector input vector")
def add_divergence(cells: ndarray, inverse: ndarray, p: float, weights: ndarray, u: ndarray, out: ndarray) -> None:
    """out -= A u, per unit of a cell's volume."""
    corners = cells.shape[1] - 1
    k, work = np.empty((corners, LONGEST)), np.empty(LONGEST)
    for s in range(len(cells)):
        length = cells[s, 0]
        for corner in range(corners):
            if p != 2:
                _squared_gradient(cells, s, corner, inverse, u, work)
            _conductance(length, cells[s, 1], p, weights, work, k, corner)
        for corner in range(corners):
            for axis in range(3):
                other = corner | (1 << axis)
                if corner < other < corners:
                    low, high, a, b = cells[s, 1 + corner], cells[s, 1 + other], uint64(corner), uint64(other)
                    scale = inverse[axis] * inverse[axis]
                    # Apart, since the two ends of neighbouring edges are the same nodes.
                    for i in range(length):
                        work[i] = scale * (k[a, i] + k[b, i]) * (u[high + i] - u[low + i])
                        out[low + i] += work[i]
                    for i in range(length):
                        out[high + i] -= work[i]


@kernel("unsigned vector real vector input table matrix")
def add_jacobian(
    cells: ndarray, inverse: ndarray, p: float, weights: ndarray, u: ndarray, links: ndarray, entries: ndarray
) -> None:
    """Add the off-diagonal entries of dA/du at fixed alpha; links[a, b] is the entry from corner a to b."""
    corners = cells.shape[1] - 1
    dim = 1 + (corners > 2) + (corners > 4)
    k, q = np.empty((1, LONGEST)), np.zeros((3, LONGEST))
    bend = np.zeros(LONGEST)  # twice the derivative of k in |gradient|^2
    for s in range(len(cells)):
        length = cells[s, 0]
        for corner in range(corners):
            here = cells[s, 1 + corner]
            if p != 2:
                _squared_gradient(cells, s, corner, inverse, u, bend)
            _conductance(length, cells[s, 1], p, weights, bend, k, 0)
            if p != 2:
                for i in range(length):
                    bend[i] = (p - 2) * k[0, i] / max(bend[i], 1e-280)
                for axis in range(dim):
                    a, there, scale = uint64(axis), _across(cells, s, corner, axis), inverse[axis] ** 2
                    for i in range(length):
                        q[a, i] = scale * (u[there + i] - u[here + i])
            for axis in range(dim):
                a, other, scale = uint64(axis), corner ^ (1 << axis), inverse[axis] ** 2
                there, out, back = cells[s, 1 + other], uint64(links[corner, other]), uint64(links[other, corner])
                for i in range(length):
                    entry = scale * k[0, i] + bend[i] * q[a, i] * (q[0, i] + q[1, i] + q[2, i])
                    entries[out, here + i] -= entry
                    entries[back, there + i] -= entry
                for second in range(axis if p != 2 else 0):
                    b, third = uint64(second), corner ^ (1 << second)
                    far, out, back = cells[s, 1 + third], uint64(links[other, third]), uint64(links[third, other])
                    for i in range(length):
                        entry = bend[i] * q[a, i] * q[b, i]
                        entries[out, there + i] += entry
                        entries[back, far + i] += entry


@kernel("unsigned vector real vector input table matrix vector")
def add_alpha_jacobian(
    cells: ndarray,
    inverse: ndarray,
    p: float,
    slopes: ndarray,
    u: ndarray,
    links: ndarray,
    entries: ndarray,
    row_sums: ndarray,
) -> None:
    """Add the part of dA/du that comes through alpha; `slopes` is the derivative of the weights in u."""
    corners = cells.shape[1] - 1
    dim = 1 + (corners > 2) + (corners > 4)
    k, work = np.empty((corners, LONGEST)), np.empty(LONGEST)
    for s in range(len(cells)):
        length = cells[s, 0]
        for corner in range(corners):
            if p != 2:
                _squared_gradient(cells, s, corner, inverse, u, work)
            _conductance(length, cells[s, 1], p, slopes, work, k, corner)
        for corner in range(corners):
            here = cells[s, 1 + corner]
            for i in range(length):
                work[i] = 0.0
            for axis in range(dim):
                a, b, there = uint64(corner), uint64(corner ^ (1 << axis)), _across(cells, s, corner, axis)
                scale = inverse[axis] ** 2 / corners
                for i in range(length):
                    work[i] += scale * (k[a, i] + k[b, i]) * (u[here + i] - u[there + i])
            for i in range(length):
                row_sums[here + i] += corners * work[i]
            for other in range(corners):
                if other != corner:
                    out = uint64(links[corner, other])
                    for i in range(length):
                        entries[out, here + i] += work[i]
