"""The surface around the cells that are at least half full, as a net with one vertex near each corner of them.

Each face moves by what its two cells lack or hold, which keeps the volume. A vertex takes its z from the level faces
alone and its x and y from the upright ones, so layers keep their sharp rims while outlines are smooth.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .kernels.nets import join_faces

HALO = 2  # cells around a block, which make its vertices the same as its neighbours' to the last bit
HALF = 0.499  # what is exactly half full must count, whatever the rounding


class Net(NamedTuple):
    """Each of the `faces` parts a full cell from an empty one, and its corners run anticlockwise seen from that."""

    vertices: np.ndarray
    faces: np.ndarray
    cells: np.ndarray  # of each face: the full cell's x, y and z indices in the block with its halo
    centres: np.ndarray  # of those cells
    is_own: np.ndarray  # otherwise the face is a neighbouring block's
    is_pinched: np.ndarray  # [face, side]: two full cells touch only along it

    def triangles(self) -> np.ndarray:
        """Indexed [triangle, corner, axis]. Where cells touch along a side, each gets a side of its own."""
        is_plain = self.is_pinched.view(np.int32)[:, 0] == 0  # all four sides at once
        corners = self.faces.compress(self.is_own & is_plain, axis=0).take([0, 1, 2, 0, 2, 3], axis=1)
        plain = self.vertices.take(corners.reshape(-1, 3), axis=0)
        if not (chosen := self.is_own & ~is_plain).any():
            return plain
        starts, is_split = self.vertices[self.faces[chosen]], self.is_pinched[chosen]
        ends, hubs = np.roll(starts, -1, axis=1), np.broadcast_to(starts.mean(axis=1, keepdims=True), starts.shape)
        bends = np.where(is_split[..., None], 0.45 * (starts + ends) + 0.1 * self.centres[chosen, None], ends)
        firsts, seconds = np.stack([hubs, starts, bends], axis=2), np.stack([hubs, bends, ends], axis=2)
        return np.concatenate([plain, firsts.reshape(-1, 3, 3), seconds[is_split]])


def surface_net(shares: np.ndarray, edges: Sequence[np.ndarray]) -> Net:
    """Of a block of `shares`, indexed [z, y, x], whose cells lie between the `edges` along x, y and z."""
    sizes, is_full = np.array(shares.shape[::-1]), shares >= HALF
    lowers = [_before_faces(is_full, axis) for axis in range(3)]
    starts, table = np.cumsum([0, *map(len, lowers)]), np.zeros((3, sizes.max() + 1))
    for row, own in zip(table, edges, strict=True):
        row[: len(own)] = own
    count, most = int(starts[-1]), min(4 * starts[-1], shares.size)
    vertices, faces, cells = np.empty((most, 3)), np.empty((count, 4), int), np.empty((count, 3), int)
    centres, is_pinched = np.empty((count, 3)), np.empty((count, 4), bool)
    given = shares.ravel(), sizes, table, HALF, np.concatenate(lowers), starts
    scratch = np.zeros((1, shares.size), np.int32), np.empty((most, 5))
    used = join_faces(*given, *scratch, vertices, faces, cells, centres, is_pinched.ravel())
    x, y, z = ((own >= HALO) & (own < size - HALO) for own, size in zip(cells.T, sizes, strict=True))
    return Net(vertices[:used], faces, cells, centres, x & y & z, is_pinched)


def _before_faces(is_full: np.ndarray, axis: int) -> np.ndarray:
    """The flat indices of the cells that differ from the next along an axis, if neither is among the outermost."""
    flat, stride, differs = is_full.ravel(), math.prod(is_full.shape[3 - axis :]), np.empty(is_full.shape, bool)
    np.not_equal(flat[:-stride], flat[stride:], out=differs.ravel()[:-stride])
    for k in range(3):
        differs.swapaxes(0, 2 - k)[[0, -1 - (k == axis), -1]] = False
    return np.flatnonzero(differs)
