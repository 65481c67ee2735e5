"""The kernels that Python calls when all levels step together. The *leaves* are the cells that no finer tile hides."""

import math
from functools import cache
from typing import Any, NamedTuple

from ...simd.lanes import Array, Lanes, greater, lift, where
from ...simd.library import Kernel, compile_together, kernel
from ...simd.tracing import Reduction, Variable, each, when
from . import tiles as t
from .conductances import BLOCK, copy_block
from .diffusion import advanced, from_walls
from .peaks import raise_peaks
from .reflux import reflux, rises
from .regrid import claim, settle
from .roughness import differences
from .stages import along_runs
from .tiles import ARRAYS, Pool, Tile, flat, packet, places
from .transfer import average_down, conserve_new, fill_new, interpolated, interpolated_halo

U, RATE = t.POTENTIAL, t.POTENTIAL + 1  # the rows of `values` that they use


class Kernels(NamedTuple):
    install: Kernel
    fill: Kernel
    conserve: Kernel
    average: Kernel
    store: Kernel
    list_leaves: Kernel
    spread: Kernel
    copy_blocks: Kernel
    narrow: Kernel
    flow: Kernel
    radius: Kernel
    measure: Kernel
    note_peaks: Kernel


@cache
def kernels(form: t.Form) -> Kernels:
    def compiled(signature: str = "") -> Any:
        def declare(body: Any) -> Kernel:
            def traced(*arguments: Any) -> Any:
                pool = Pool(form, arguments)
                return body(pool, *pool.rest)

            traced.__name__ = body.__name__
            return kernel(f"{ARRAYS} {signature}", variant=form)(traced)

        return declare

    found = Kernels(
        compiled("int table")(install),
        compiled("int int")(fill),
        compiled("int")(conserve),
        compiled()(average),
        compiled("table input")(store),
        compiled("table")(list_leaves),
        compiled("table input ints input table")(spread),
        compiled("ints int vector")(copy_blocks),
        compiled("ints")(narrow),
        compiled()(flow),
        compiled()(radius),
        compiled("matrix")(measure),
        compiled()(note_peaks),
    )
    compile_together(*found)
    return found


def average(pool: Pool) -> None:
    for number in each(0, pool.top):
        average_down(pool.level(number), pool.values[t.ENTHALPY])


def install(pool: Pool, number: Lanes, wished: Array) -> None:
    """Give a level the tiles at the `wished` places. The coarser level must support them."""
    level = pool.level(number)
    for k in each(0, wished.shape[0]):
        claim(level, wished[k].first(pool.dim)).about[t.WISHED] = 1
    settle(level, pool.kind == t.DYNAMIC)


def fill(pool: Pool, number: Lanes, field: Lanes) -> None:
    fill_new(pool.level(number), pool.values[field])


def conserve(pool: Pool, number: Lanes) -> None:
    if pool.kind != t.UNIFORM:
        conserve_new(pool.level(number), pool.values[t.ENTHALPY])


def store(pool: Pool, runs: Array, values: Array, field: int = t.ENTHALPY) -> None:
    """Into the leaves, and the cells that they hide."""
    for cells, leaves in along_runs(runs):
        pool.values[field][cells] = values[leaves]
    for number in each(0, pool.top):
        average_down(pool.level(number), pool.values[field])


def _all_real(pool: Pool) -> Any:
    """In the order of their keys, each with its number in that order."""
    count = Variable(0)
    for number in each(0, pool.top + 1):
        for tile in pool.level(number).real():
            yield tile, count.value
            count.value += 1


def _shows(tile: Tile) -> Lanes:
    is_seen = tile.about[t.HIDDEN] < 2**2**tile.pool.dim - 1
    return is_seen & ~tile.is_void if tile.pool.has_void else is_seen


def list_leaves(pool: Pool, out: Array) -> Lanes:
    """A column for each: its place in a field, and in the lines of each axis. Returns their number."""
    count = Variable(0)
    for tile, _ in _all_real(pool):
        with when(_shows(tile)):
            for cell in places(*tile.inside()):
                out[0][count.value] = tile.start + flat(cell)
                for axis, index in enumerate(cell):
                    out[1 + axis][count.value] = tile.level.origin[axis] + tile.corner[axis] + index
                is_leaf = ~tile.about[t.HIDDEN] >> flat([index >> 2 for index in cell], 2) & 1
                count.value += (
                    where(tile.material(t.CAPACITY, flat(cell)) > 0, is_leaf, 0) if pool.has_void else is_leaf
                )
    return count.value


