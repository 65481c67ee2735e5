"""Triangles as binary STL holds them."""

from ...simd.lanes import Array, Lanes
from ...simd.library import kernel
from ...simd.tracing import Variable, each


@kernel("matrix real diagonals", variant=())
def fill_facets(triangles: Array, scale: Lanes, facets: Array) -> Lanes:
    """From rows of three corners, rows of the unit normal and the scaled corners. Returns the volume below them."""
    volume = Variable(0.0)
    for row in each(0, triangles.shape[0]):
        given = triangles[row].first(9)
        a, b = ([given[start + k] - given[k] for k in range(3)] for start in (3, 6))
        normal = [a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2] for k in range(3)]
        length = (normal[0] * normal[0] + normal[1] * normal[1] + normal[2] * normal[2]).through("sqrt") + 1e-300
        facets[row].fill(*(own / length for own in normal), *(scale * own for own in given))
        volume.value += normal[2] * (given[2] + given[5] + given[8])
    return volume.value / 6
