"""A build of which only some layers are resolved. The forecast carries it through the others."""

import math
from typing import Any

import numpy as np

from ..nested.forecast import LEAD, Forecast
from ..stateful import Saved
from . import measures
from .forecast import ForecastingHierarchy

_COARSEST = 3  # as a base it costs a sixtieth; on a coarser one, thin walls would be lumped with their powder
_PILOTS_APART, _MOST_PILOTS = 50, 16  # in layers; a pilot costs as much as forecasting a few
_COMPARED = 4  # layers at most, which are forecast as well as resolved


class FocusedHierarchy(ForecastingHierarchy):
    """A row of a layer or of the probes ends in 1 if it is forecast, and else in 0."""

    def start(self) -> None:
        assert self._build.focus
        self._first, self._last = self._build.focus
        # As forecast and as resolved, by layer: top_mean, and the solid added since the focus began.
        self._compared = np.full((2, min(self._last - self._first + 1, _COMPARED), 2), np.nan)
        self._solid_before = 0.0
        # Tracks widen as the part warms. The last pilot is in the layer on which the first resolved one will lie.
        layers = len(self._build.layers.z)
        apart = max(_PILOTS_APART, layers // _MOST_PILOTS)
        before = np.linspace(1, self._first - 1, math.ceil(self._first / apart) + 1).astype(int).tolist()
        self._pilots = [*before * (self._first > 1), *range(self._last + 1, layers + 1, apart)]
        super().start()
        self.probe_rows = [[*row, 0] for row in self.probe_rows]

    def _is_resolved(self, layer: int) -> bool:
        return self._first <= max(layer, 1) <= self._last

    def _has_maps(self) -> bool:
        return super()._has_maps() and self._is_resolved(self.layer)

    def _next_stride(self, until: float) -> float:
        now, starts, count = self._clock.t, self._build.layers.starts, len(self.probe_rows)
        layer = self._due_layer()
        if is_resolved := self._is_resolved(layer):
            if self.layer < layer == self._first > 1:
                self._forecast_too()
            end = super()._next_stride(until)
        else:
            if self.layer < layer and layer in self._pilots:
                self.plan_pilot(now)
            if self.layer == self._last and self._melt:
                self._melt.keep_liquid(np.empty(0, int))
            later = [starts[number - 1] for number in (*self._pilots, self._first) if layer < number <= len(starts)]
            end = self.forecast(Forecast(min(later, default=math.inf), LEAD, _COARSEST), until)
            self._hide_void(self.probe_rows[count:])
        self.probe_rows[count:] = [[*row, int(not is_resolved)] for row in self.probe_rows[count:]]
        return end

    def _hide_void(self, rows: list[list[float]]) -> None:
        """Coarse levels cannot tell whether a probe's own node has its material yet."""
        points = np.array(list(self._case.settings.output.probes.values())).reshape(-1, 3)
        for probe in (~measures.has_material(self.layout, self.pool.shape, points)).nonzero()[0]:
            for row in rows:
                row[1 + probe] = math.nan

    def _forecast_too(self) -> None:
        """The first layers that are about to be resolved, to see how the two differ."""
        clock, now, ends = self._clock, self._clock.t, self._build.layers.ends
        saved, extremes = self.save(), clock.scale.extremes
        rows = self.probe_rows[:], self.layer_rows, self.finished_maps
        solid, compared = self._root_solid(), self._compared.copy()
        try:
            for k, end in enumerate(ends[self._first - 1 :][: compared.shape[1]]):
                while clock.t < end:
                    clock.t = self.forecast(Forecast(math.inf, LEAD, _COARSEST))
                compared[0, k] = super().layer_row()[5], self._root_solid() - solid
        finally:
            clock.t, clock.scale.extremes = now, extremes
            self.restore(saved)
        self.probe_rows, self.layer_rows, self.finished_maps = rows
        self._compared, self._solid_before = compared, solid

    def _coarse_top(self) -> float:
        below_top = self._build.layers.z[self.layer - 1] - 0.1 * self._case.grid.spacing[2]
        return measures.coarse_top(self.pool, self._case.problem, self.cells_holding(0, below_top)[1])

    def layer_row(self) -> list[float]:
        if self._is_resolved(self.layer):
            return [*super().layer_row(), 0]
        (z, _, starts, _), k = self._build.layers, self.layer - 1
        return [self.layer, float(z[k]), float(starts[k]), self._clock.t, math.nan, self._coarse_top(), math.nan, 1]

    def compare(self, rows: list[list[float]], has_state: bool) -> None:
        """With those of the layers that a step has finished, on any rank."""
        for layer, _, _, end, _, top, *_ in rows:
            if 0 <= (k := int(layer) - self._first) < self._compared.shape[1]:
                is_now = has_state and end == self._clock.t
                self._compared[1, k] = top, self._root_solid() - self._solid_before if is_now else np.nan

    def summary(self) -> dict[str, Any]:
        (tops, solids), (true_tops, true_solids) = self._compared.swapaxes(1, 2)
        # An error that each layer adds at the top diffuses down, so it grows with the root of their number.
        growth = np.sqrt((self._first - 1) / np.arange(1, len(tops) + 1)).clip(1)
        volumes = np.r_[np.abs(solids / np.maximum(true_solids, 1e-300) - 1), self.painter.drift]
        gaps = (growth * np.abs(tops - true_tops))[np.isfinite(tops - true_tops)]
        known = {"top_mean_error": float(gaps.mean())} if len(gaps) else {}
        known["part_volume_error"] = float(np.nanmax(volumes))
        forecast = sum(not self._is_resolved(layer) for layer in range(1, self.layer + 1))
        focus = {"layers": [self._first, self._last], "forecast_layers": forecast, **known}
        return super().summary() | {"focus": focus}

    def save(self) -> Saved:
        own = {"forecast/compared": self._compared.copy(), "forecast/solid": np.array(self._solid_before)}
        return {**super().save(), **self.painter.save(), **own}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.painter.restore(saved)
        self._compared, self._solid_before = saved["forecast/compared"].copy(), float(saved["forecast/solid"])
