"""Which stretches of time the ranks take next. It goes by the path and by earlier seams, never by a clock, so the same
ranks give the same bits.

Work is counted in *ticks*, the finest level's stable steps, for which a beam is lit.
"""

import math
from typing import NamedTuple

import numpy as np

from ..case import Case
from ..case.lit_time import lit_time
from ..case.snapshots import snapshot_times
from ..nested.forecast import LEAD, PILOT
from ..nested.subcycling import MOST_TICKS, Subcycling
from ..stateful import Saved

MOST_HANDOVERS = 16  # of a stretch; each holds the state of all levels
# Of a stretch, about ten seconds. A tick's cost drifts as a part grows, and only stretches that lie close together take
# equally long: with four times this, those of a wire-fed hourglass took 50 and 89 s. Crossings take 6 kB a tick.
_LONGEST, _LONGEST_WITH_FREEZINGS = 1 << 16, 1 << 15
_PER_TILE = 5  # ticks more for each tile of the part, which every round sends out, so that this stays below 5%
# With a beam on, 256 leaves 2.5 K on `examples/plate.toml`, which is its tolerance, and 1024 leaves 0.4 K.
LIT_LEAD = 4 * LEAD
_PAINTING, _MERGING, _SENDING = 0.01, 0.02, 0.1  # of a tick's cost: for a tick, and the last for a tile
_LEAST_GAIN = 1.5  # a stretch is at least so many times as long as the way into it
# Of a stretch, by which a seam moves to the end of a layer; on the cube, one within a layer is no faster.
_DETOUR = 0.05
_MOST_BOOST = 4


class Stretch(NamedTuple):
    start: float
    end: float
    step: int  # about how many the run will have taken at its start
    lead: int
    coarsest: int


class Costs(NamedTuple):
    entry: float  # the ticks that the way into a stretch is worth, besides the forecast up to there
    forecast: float  # of a tick, over resolving it
    merging: float  # likewise, for rank 0 to take it over and write its rows
    sending: float = 0.0  # the ticks that a round's broadcast is worth


def coarsest_for(ranks: int) -> int:
    """The base with which the last rank's forecast costs about a tenth of a stretch."""
    return max(3, math.ceil(math.log(10 * ranks, 4)))


def costs_of(ranks: int, coarsest: int, lead: int, tiles: int, has_pilot: bool) -> Costs:
    """For a part of so many `tiles`."""
    forecast, sending = 0.8 * 0.25**coarsest + _PAINTING * (tiles > 0), _SENDING * tiles * math.log2(2 * ranks) / 2
    return Costs(2.0 * lead + PILOT * has_pilot, forecast, _MERGING, sending)


def longest_stretch(tiles: int) -> int:
    """For a part of so many."""
    return _LONGEST + _PER_TILE * tiles


def seams_in_ticks(ranks: int, costs: Costs, total: float, longest: float) -> np.ndarray:
    """The ends of a round's stretches, with which each rank finishes just as rank 0 is ready for it.

    A later rank has more to forecast, and one that would have too little left is left out. Equal rounds make up the
    `total`, and rank 0's stretch has the `longest` length at most.
    """
    merging = min(costs.merging, costs.forecast)  # so that no stretch is longer than the first
    kept = (1 - costs.forecast + merging) ** np.arange(ranks)
    entries = np.r_[0, kept[:-1].cumsum()]
    gains = kept + (1 - merging) * entries  # stretch k ends at first * gains[k] - entry * entries[k]
    spans = np.maximum(longest * gains - costs.entry * entries, 1e-300)
    firsts = (total / np.ceil(total / spans) + costs.entry * entries) / gains
    lasts = firsts * np.diff(gains, prepend=0) - costs.entry * np.diff(entries, prepend=0)
    count = (lasts >= _LEAST_GAIN * (costs.entry + costs.sending)).nonzero()[0].max(initial=0) + 1
    return firsts[count - 1] * gains[:count] - costs.entry * entries[:count]


