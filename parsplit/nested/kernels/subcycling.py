"""Berger and Oliger's recursion with Euler steps, compiled whole: a level steps, and the finer ones catch up.

Time is counted in *ticks*, which are stable steps of level 0. A coarser level takes as many at once as it can bear.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from ...simd.lanes import DOUBLE, INT, Array, Lanes, greater, lesser, lift, where
from ...simd.library import Kernel, kernel
from ...simd.tracing import Extremes, Reduction, Variable, as_long_as, each, when
from . import beams
from . import tiles as t
from .euler import euler_step, fill_new_mixtures, initialize, refresh, set_ghosts, stiffness
from .observation import GREATEST, HIGH, LEAST, LOW, POWER, ROWS, SIGNATURE, SPEED, STAGES, SUPPLY, UPDATES, Observation
from .peaks import raise_peaks
from .reflux import reflux
from .regrid import settle, supports_on, wish_if_supported
from .roughness import differences
from .tiles import Level, Pool, Row, Tile, flat, places
from .transfer import average_down, conserve_new, fill_new, interpolated_halo

MOST_ROWS = 2048  # after which a call ends early


@cache
def subcycle(form: t.Form, is_tabulated: bool) -> Kernel:
    @kernel(SIGNATURE, variant=(form, is_tabulated))
    def subcycle(*arguments: Any) -> Lanes:
        """Returns the ticks that have passed. After a shortage the state is void."""
        return Recursion(Pool(form, arguments), is_tabulated).run()

    return subcycle


class Recursion(Observation):
    def run(self) -> Lanes:
        """A loop stands in for the calls: `number` is the level whose turn it is."""
        pool, now, dials = self._pool, self._now, self._dials
        self._begin()
        number, stages, stage = Variable(pool.top), self._stage_count, self._stage
        with as_long_as(lambda: (number.value <= pool.top) & pool.stock[t.SHORTAGE].equals(0)):
            level = pool.level(number.value)
            is_finest, goal = level.number.equals(0), now[level.number + 1]
            is_due = where(is_finest, stage.value < stages.value, now[level.number] < goal)
            with when(is_due):
                start, duration = Variable(0.0), Variable(0.0)
                with when(is_finest):
                    start.value = self._time(self._began[1]) + stage.value.to(DOUBLE) * self._stage_length()
                    self._tallies[SUPPLY] += self._supply(level, start.value)
                    duration.value = self._stage_length()
                    stage.value += 1
                with when(~is_finest):
                    ticks = self._ticks(level, goal - now[level.number])
                    start.value, duration.value = self._time(now[level.number]), ticks.to(DOUBLE) * dials.tick
                    self._began[level.number], now[level.number - 1] = now[level.number], now[level.number]
                    now[level.number] += ticks
                    self._regrid(level, start.value, start.value + duration.value)
                    with when(pool.stock[t.SHORTAGE].equals(0)):  # peaks are not undone, and the tiles are void
                        self._raise_peaks(level, lambda row: self._law.inverse(level.potential()[row.at])[0])
                self._tallies[SUPPLY] += euler_step(level, self._law, duration.value)
                self._after_step(level, duration.value)
                with when(is_finest):
                    self._after_stage(level)
                    self._raise_peaks(level, lambda row: self._law.u(pool.values[t.ENTHALPY][row.at], row))
                    watches = self._watches_stage(level, [start.value, start.value + duration.value])
                    with when(watches | stage.value.equals(stages.value)):
                        since = where(watches, start.value, self._time(self._began[1]))
                        self._watch(level, [since, start.value + duration.value])
                self._tallies[UPDATES] += (level.counts[t.REAL_COUNT] * pool.cells).to(DOUBLE)
                with when(~is_finest):  # a level without tiles has caught up at once
                    finer, number.value = level.finer(), level.number - 1
                    self._fill_ghosts(finer, level.potential(1), level.potential(), duration.value)
                    is_empty = finer.counts[t.REAL_COUNT].equals(0)
                    now[finer.number] = where(is_empty, now[level.number], now[finer.number])
                    stage.value = stages.value = 0
                    with when(~is_empty & finer.number.equals(0)):
                        stages.value = self._stages(finer, start.value, duration.value)
            with when(~is_due):
                with when(level.number < pool.top):
                    self._synchronize(level)
                number.value += 1
        self._note_range()
        return now[pool.top]

    def _stage_length(self) -> Lanes:
        return (self._now[1] - self._began[1]).to(DOUBLE) * self._dials.tick / self._stage_count.value.to(DOUBLE)

    def _supply(self, finest: Level, start: Lanes) -> Lanes:
        """Add what a stage receives, and return its sum."""
        return beams.deposit(finest, self._tracks, start, self._stage_length())

    def _after_step(self, level: Level, duration: Lanes) -> None:
        """For maps."""

    def _after_stage(self, finest: Level) -> None:
        """Where the material changes."""

    def _after_average(self, level: Level) -> None:
        """Likewise, once the next coarser level has a level's heat."""

    def _raise_peaks(self, level: Level, u_of: Callable[[Row], Lanes]) -> None:
        raise_peaks(level, u_of)

    def _fill_ghosts(self, level: Level, early: Array, late: Array, duration: Lanes) -> None:
        """For a step in which the coarser level's potential goes from `early` to `late`."""
        for edge in level.edges():
            for at, (first, last) in interpolated_halo(*edge, [early, late]):
                set_ghosts(level, at, first, last, duration)

    def _fill_new(self, level: Level) -> None:
        if self._pool.has_mixtures:
            fill_new_mixtures(level, self._law)
        else:
            fill_new(level, self._pool.values[t.ENTHALPY])

    def _is_survey_due(self, level: Level) -> Lanes:
        return level.number > 0

    def _is_kept(self, tile: Tile, limit: Lanes, warm: Lanes) -> Lanes:
        """It may hold what lies between the coarse cells."""
        return self._flags(tile, self._dials.kept * limit, warm) > 0

    def _begin(self) -> None:
        pool = self._pool
        for k in each(0, pool.top + 1):
            level = pool.level(pool.top - k)
            for tile in level.real():
                initialize(tile, self._law, self._records.melting, self._records.words)
            with when(k > 0):
                self._fill_ghosts(level, level.coarser().potential(), level.coarser().potential(), lift(1.0))
            with when((k > 0) & (level.number > 0)):
                self._survey(level, *self._limits(level))
            self._lows[level.number], self._highs[level.number] = self._tallies[LOW], self._tallies[HIGH]
        self._now[pool.top], self._now[pool.top + 1] = 0, self._dials.ticks.to(INT)

    def _longest(self, level: Level) -> Lanes:
        return self._dials.stable / (
            self._dials.diffusivity * stiffness(level, self._dials.leeway) + self._losses[level.number]
        )

    def _ticks(self, level: Level, left: Lanes) -> Lanes:
        most = greater(lesser(self._longest(level) / self._dials.tick, 2.0**50), 1).to(INT)
        return lesser(left, where(most > 4, most & -4, most))  # so that level 1's steps are whole

    def _stages(self, finest: Level, start: Lanes, duration: Lanes) -> Lanes:
        """Of level 0 in a step of level 1. A beam that has just come on moves cells faster than any did before."""
        dials, tallies, power = self._dials, self._tallies, beams.dose(self._tracks, start, start + duration) / duration
        speed, size = tallies[SPEED] + dials.sudden * greater(power - tallies[POWER], 0), self._range()
        tallies[POWER] = power
        count = greater(duration * speed / (dials.accurate * greater(size, duration * speed) + 1e-300), 1)
        stages = greater(count, duration / lesser(self._longest(finest), dials.longest)).through("ceil")
        tallies[STAGES] += stages
        return stages.to(INT)

    def _note_range(self) -> None:
        low, high, tallies = Variable(math.inf), Variable(-math.inf), self._tallies
        for number in each(0, self._pool.top + 1):
            with when(self._pool.arrays.counts[number][t.REAL_COUNT] > 0):
                low.value, high.value = lesser(self._lows[number], low.value), greater(self._highs[number], high.value)
        tallies[LOW], tallies[LEAST] = low.value, lesser(low.value, tallies[LEAST])
        tallies[HIGH], tallies[GREATEST] = high.value, greater(high.value, tallies[GREATEST])
        with when(~((low.value >= self._dials.table_low) & (high.value <= self._dials.table_high))):
            self._pool.lacks(t.OUT_OF_TABLE)

    def _range(self) -> Lanes:
        low, high, least, greatest = (self._tallies[k] for k in (LOW, HIGH, LEAST, GREATEST))
        return greater(high - low, self._dials.least_share * (greatest - least))

    def _regrid(self, level: Level, start: Lanes, end: Lanes) -> None:
        """Choose the next finer level's tiles for a step."""
        pool, finer = self._pool, level.finer()
        self._note_range()
        limit, warm = self._limits(level)
        with when(self._is_survey_due(level)):
            self._survey(level, limit, warm)
        # Finer levels may be waiting for tiles that this one did not support.
        for number in each(1, level.number + 1):
            for place in self._rough_children(pool.level(number), level):
                for support in supports_on(finer, number - 1, place, place):
                    wish_if_supported(finer, support)
        for place in beams.heated_tiles(finer, self._tracks, start, end):
            wish_if_supported(finer, place)
        with when(finer.number > 0):
            for tile in finer.finer().real():
                for place in places(*tile.level.supports(tile.place, tile.place)):
                    finer.find(place).about[t.WISHED] = 1
        for tile in finer.real():
            with when(tile.about[t.WISHED].equals(0)):
                tile.about[t.WISHED] = self._is_kept(tile, limit, warm).to(INT)
        with when(finer.counts[t.REAL_COUNT].equals(0)):
            self._lows[finer.number], self._highs[finer.number] = math.inf, -math.inf
        settle(finer, has_corners=False)
        with when(pool.stock[t.SHORTAGE].equals(0)):
            self._fill_new(finer)
            if pool.kind != t.UNIFORM:
                conserve_new(finer, pool.values[t.ENTHALPY])
            for tile in finer.real():
                with when(tile.about[t.IS_NEW] > 0):
                    initialize(tile, self._law, self._records.melting, self._records.words)

    def _limits(self, level: Level) -> tuple[Lanes, Lanes]:
        """The roughness and the u above which a cell needs the next finer level."""
        size = greater(self._range(), 1e-9 * abs(self._tallies[HIGH]))
        return self._bearable[level.number] * size, self._dials.solidus - self._dials.warm * size

    def _rough_children(self, level: Level, stepping: Level) -> Iterator[list[Lanes]]:
        """The places of the tiles that a level calls for. Unless it is `stepping`, only of those that it lacks."""
        for tile in level.real():
            for octant in each(0, where(tile.about[t.ROUGH] > 0, 2**self._pool.dim, 0)):
                is_due = level.number.equals(stepping.number) | (tile.about[t.HIDDEN] >> octant & 1).equals(0)
                with when(is_due & ((tile.about[t.ROUGH] >> 4 * octant & 0xF) > 0)):
                    halves = enumerate(zip(tile.place, level.finer().shift, strict=True))
                    yield [(index << s) + (octant >> k & s) for k, (index, s) in halves]

    def _survey(self, level: Level, limit: Lanes, warm: Lanes) -> None:
        """A tile that is far from rough rests for some steps. Its extremes wait in a field that it does not use."""
        kept, low, high = self._pool.values[t.SEEN], Variable(math.inf), Variable(-math.inf)
        for tile in level.real():
            tile.about[t.REST] -= 1
            with when((tile.about[t.REST] < 0) | (tile.about[t.HIDDEN] > 0)):
                extremes, roughest = Extremes(), Reduction(greater, 0)
                tile.about[t.ROUGH] = self._flags(tile, limit, warm, extremes, roughest)
                kept[tile.start], kept[tile.start + 1] = extremes.least.result(), extremes.greatest.result()
                is_quiet = (roughest.result() < self._dials.quiet * limit) & (kept[tile.start + 1] < warm - limit)
                tile.about[t.REST] = where(is_quiet, self._dials.rest.to(INT), 0)
            low.value, high.value = lesser(kept[tile.start], low.value), greater(kept[tile.start + 1], high.value)
        self._lows[level.number], self._highs[level.number] = low.value, high.value

    def _flags(
        self, tile: Tile, limit: Lanes, warm: Lanes, extremes: Extremes | None = None, roughest: Reduction | None = None
    ) -> Lanes:
        """Four bits for each octant, of which some are set if it is rough or warm."""
        flags = Variable(0)
        for row, found in differences(tile, tile.level.potential(), material=self._dials.material):
            (u, slope), is_inside = self._law.inverse(found.value), row.has_value()
            bits = (is_inside & ((found.roughness * slope > limit) | (u > warm))).as_bits()
            flags.value |= bits << 8 * flat([index >> 2 for index in row.indices[1:]], 2)
            if extremes and roughest:
                extremes.take(row.at.only(is_inside), u)
                roughest.take(row.at.only(is_inside), found.roughness * slope)
        return flags.value

    def _synchronize(self, level: Level) -> None:
        """A level has caught up with the next coarser one."""
        pool, coarser, has_tiles = self._pool, level.coarser(), level.counts[t.REAL_COUNT] > 0
        start, end = self._began[coarser.number], self._now[coarser.number]
        with when(has_tiles):
            average_down(level, pool.values[t.ENTHALPY])
            reflux(level, coarser.potential(1), (end - start).to(DOUBLE) * self._dials.tick, pool.values[t.ENTHALPY])
            self._after_average(level)
            refresh(coarser, self._law)
        is_last = end.equals(self._now[pool.top])
        with when(level.number.equals(0) | ~has_tiles):
            self._add_row(coarser.number, end)
            is_full = (self._tallies[UPDATES] > self._dials.most_updates) | (self._tallies[ROWS] > MOST_ROWS)
            self._now[pool.top + 1] = where(is_last & is_full, end, self._now[pool.top + 1])
