"""Rank 0 draws and broadcasts. For adaptive sampling it first collects a few numbers per subdomain."""

import numpy as np

from ..case import Case
from ..parallel.world import on_root, together
from ..sampling import Activity, Adaptive, Draw, Predictor, Step, Strategy, StrategyDriver, fixed_strategy
from ..stepping.activity import RateMonitor
from ..stepping.outlook import amplification, least_tau, lend_rates
from ..stepping.stepper import Stepper
from .forecast import CoarseForecast


class Sampler:
    def __init__(self, case: Case, stepper: Stepper, strategy: Strategy | None) -> None:
        self._stepper, self._piece, self._comm = stepper, stepper.state.piece, stepper.state.piece.comm
        self._forecast: CoarseForecast | None = None
        with together(self._comm):
            strategy = self._built_in(case) if strategy is None else strategy
            self._driver = StrategyDriver(strategy)
        self.adaptive = strategy if isinstance(strategy, Adaptive) else None
        self._monitor = RateMonitor(stepper.state, stepper.memory) if self.adaptive else None
        self._end = float(case.times[-1])
        owner = self._piece.ownership.owner
        self._order, self._counts = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=self._comm.size)

    def _built_in(self, case: Case) -> Strategy:
        settings = case.settings.sampling
        if settings.strategy == "adaptive":
            return Adaptive(settings.tolerance, float(case.times[-1] - case.times[0]))
        if settings.strategy == "predictor":
            self._forecast = CoarseForecast(case)
            return Predictor(settings.rho, self._forecast)
        return fixed_strategy(settings)

    def close(self) -> None:
        if self._forecast:
            self._forecast.close()

    def draw(self, step: Step) -> Draw:
        if self.adaptive and self._monitor:
            self._inform(self.adaptive, self._monitor, step)
        if self._comm.size == 1:
            return self._driver.draw(step)
        return on_root(self._comm, lambda: self._driver.draw(step))

    def _inform(self, adaptive: Adaptive, monitor: RateMonitor, step: Step) -> None:
        spread, stage = self._stepper.state.spread, self._stepper.method.mean_stage(step.t, step.h)
        negligible, decisive = adaptive.negligible_rate(spread, step), adaptive.decisive_rate(spread, step)
        report = self._gather(monitor.report(stage, self._stepper.changed, negligible, decisive))
        if self._comm.rank == 0:
            rates, front, tail, growth, certain = report
            if not spread:  # a flat state has no scale; a millionth of the coming change is a safe one
                spread = 1e-6 * step.h * float(np.linalg.norm(rates))
                negligible = adaptive.negligible_rate(spread, step)
                if self._stepper.memory:  # the rates are then differences, perhaps of rounding alone
                    certain = np.ones_like(certain)
            gain = amplification(growth, self._end - step.t)
            rates = gain * lend_rates(self._piece.region.decomposition, rates, front, tail, negligible / gain.max())
            adaptive.activity = Activity(rates, spread, np.maximum(certain, least_tau(growth, step.h)))

    def _gather(self, own: np.ndarray) -> np.ndarray:
        """From rows with a column per own subdomain to, on rank 0, rows with a column per subdomain."""
        if self._comm.size == 1:
            return own
        by_rank, values = np.zeros((2, len(self._order), len(own)))
        self._comm.Gatherv(own.T.astype(float, order="C"), (by_rank, self._counts * len(own)))
        values[self._order] = by_rank
        return values.T

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {}
        with together(self._comm):
            if self._comm.rank == 0:
                arrays = {f"strategy/{name}": value for name, value in self._driver.state().items()}
        if self._monitor:
            arrays["activity/kept"] = self._gather(self._monitor.table)
            arrays["activity/changed"] = self._gather(self._stepper.changed[None])[0] > 0
        return arrays

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        with together(self._comm):
            if self._comm.rank == 0:
                self._driver.restore(
                    {k.removeprefix("strategy/"): v for k, v in arrays.items() if k.startswith("strategy/")}
                )
        if self._monitor:
            own = self._piece.region.subdomains
            self._monitor.table[:] = arrays["activity/kept"][:, own]
            self._stepper.changed = arrays["activity/changed"][own]