class Planner:
    def __init__(self, case: Case, ranks: int) -> None:
        self._case, self._beams, self._ranks, build = case, case.problem.beams, ranks, case.problem.build
        self._layer_ends = np.r_[build.layers.starts[0], build.layers.ends] if build else np.empty(0)
        self._stops, self._has_powder = np.union1d(case.times, self._layer_ends), bool(build and build.powder)
        self._longest = math.inf  # after failures
        self.failures, self._boost, self._resting_until = 0, 1, -1.0  # the last in lit time

    def is_resting(self, t: float) -> bool:
        return lit_time(self._beams, t) <= self._resting_until

    def rest(self, t: float) -> None:
        """For a quarter of the lit time so far, since asking again after every step would cost too much."""
        self._resting_until = 1.25 * lit_time(self._beams, t)

    def plan(self, steps: Subcycling, step: int, t: float, end: float, tiles: int) -> list[Stretch]:
        """From t on, and up to `end` at most. The first is rank 0's. There are none unless it pays."""
        done, coarsest = lit_time(self._beams, t), min(coarsest_for(self._ranks), len(steps.steps) - 2)
        if (total := (lit_time(self._beams, end) - done) / steps.tick) <= 0:
            return []
        times, every = snapshot_times(self._case), self._case.settings.output.every
        snapshots = ((times > t) & (times < end)).sum() + (total / MOST_TICKS / every if every else 0)
        usual = _LONGEST_WITH_FREEZINGS if self._case.settings.output.solidification else longest_stretch(tiles)
        longest = min(usual, self._longest, total * MOST_HANDOVERS / 2 / max(snapshots, 1e-9))
        # Seams in a build's pauses need less lead, so shorter stretches pay if they can end there.
        has_pause = any(t < at < end and self._is_dark(at, steps.tick) for at in self._layer_ends)
        for lead in [LEAD] * has_pause + [LIT_LEAD]:
            costs = costs_of(self._ranks, coarsest, lead * self._boost, tiles, self._has_powder)
            goals = seams_in_ticks(self._ranks, costs, total, longest)
            slack = np.diff(goals, prepend=0) * (_DETOUR if lead == LIT_LEAD or goals[0] > 8 * LIT_LEAD else 0.5)
            ends = self._step_ends(steps, t, end, done + steps.tick * goals, steps.tick * slack)
            is_dark = [self._is_dark(at, steps.tick) for at, _ in ends]
            if lead == LIT_LEAD or (len(ends) > 1 and all(is_dark[:-1])):
                break
        stretches = [Stretch(t, ends[0][0], step, 0, 0)]
        for (start, count), (stop, _), dark in zip(ends, ends[1:], is_dark, strict=False):
            stretches.append(Stretch(start, stop, step + count, self._boost * (LEAD if dark else LIT_LEAD), coarsest))
        return stretches if len(stretches) > 1 else []

    def _is_dark(self, t: float, tick: float) -> bool:
        return lit_time(self._beams, t - LIT_LEAD * tick) == lit_time(self._beams, t)

    def _step_ends(
        self, steps: Subcycling, t: float, end: float, goals: np.ndarray, slacks: np.ndarray
    ) -> list[tuple[float, int]]:
        """For some lit times, the nearest ends of the steps that one rank would take, with their count."""
        times, lit, last = [t], [lit_time(self._beams, t)], goals[-1] + slacks[-1]
        while times[-1] < end and lit[-1] <= last:
            stop = min(float(self._stops[self._stops.searchsorted(times[-1], "right")]), end)
            times.append(steps.window(times[-1], stop))
            lit.append(lit_time(self._beams, times[-1]))
        reached, is_layer_end, chosen = np.array(lit), np.isin(times, self._layer_ends), set()
        for goal, slack in zip(goals, slacks, strict=True):
            gaps = np.abs(reached - goal)
            if (is_near := is_layer_end & (gaps <= slack)).any():
                gaps[~is_near] = np.inf
            chosen.add(max(len(gaps) - 1 - int(gaps[::-1].argmin()), 1))  # a pause goes with the path before it
        return [(times[k], k) for k in sorted(chosen)]

    def note(self, stretches: list[Stretch], kept: int, t: float, tick: float, was_wrong: bool) -> None:
        """A round has ended at t, with so many of its stretches `kept` whole."""
        lengths = np.diff([lit_time(self._beams, at) for at in (stretches[0].start, *(own.end for own in stretches))])
        first, share = float(lengths[0]) / tick, kept / len(stretches)
        if kept == len(stretches):
            self.failures, self._longest = 0, 2 * self._longest
            return
        self._boost = min(self._boost * (1 + was_wrong), _MOST_BOOST)
        least = 2 * (1 + _LEAST_GAIN) * (2 * LIT_LEAD * self._boost + PILOT)
        self._longest = max(first * min(max(share, 0.25), 0.5), least)
        self.failures = self.failures + 1 if kept == 1 else 0
        if self.failures > 1:  # rests grow, so that hopeless rounds cost ever less
            self._resting_until = lit_time(self._beams, t) + 2.0 ** min(self.failures - 1, 30) * float(lengths.sum())

    def save(self) -> Saved:
        return {"sharing/plan": np.array([self._longest, self.failures, self._boost, self._resting_until])}

    def restore(self, saved: Saved) -> None:
        if "sharing/plan" in saved:
            self._longest, failures, boost, self._resting_until = saved["sharing/plan"].tolist()
            self.failures, self._boost = int(failures), int(boost)
