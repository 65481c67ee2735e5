"""Chosen steps: how long the next one may be, and whether the last one was good enough."""

import math

import numpy as np

from ..case import Case
from ..case.beams import Beam
from ..expressions import Enclosure
from ..space import kernels
from ..space.operator.forcing import GAUSS
from .events import Events, near_future

_ALL, _NONE = np.ones(1, bool), np.zeros(1)
_SAMPLED = np.array([0, 0.5 - GAUSS, 0.5 + GAUSS, 1])
LEAST_SHARE = 0.01  # of the range that u has ever had; a decaying solution is not followed below it
_MOST_GROWTH, _MOST_SHRINKING, _SAFETY = 5.0, 0.1, 0.85
_AT_KINKS, _KINK_WINDOW = 7.0, 0.3  # tolerances that an estimate may reach near a kink; and that nearness, in ranges
_FRONT_TRAVEL = 0.6  # cells in a step; the cooling rate then scatters by 2% along a track, and with 1 by 9%
_DARK_GROWTH = 0.03  # of the time since a beam went out; with no limit a tenth of the crater's rates are 18% off
_OPAQUE_STEPS = 200  # at least, for a Python function of t


def inside(t: float, end: float) -> tuple[float, float]:
    """The start and length of a step, moved off both ends by rounding, since data may jump exactly there."""
    margin = 2 * math.ulp(max(abs(t), abs(end)))
    return t + margin, end - t - 3 * margin


class Peaks:
    """What a step is judged by, gathered over its patches. u ran from `low` to `high` before it."""

    def __init__(self, kinks: tuple[float, float] | None, low: float, high: float) -> None:
        self.at_kinks = (
            kinks is not None and low < kinks[1] + 0.05 * (high - low) and high > kinks[0] - 0.05 * (high - low)
        )
        margin = _KINK_WINDOW * (high - low)
        self._near = (kinks[0] - margin, kinks[1] + margin) if kinks and self.at_kinks else (0.0, 0.0)
        # Of -u, u, the errors away from the kinks and near them, and minus the longest step that is advised.
        self.values = np.array([-np.inf, -np.inf, 0, 0, -np.inf])

    def take(self, u: np.ndarray, errors: np.ndarray | None, longest: float, counted: np.ndarray = _ALL) -> None:
        kernels.sums.raise_peaks(_NONE if errors is None else errors, u, counted, *self._near, self.values)
        self.values[4] = max(self.values[4], -longest)

    def discount(self, factor: float) -> None:
        """The errors away from the kinks. Those near them have their leeway already."""
        self.values[2] *= factor

    @property
    def longest(self) -> float:
        return -float(self.values[4])

    @property
    def extremes(self) -> tuple[float, float]:
        return -float(self.values[0]), float(self.values[1])

    def error(self, kink_weight: float) -> float:
        return float(max(self.values[2], kink_weight * self.values[3]))


