"""A build's forecast, which paints the shape that its coarse levels cannot melt."""

import math

from ..case.lit_time import after_lit
from ..nested.forecast import PILOT, Detail, Forecast, longest_stride
from .hierarchy import BuildHierarchy
from .kernels.shape import Constants
from .painting import Painter

_UNSEEN = Detail(is_recorded=False)
_BEADS_AHEAD = 16  # steps of the base, for which beads and their heat are laid before they are due


class ForecastingHierarchy(BuildHierarchy):
    def start(self) -> None:
        self.painter = Painter(self._case, self.pool)
        super().start()

    def trace(self, top: float) -> None:
        """Note what melts in the cells up to this one along z, even where they are solid."""
        self.pool.shape.constants[Constants._fields.index("traced_top")] = top

    def plan_pilot(self, now: float) -> None:
        self.painter.plan_pilot(now, PILOT * self.steps.tick)

    def forecast(self, forecast: Forecast, until: float = math.inf) -> float:
        """One stride, or one of the painter's pilot. Returns its end."""
        now, steps = self._clock.t, self.steps.steps
        base, end = forecast.base_at(now, steps)
        if now < self.painter.pilot[1]:
            return self._pilot_stride(min(until, forecast.end), forecast.end)
        if not base:
            self._begin_layer(has_maps=False)
            return self._stride(self._within_layer(min(until, end)), _UNSEEN)
        longest = longest_stride(steps, base) if self._build.powder else _BEADS_AHEAD * float(steps[base])
        self.pool.drop_finer(base)
        with self._mixing(), self.pool.at_once():
            if (layer := self._due_layer()) > self.layer:
                self.spread(layer)
                self.new_maps(is_wanted=False)
            end = self._within_layer(min(until, end, after_lit(self._case.problem.beams, now, longest)))
            self.painter.paint(self.layer, now, end)
        return self._stride(end, Detail(base, is_recorded=False))

    def _pilot_stride(self, until: float, last_moment: float) -> float:
        now, (first, last) = self._clock.t, self.painter.pilot
        self._begin_layer(has_maps=False)
        self.trace(math.inf if now >= first else -1)
        end = self._stride(self._within_layer(min(until, first if now < first else last)), _UNSEEN)
        self.trace(-1)
        if end >= min(last, last_moment) and not self.painter.learn(self.layer):
            self.plan_pilot(end)  # a pass that only warms the powder says nothing of the tracks after it
        return end
