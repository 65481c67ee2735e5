"""How a cell's solid is shared between its lower and its upper half."""

from functools import reduce

from ...simd.lanes import Array, Lanes, greater, lesser, where
from ...simd.library import kernel
from ...simd.tracing import each, when

_LEVEL = 0.2  # shares that differ by less tell nothing of where the solid between them lies


@kernel("input input int ints vector", variant=())
def halve(shares: Array, bases: Array, has_body: Lanes, sizes: Array, halves: Array) -> None:
    """For a block with these `sizes` along x, y and z, less its outermost cells.

    `bases` are the shares of what was there at the start: of each cell if it `has_body`, or else of each plane.

    A layer's top often passes through the nodes. A cell's solid lies in its lower half, which was laid first,
    unless it hangs from the cell above or stands on what was there at the start.
    """
    width, depth, height = sizes.first(3)
    plane, inner_plane = width * depth, (width - 2) * (depth - 2)
    for z in each(1, height - 1):
        for y in each(1, depth - 1):
            for x in each(1, width - 1):
                at, lower = z * plane + y * width + x, (2 * z - 2) * inner_plane + (y - 1) * (width - 2) + x - 1
                own = shares[at]
                halves[lower] = halves[lower + inner_plane] = lesser(greater(own, 0), 1)
                with when((own > 0) & (own < 1)):
                    below, above = shares[at - plane], shares[at + plane]
                    under, base, over = (bases[where(has_body > 0, at + k * plane, z + k)] for k in (-1, 0, 1))
                    beside = reduce(greater, [shares[at + step] for step in (-1, 1, -width, width)])
                    # A cell that an upright face cuts is no fuller in either half than those above and below it.
                    is_upright = base.equals(0) & (beside >= own + _LEVEL) & (own < greater(below, above) + _LEVEL)
                    first = lesser(2 * own, where(is_upright, reduce(greater, [own, below, above]), 1))
                    is_high = where(base > 0, under > over, above > below + _LEVEL)
                    halves[lower] = where(is_high, 2 * own - first, first)
                    halves[lower + inner_plane] = where(is_high, first, 2 * own - first)