class Scale:
    """The range of u, against which errors are measured."""

    def __init__(self, case: Case) -> None:
        self.extremes = np.array([np.inf, -np.inf])  # over the run so far
        self.t = float(case.times[0])  # where the run stands
        self._times, self._chooses = case.times, case.steps is None
        self._box = dict(zip("xyz", case.grid.bounds, strict=False)) | {"u": (0.0, 0.0)}
        problem, spacing = case.problem, case.grid.spacing
        capacity = max(abs(float(bound)) for bound in Enclosure(problem.capacity.expr)(self._box))
        gains = [(problem.source, capacity), *((face.data, capacity * spacing[face.axis]) for face in problem.fluxes)]
        gains += [(data, capacity * spacing.min()) for data in problem.surface if not problem.held]
        self._sources = [(Enclosure(data.expr), inertia) for data, inertia in gains]
        self._walls = [Enclosure(data.expr) for data in problem.prescribed]
        self._window, self._floor = (math.nan, math.nan), 0.0

    def _least(self) -> float:
        """A source that fades in from nothing is not followed through hundreds of decades.

        It is compared with what it will soon be, but never with what comes after the next output.
        """
        output = _next_time(self._times, self.t)
        window = near_future(float(self._times[0]), self.t, output) if self._chooses else (self.t, output)
        if window != self._window:
            box, length = self._box | {"t": window}, window[1] - window[0]
            gains = [(bounds, 1e-15 * length / inertia) for bounds, inertia in self._sources]
            gains += [(bounds, 1e-12) for bounds in self._walls]
            sizes = [gain * abs(float(bound)) for bounds, gain in gains for bound in bounds(box)]
            self._window, self._floor = window, max([1e-290, *filter(math.isfinite, sizes)])
        return self._floor

    def note(self, low: float, high: float) -> None:
        self.extremes = np.array([min(low, self.extremes[0]), max(high, self.extremes[1])])

    def allowed(self, share: float, low: float, high: float) -> float:
        """A `share` of the range, if u now runs from `low` to `high`; never below rounding."""
        least, greatest = min(low, self.extremes[0]), max(high, self.extremes[1])
        size = max(high - low, LEAST_SHARE * (greatest - least), self._least())
        return float(max(share * size, 1e-12 * max(abs(low), abs(high))))


def _step_in_the_dark(beam: Beam, t: float, reach: float) -> float:
    """It grows from that of the last lit move, or from a share of the last spot's time. Infinite while lit."""
    times, lit = beam.path.times, beam.time_lit
    now = max(int(times.searchsorted(t + 64 * math.ulp(t), "right")) - 1, 0)
    if not lit[now] or lit[min(now + 1, len(lit) - 1)] > lit[now]:
        return math.inf
    off = int(lit.searchsorted(lit[now]))
    duration, length = times[off] - times[off - 1], beam.travelled[off] - beam.travelled[off - 1]
    first = duration * reach / length if length else _DARK_GROWTH * duration
    return float(first + _DARK_GROWTH * max(t - times[off], 0))


class Schedule:
    """The times that a step must not pass. `until` is one more."""

    def __init__(self, case: Case, events: Events) -> None:
        self._times, self._beams, self._events = case.times, case.problem.beams, events
        self._follows_fronts, self.until = bool(case.settings.output.solidification), math.inf

    def next_output(self, t: float) -> float:
        return min(_next_time(self._times, t), self.until if self.until > t else math.inf)

    def next_stop(self, t: float, meets_beams: bool = True) -> float:
        after = t + 64 * math.ulp(t)
        stops = [self._events.next_switch(after)]
        stops += [
            float(s)
            for beam in self._beams * meets_beams
            for s in beam.switches[beam.switches.searchsorted(after, "right") :][:1]
        ]
        return snapped(min(stops), self.next_output(t))

    def jumps_at(self, t: float, meets_beams: bool = True) -> bool:
        """Whether a formula jumps at t, or a beam is switched."""
        near = t - 64 * math.ulp(t), t + 64 * math.ulp(t)
        is_switched = any(np.ptp(beam.switches.searchsorted(near)) for beam in self._beams * meets_beams)
        return is_switched or self._events.jumps_within(*near)

    def travel_time(self, t: float, spacing: float) -> float:
        """For how long from t on no lit beam moves further than the `spacing`, or its radius if that is more.

        Solidification data need steps that see the front pass each node, also just after the beam has gone out.
        """
        longest = math.inf
        for beam in self._beams:
            times, travelled = beam.path.times, beam.travelled
            k = min(max(int(times.searchsorted(t)), 1), len(times) - 1)
            reach = _FRONT_TRAVEL * spacing if self._follows_fronts else max(spacing, beam.finest)
            goal = _between(t, times, travelled, k) + reach
            if (k := int(travelled.searchsorted(goal))) < len(times):
                longest = min(longest, _between(goal, travelled, times, k) - t)
            if self._follows_fronts:
                longest = min(longest, _step_in_the_dark(beam, t, reach))
        return longest

    def end_of_step(self, t: float, h: float, stop: float) -> float:
        """For a step of at most about h. It leaves no sliver before `stop`, and passes over no pulse."""
        if self._events.has_opaque_function:
            h = min(h, float(self._times[-1] - self._times[0]) / _OPAQUE_STEPS)
        count = max(math.ceil((stop - t) / h - 0.05), 1)
        end = stop if count == 1 else t + ((stop - t) / count if count <= 8 else h)
        peak = self._events.hidden_peak(*inside(t, end), _SAMPLED)
        return end if peak is None or snapped(peak, end) == end or peak < t + 64 * math.ulp(t) else peak


