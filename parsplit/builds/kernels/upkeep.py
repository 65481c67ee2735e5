"""The kernels that Python calls between the steps of a build."""

from functools import cache
from typing import Any, NamedTuple

from ...nested.kernels import tiles as t
from ...nested.kernels.composite import average, install
from ...nested.kernels.euler import with_walls
from ...nested.kernels.potential import Law
from ...nested.kernels.tiles import Pool, Tile
from ...simd.lanes import Array, lift
from ...simd.library import Kernel, compile_together, kernel
from ...simd.tracing import each, when
from . import shape as s
from .beads import Bead, lay_in_tile
from .coarsening import pass_up
from .fusion import fuse_given
from .records import renew_stale
from .shape import Shape
from .slopes import Slopes, fill_ghosts


class Kernels(NamedTuple):
    install: Kernel
    renew: Kernel
    average: Kernel
    describe: Kernel


@cache
def kernels(form: t.Form) -> Kernels:
    def compiled(body: Any, signature: str) -> Kernel:
        def traced(*arguments: Any) -> None:
            pool = Pool(form, arguments)
            body(pool, *pool.rest[: len(signature.split())])

        traced.__name__ = f"{body.__name__}_build"
        return kernel(f"{t.ARRAYS} {signature} {s.ARRAYS}", variant=form)(traced)

    found = Kernels(
        compiled(install, "int table"),
        compiled(renew, "table table matrix matrix"),
        compiled(average, ""),
        compiled(describe, "vector matrix ints matrix"),
    )
    compile_together(*found)
    return found


def renew(pool: Pool, changed: Array, layers: Array, melted: Array, beads: Array) -> None:
    """All that follows from a change of the background, or of some boxes of cells on level 0.

    It first fuses what has `melted` in some `layers`, which are each a tile's place and an index along z. And it lays
    `beads` without their heat; each is a row of x and y at both ends, and of z at its bottom and its top.
    """
    shape, finest = Shape(pool), pool.level(0)
    for k in each(0, changed.shape[0]):
        ends = changed[k].first(6)
        shape.note_change(finest, ends[:3], ends[3:])
    for k in each(0, layers.shape[0]):
        *place, z = layers[k].first(4)
        fuse_given(shape, Tile(finest, lift(0), place), z, melted[k])
    for k in each(0, beads.shape[0]):
        ends = beads[k].first(6)
        bead = Bead([ends[:2], ends[2:4]], ends[4:], [shape.constants.x_radius, shape.constants.y_radius])
        for place in bead.tiles(finest):
            lay_in_tile(shape, Tile(finest, lift(0), place), bead, lambda *_: None)
    for number in each(0, pool.top):
        pass_up(shape, pool.level(number))
    for number in each(0, pool.top + 1):
        renew_stale(shape, pool.level(number))


def describe(pool: Pool, scales: Array, tables: Array, rows: Array, out: Array) -> None:
    """u and its slopes, into the row of `out` that each slot has in `rows`."""
    shape, law, enthalpy = Shape(pool), Law(True, scales, tables), pool.values[t.ENTHALPY]
    for k in each(0, pool.top + 1):
        level = pool.level(pool.top - k)
        for tile in level.real():
            for row in tile.rows(padded=True):
                level.potential()[row.at] = law.potential(with_walls(row, law), row)
        with when(k > 0):
            fill_ghosts(shape, level, level.coarser().potential(), level.coarser().potential(), lift(1.0))
        for tile in level.real():
            own, slopes = out[rows[tile.slot]], Slopes(shape, tile)
            for row in tile.rows():
                ((potential, *gradient),) = slopes.of(row, [level.potential()])
                found = [law.u(enthalpy[row.at], row), *(slope * law.inverse(potential)[1] for slope in gradient)]
                for number, value in enumerate(found):
                    own[row.within + number * pool.cells] = value
