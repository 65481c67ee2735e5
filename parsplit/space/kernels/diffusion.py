"""The diffusion operator and its derivative, in any dimension.

A cell is stored at its lowest node, and `cells` holds the segments for its corners: bit a of a corner's
number says whether it is the upper one along axis a. `weights` is w alpha / 2^dim per cell, and
`scales` is 1 / spacing^2 for three axes, with zeros for those that the grid lacks.
"""

import numpy as np
from numpy import ndarray, uint64

from .compiling import inlined, kernel
from .segments import LONGEST


@inlined
def _adjacent(cells: ndarray, corner: int) -> tuple[int, int, int]:
    """The corners at the other ends of a corner's edges; itself along an axis that the grid lacks."""
    last = cells.shape[1] - 2
    return (corner ^ 1) & last, (corner ^ 2) & last, (corner ^ 4) & last


@inlined
def _conductances(
    cells: ndarray, s: int, scales: ndarray, p: float, weights: ndarray, u: ndarray, k: ndarray, squared: ndarray
) -> None:
    """At every corner of a segment's cells: squared = |gradient|^2 and k = weight |gradient|^(p-2)."""
    length, start, sx, sy, sz = cells[s, 0], cells[s, 1], scales[0], scales[1], scales[2]
    for corner in range(cells.shape[1] - 1):
        c, (cx, cy, cz) = uint64(corner), _adjacent(cells, corner)
        here, x, y, z = cells[s, 1 + corner], cells[s, 1 + cx], cells[s, 1 + cy], cells[s, 1 + cz]
        if p == 2:
            for i in range(length):
                k[c, i] = weights[start + i]
            continue
        for i in range(length):
            dx, dy, dz = u[x + i] - u[here + i], u[y + i] - u[here + i], u[z + i] - u[here + i]
            squared[c, i] = sx * dx * dx + sy * dy * dy + sz * dz * dz
            k[c, i] = weights[start + i] * squared[c, i]
        if p == 3:
            for i in range(length):
                k[c, i] = weights[start + i] * np.sqrt(squared[c, i])
        elif p != 4:
            for i in range(length):
                k[c, i] = weights[start + i] * squared[c, i] ** (p / 2 - 1) if k[c, i] != 0 else 0.0


@inlined
def _add_inflow(
    cells: ndarray, s: int, corner: int, scales: ndarray, k: ndarray, u: ndarray, out: ndarray, start: int
) -> None:
    """Add to out[start:] what flows into a corner along its edges."""
    cx, cy, cz = _adjacent(cells, corner)
    here, x, y, z = cells[s, 1 + corner], cells[s, 1 + cx], cells[s, 1 + cy], cells[s, 1 + cz]
    c, kx, ky, kz, sx, sy, sz = uint64(corner), uint64(cx), uint64(cy), uint64(cz), scales[0], scales[1], scales[2]
    for i in range(cells[s, 0]):
        own, centre = k[c, i], u[here + i]
        out[start + i] += (
            sx * (own + k[kx, i]) * (u[x + i] - centre)
            + sy * (own + k[ky, i]) * (u[y + i] - centre)
            + sz * (own + k[kz, i]) * (u[z + i] - centre)
        )


@kernel("unsigned vector real vector input vector")
def add_divergence(cells: ndarray, scales: ndarray, p: float, weights: ndarray, u: ndarray, out: ndarray) -> None:
    """out -= A u, per unit of a cell's volume."""
    corners = cells.shape[1] - 1
    k, squared = np.empty((corners, LONGEST)), np.empty((corners, LONGEST))
    for s in range(len(cells)):
        _conductances(cells, s, scales, p, weights, u, k, squared)
        for corner in range(corners):
            _add_inflow(cells, s, corner, scales, k, u, out, cells[s, 1 + corner])


@kernel("unsigned vector vector input")
def squared_slopes(cells: ndarray, scales: ndarray, weights: ndarray, u: ndarray) -> ndarray:
    """|gradient|^2 at the lowest corner of each cell that has weight."""
    out, (cx, cy, cz), sx, sy, sz = np.empty(len(u)), _adjacent(cells, 0), scales[0], scales[1], scales[2]
    for s in range(len(cells)):
        here, x, y, z = cells[s, 1], cells[s, 1 + cx], cells[s, 1 + cy], cells[s, 1 + cz]
        for i in range(cells[s, 0]):
            dx, dy, dz = u[x + i] - u[here + i], u[y + i] - u[here + i], u[z + i] - u[here + i]
            out[here + i] = (sx * dx * dx + sy * dy * dy + sz * dz * dz) * (weights[here + i] > 0)
    return out