def _next_time(times: np.ndarray, t: float) -> float:
    return float(times[min(times.searchsorted(t, "right"), len(times) - 1)])


def _between(x: float, xs: np.ndarray, ys: np.ndarray, k: int) -> float:
    """Interpolated between the entries k - 1 and k."""
    share = min(max((x - xs.item(k - 1)) / (xs.item(k) - xs.item(k - 1)), 0), 1)
    return float(ys.item(k - 1) + share * (ys.item(k) - ys.item(k - 1)))


def trusted_step(t: float, first_tried: float, time_scale: float) -> float:
    """The longest step from a flat state that needs no small error.

    Under a source such as t^3 the range grows as slowly as the error, so that no step would do. The step is far
    shorter than the one first tried, which ended at the next switch or peak if not before, and than the problem's
    `time_scale`. So what it gets wrong is soon dwarfed. Late in a run, rounding must leave room for the next steps.
    """
    return max(1e-6 * min(first_tried, time_scale), min(1e7 * math.ulp(t), 1e-3 * first_tried))


def snapped(stop: float, later: float) -> float:
    """`later`, unless `stop` comes before it by more than rounding."""
    return stop if stop < later - 64 * math.ulp(later) else later


class StepControl:
    """Keeps the error of each step below a share of the tolerance, which shrinks as the steps get more."""

    def __init__(self, tolerance: float, order: int, duration: float) -> None:
        self.share = tolerance * min(1, (16 if order == 2 else 4) * tolerance ** (1 / order))
        # An error at a kink is made once at a node, changes sign from node to node, and is overestimated.
        self.kink_weight = self.share / (_AT_KINKS * tolerance)
        self._exponent, self._shortest = 1 / (order + 1), 1e-40 * min(duration, 1)
        self.h = 1e-3 * duration  # proposed for the next step

    def accepts(self, h: float, error: float, allowed: float, is_trusted: bool = False) -> bool:
        """Judges a step of length h, and proposes the next. One that `is_trusted` need only have a finite error."""
        ratio = error / allowed if error < math.inf and allowed < math.inf else math.inf
        factor = min(max(_SAFETY * max(ratio, 1e-12) ** -self._exponent, _MOST_SHRINKING), 1e4)
        is_good = ratio <= 1 or (is_trusted and ratio < math.inf)
        # A step that was cut short says little against a longer one.
        self.h = min(factor * h, max(_MOST_GROWTH * h, self.h)) if ratio <= 1 else h if is_good else factor * h
        return is_good

    def reason_to_give_up(self, t: float, low: float, high: float, scale: Scale, cause: Exception | None) -> str:
        """Empty unless the steps have shrunk to nothing."""
        size = max(abs(low), abs(high))
        if self.h > max(256 * math.ulp(t), self._shortest) and size < 1e100:
            return ""
        if size >= np.abs(scale.extremes).max() and (cause is None or size > 1e6) and (t or size >= 1e100):
            return f"the solution blows up at t = {t:.6g}, where |u| has reached {size:.3g}"
        return f"no step is short enough at t = {t:.6g}: {cause or 'the error stays above time.tolerance'}"