def spread(pool: Pool, runs: Array, u: Array, walls: Array, held: Array, images: Array) -> None:
    """From the leaves to all cells. Then the `walls` get what is `held` there, and cells across a seam a copy."""
    field = pool.values[U]
    store(pool, runs, u, U)
    for number in each(0, pool.top):
        for ghost in pool.level(number).ghosts() if pool.kind == t.DYNAMIC else ():
            for row, value in interpolated(ghost, field, is_ghost=True):
                field[row.at] = value
        for edge in pool.level(number).edges() if pool.kind != t.DYNAMIC else ():
            for at, (value,) in interpolated_halo(*edge, [field]):
                field[at] = value
    for k in each(0, walls.shape[0]):
        field[walls[k]] = held[k]
    for k in each(0, images.shape[0]):
        field[images[k][0]] = field[images[k][1]]


def copy_blocks(pool: Pool, slots: Array, field: Lanes, blocks: Array) -> None:
    for k in each(0, slots.shape[0]) if pool.kind == t.DYNAMIC else ():
        copy_block(Tile(pool.level(0), slots[k]), pool.values[field], blocks, k * BLOCK**pool.dim)  # any level will do


def narrow(pool: Pool, slots: Array) -> None:
    """Multiply the conductances of some tiles by those of their records."""
    for k in each(0, slots.shape[0]) if pool.kind == t.DYNAMIC and pool.has_void else ():
        own, record = pool.arrays.conductances[slots[k]], pool.arrays.records[pool.arrays.tiles[slots[k]][t.RECORD]]
        for at in each(0, own.shape[0], t.WIDTH):
            own[packet(at)] *= record[packet(at)]


def flow(pool: Pool) -> Lanes:
    """The leaves' rates, from the u that has been spread. Returns what flows in from the walls."""
    u, out, total = pool.values[U], pool.values[RATE], Variable(0.0)
    for tile, _ in _all_real(pool):
        with when(_shows(tile)):
            for row, rate in advanced(tile, u, 1.0, None):
                out[row.at] = rate
    for number in each(0, pool.top + 1):
        level = pool.level(number)
        total.value += from_walls(level, u)
        for edge in level.edges():
            for at, _, rise in rises(*edge, u):
                pool.values[t.SEEN][at] = rise
        reflux(level, u, 1.0, out)
    return total.value


def radius(pool: Pool) -> Lanes:
    """Gershgorin's bound on the eigenvalues of `flow`, for fixed conductances."""
    greatest = Reduction(greater, 0)
    for tile, _ in _all_real(pool):
        with when(_shows(tile)):
            for row in tile.rows():
                sides = [(axis, side) for axis in pool.axes for side in (0, 1)]
                total = sum(row.line(t.TO_LOW + s, axis) * tile.conductance(axis, s, row.within) for axis, s in sides)
                total = total * tile.material(t.INVERSE_CAPACITY, row.within)
                greatest.take(row.at, where(row.line(t.VOLUME, 0) > 0, total, 0))
    return 2 * greatest.result()


def measure(pool: Pool, out: Array) -> None:
    """The `Differences` of all real tiles. Outside the material u is NaN, and the others are 0 on walls too."""
    for tile, k in _all_real(pool):
        for row, (u, *found) in differences(tile, pool.values[U], padded=True):
            at = packet(k * pool.cells + row.offset)
            has_value = lift(tile.material(t.SOLID, row.within) if pool.has_void else 1.0) >= 0
            out[0][at] = where(has_value, where(row.product(t.NODE_VOLUME) > 0, u, math.nan), math.nan)
            for number, values in enumerate(found, 1):
                out[number][at] = where(has_value, where(row.product(t.VOLUME) > 0, values, 0), 0)


def note_peaks(pool: Pool) -> None:
    for number in each(0, pool.top + 1):
        raise_peaks(pool.level(number), lambda row: pool.values[U][row.at])
