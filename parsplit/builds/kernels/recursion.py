"""The recursion of Euler steps, in which level 0 also changes the shape, and each level passes that on."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from ...nested.kernels import tiles as t
from ...nested.kernels.euler import stiffness
from ...nested.kernels.melt_pool import LIQUID, WAITING
from ...nested.kernels.observation import MOST_LEVELS, SIGNATURE
from ...nested.kernels.potential import Law
from ...nested.kernels.subcycling import Recursion
from ...nested.kernels.tiles import WIDTH, Level, Pool, Row, Tile, flat, packet
from ...simd.lanes import INT, Array, Lanes, greater, lesser, lift, where
from ...simd.library import Kernel, kernel
from ...simd.tracing import Reduction, Variable, as_long_as, each, scratch, when
from . import maps, slopes
from . import shape as s
from .beads import lay_beads
from .coarsening import pass_up
from .fusion import fuse
from .heating import heat
from .records import SOLID_SHARE, exposure, renew_stale
from .shape import Shape


@cache
def build_steps(form: t.Form) -> Kernel:
    @kernel(f"{SIGNATURE} matrix {maps.ARRAYS} {s.ARRAYS}", variant=form)
    def build_steps(*arguments: Any) -> Lanes:
        return _Building(Pool(form, arguments)).run()

    return build_steps


class _Temperatures:
    """Stands in for a field of u."""

    def __init__(self, law: Law, potential: Array) -> None:
        self._law, self._potential = law, potential

    def __getitem__(self, at: Lanes) -> Lanes:
        return self._law.inverse(self._potential[at])[0]


class _Building(Recursion):
    def __init__(self, pool: Pool) -> None:
        super().__init__(pool, is_tabulated=True)
        self._room, *own = pool.rest[len(SIGNATURE.split()) - len(t.Arrays._fields) :]
        self._shape, self._maps = Shape(pool), maps.Arrays(*own[: len(maps.Arrays._fields)])
        self._constants, self._has_surveyed = self._shape.constants, scratch(MOST_LEVELS, INT)

    def _supply(self, finest: Level, start: Lanes) -> Lanes:
        added, end = Variable(0.0), start + self._stage_length()
        maps.take_samples(self._pool, self._maps, self._law, end, lambda level: self._lag(level, start))
        with when(self._constants.has_powder.equals(0) & finest.is_finest):
            volume = lay_beads(self._shape, finest, self._tracks, self._law, [start, end], self._dials.solidus)
            added.value = volume * self._constants.added
        renew_stale(self._shape, finest)
        longest = (1 + 1e-9) * self._longest(finest)
        with as_long_as(lambda: self._stage_length() > longest):  # the new shape is stiffer
            self._stage.value, self._stage_count.value = 2 * self._stage.value, 2 * self._stage_count.value
        return added.value + heat(finest, self._tracks, self._room, start, self._stage_length())

    def _lag(self, level: Level, time: Lanes) -> Lanes:
        """The share of its present step that a level is ahead of a time."""
        end, began = (self._time(ticks[level.number]) for ticks in (self._now, self._began))
        return where(level.number > 0, (end - time) / (end - began), 0)

    def _note_pool(self, row: list[Lanes]) -> None:
        maps.note_pool(self._pool, self._maps, row)

    def _after_step(self, level: Level, duration: Lanes) -> None:
        maps.add_spells(level, self._maps, duration)

    def _after_stage(self, finest: Level) -> None:
        with when(finest.is_finest):
            fuse(self._shape, finest, self._law)

    def _watches_stage(self, finest: Level, times: list[Lanes]) -> Lanes:
        """In a powder bed the two potentials give u before and after, so only the cells that cross need it looked up.

        They cannot tell a cell that was born liquid, nor the phase at a single melting point.
        """
        watches, enthalpy = super()._watches_stage(finest, times), self._pool.values[t.ENTHALPY]
        is_quick = watches & (self._constants.has_powder > 0) & self._records.melting[3].equals(0)
        with when(is_quick):
            for tile in finest.real():
                words, (firsts, lasts) = self._records.words[tile.slot], tile.inside()
                for z in each(0, WIDTH):
                    liquid = Variable(0)
                    for y in each(firsts[1], where((z >= firsts[2]) & (z <= lasts[2]), lasts[1] + 1, 0)):
                        row = Row(tile, [y, z])
                        with when((is_hot := enthalpy[row.at] > self._constants.liquid).as_bits() > 0):
                            liquid.value |= (is_hot & row.is_shown()).as_bits() << 8 * y
                    words[WAITING + z], words[LIQUID + z] = words[LIQUID + z] ^ liquid.value, liquid.value
            before, after = (_Temperatures(self._law, finest.potential(k)) for k in (1, 0))
            self._list_crossings(finest, before, after, times)
        return watches & ~is_quick

    def _after_average(self, level: Level) -> None:
        pass_up(self._shape, level)
        renew_stale(self._shape, level.coarser())

    def _longest(self, level: Level) -> Lanes:
        dials, exposed = self._dials, Variable(0.0)
        for tile in level.real():
            exposed.value = greater(exposure(tile), exposed.value)
        losses = self._losses[level.number] + exposed.value * self._constants.surface_loss
        return dials.stable / (dials.diffusivity * stiffness(level, dials.leeway) + losses)

    def _is_survey_due(self, level: Level) -> Lanes:
        """In every other step, from the first after its tiles may have changed."""
        began = self._began
        is_first = level.number.equals(self._pool.top) | began[level.number].equals(began[level.number + 1])
        is_due = is_first | self._has_surveyed[level.number].equals(0)
        self._has_surveyed[level.number] = is_due.to(INT)
        return is_due

    def _fill_ghosts(self, level: Level, early: Array, late: Array, duration: Lanes) -> None:
        slopes.fill_ghosts(self._shape, level, early, late, duration)

    def _fill_new(self, level: Level) -> None:
        renew_stale(self._shape, level)
        slopes.fill_new(self._shape, level)

    def _is_kept(self, tile: Tile, limit: Lanes, warm: Lanes) -> Lanes:
        is_kept = Variable((self._constants.keeps_tiles > 0).to(INT))
        with when(is_kept.value.equals(0)):
            is_kept.value = super()._is_kept(tile, limit, warm).to(INT)
        with when(is_kept.value.equals(0) & (self._constants.has_powder > 0)):
            is_kept.value = (self._greatest_jump(tile) > limit).to(INT)
        return is_kept.value > 0

    def _greatest_jump(self, tile: Tile) -> Lanes:
        """Of u from solid to powder, which a coarser cell may lump together."""
        potential, jump = tile.level.potential(), Reduction(greater, 0)
        halos = [[tile.halo(axis, side) for side in (0, 1)] for axis in tile.pool.axes]
        for row in tile.rows():
            solid, own, greatest = tile.material(SOLID_SHARE, row.within), potential[row.at], lift(0.0)
            for axis, side in ((axis, side) for axis in tile.pool.axes for side in (0, 1)):
                face, rise = (
                    tile.recorded(axis, side, row.within),
                    row.beside(potential, axis, side, halos[axis][side]) - own,
                )
                is_linked = (face > 0) & (row.line(t.TO_LOW + side, axis) + 0 * own > 0)
                greatest = greater(where(is_linked, (solid - face) * abs(rise), 0), greatest)
            jump.take(row.at.only(row.has_value()), greatest * self._law.inverse(own)[1])
        return jump.result()

    def _raise_peaks(self, level: Level, u_of: Callable[[Row], Lanes]) -> None:
        peaks = self._pool.arrays.peaks
        with when(peaks.shape[0] > 0):
            for tile in level.real():
                own = peaks[tile.about[t.PEAK]]
                for row in tile.rows():
                    counts = row.is_leaf() & row.has_value()
                    own[row.within] = where(counts, greater(u_of(row), own[row.within]), own[row.within])

    def _probe(self, level: Level, tables: tuple[Array, Array], rows: list[Lanes], lag: Lanes) -> Lanes:
        """On a coarse level a row of the taps has the offset from the cell's centre, and the cell of level 0."""
        u, (firsts, taps) = Variable(math.nan), tables
        with when(level.is_finest):
            is_there = self._has_material([firsts[row] + (taps[row][1] > 0.5).to(INT) for row in rows])
            u.value = where(is_there, super()._probe(level, tables, rows, lag), math.nan)
        with when(~level.is_finest):
            cell, lanes = [firsts[row] for row in rows], scratch(WIDTH)
            tile = level.find([index >> 3 for index in cell])
            with when(tile.is_real & self._has_material([taps[row][1].to(INT) for row in rows])):
                row = Row(tile, [index & 7 for index in cell[1:]])
                ((late, *gradient),) = slopes.Slopes(self._shape, tile).of(row, [level.potential()])
                rise = sum(taps[k][0] * slope for k, slope in zip(rows, gradient, strict=True))
                lanes[packet(0)] = late + lag * (level.potential(1)[row.at] - late) + rise
                u.value = self._law.inverse(lanes[cell[0] & 7])[0]
        return u.value

    def _has_material(self, cell: list[Lanes]) -> Lanes:
        """A forecast's levels cannot tell."""
        shape, finest = self._shape, self._pool.level(0)
        ends = zip(cell, finest.first_cell, finest.last_cell, strict=True)
        cell = [lesser(greater(index, first), last) for index, first, last in ends]
        solid = shape.page(shape.find(finest, [index >> 3 for index in cell]), s.SOLID)[flat([k & 7 for k in cell])]
        background = shape.arrays.marks[s.BACKGROUND + s.FILLING][finest.origin[2] + cell[2]]
        return (solid > 0) | (background > 0) | ~finest.is_finest