@kernel("unsigned vector real vector input table matrix")
def add_jacobian(
    cells: ndarray, scales: ndarray, p: float, weights: ndarray, u: ndarray, links: ndarray, entries: ndarray
) -> None:
    """Add the off-diagonal entries of dA/du at fixed alpha; links[a, b] is the entry from corner a to b."""
    corners = cells.shape[1] - 1
    dim, sx, sy, sz = 1 + (corners > 2) + (corners > 4), scales[0], scales[1], scales[2]
    # `bend` is twice the derivative of k in |gradient|^2, and `pull` is that times the sum of the scaled edges.
    k, bend, pull = np.empty((corners, LONGEST)), np.empty((corners, LONGEST)), np.zeros((corners, LONGEST))
    for s in range(len(cells)):
        length = cells[s, 0]
        _conductances(cells, s, scales, p, weights, u, k, bend)
        for corner in range(corners if p != 2 else 0):
            c, (cx, cy, cz) = uint64(corner), _adjacent(cells, corner)
            here, x, y, z = cells[s, 1 + corner], cells[s, 1 + cx], cells[s, 1 + cy], cells[s, 1 + cz]
            for i in range(length):
                bend[c, i] = (p - 2) * k[c, i] / max(bend[c, i], 1e-280)
                centre = u[here + i]
                edges = sx * (u[x + i] - centre) + sy * (u[y + i] - centre) + sz * (u[z + i] - centre)
                pull[c, i] = bend[c, i] * edges
        for corner in range(corners):
            for axis in range(dim):
                other = corner | 1 << axis
                if other == corner:
                    continue
                a, b, low, high = uint64(corner), uint64(other), cells[s, 1 + corner], cells[s, 1 + other]
                out, back, scale = uint64(links[corner, other]), uint64(links[other, corner]), scales[axis]
                for i in range(length):
                    entry = scale * (k[a, i] + k[b, i] + (u[high + i] - u[low + i]) * (pull[a, i] - pull[b, i]))
                    entries[out, low + i] -= entry
                    entries[back, high + i] -= entry
                # The corner and the one opposite to it on a face couple the face's other two nodes.
                for second in range(axis if p != 2 else 0):
                    third, opposite = corner ^ 1 << second, other ^ 1 << second
                    b, side, far = uint64(opposite), cells[s, 1 + third], cells[s, 1 + opposite]
                    out, back, both = uint64(links[other, third]), uint64(links[third, other]), scale * scales[second]
                    for i in range(length):
                        entry = both * bend[a, i] * (u[high + i] - u[low + i]) * (u[side + i] - u[low + i])
                        entry += both * bend[b, i] * (u[high + i] - u[far + i]) * (u[side + i] - u[far + i])
                        entries[out, high + i] += entry
                        entries[back, side + i] += entry


@kernel("unsigned vector real vector input table matrix vector")
def add_alpha_jacobian(
    cells: ndarray,
    scales: ndarray,
    p: float,
    slopes: ndarray,
    u: ndarray,
    links: ndarray,
    entries: ndarray,
    row_sums: ndarray,
) -> None:
    """Add the part of dA/du that comes through alpha; `slopes` is the derivative of the weights in u."""
    corners = cells.shape[1] - 1
    k, squared, inflow = np.empty((corners, LONGEST)), np.empty((corners, LONGEST)), np.empty(LONGEST)
    for s in range(len(cells)):
        length = cells[s, 0]
        _conductances(cells, s, scales, p, slopes, u, k, squared)
        for corner in range(corners):
            here = cells[s, 1 + corner]
            for i in range(length):
                inflow[i] = 0.0
            _add_inflow(cells, s, corner, scales, k, u, inflow, uint64(0))
            for i in range(length):
                row_sums[here + i] -= inflow[i]
            for other in range(corners):
                if other != corner:
                    out, share = uint64(links[corner, other]), 1 / corners
                    for i in range(length):
                        entries[out, here + i] -= share * inflow[i]
