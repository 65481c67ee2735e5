"""Rank 0 draws and broadcasts. For adaptive sampling it first collects one number per subdomain."""

import numpy as np

from ..case import Case
from ..parallel.world import on_root, together
from ..sampling import Activity, Adaptive, Draw, Predictor, Step, Strategy, StrategyDriver, fixed_strategy
from ..stepping.activity import RateMonitor
from ..stepping.stepper import Stepper
from .forecast import CoarseForecast


def build_strategy(case: Case) -> Strategy:
    settings = case.settings.sampling
    if settings.strategy == "adaptive":
        return Adaptive(settings.tolerance, float(case.times[-1] - case.times[0]))
    if settings.strategy == "predictor":
        return Predictor(settings.rho, CoarseForecast(case))
    return fixed_strategy(settings)


class Sampler:
    def __init__(self, case: Case, stepper: Stepper, strategy: Strategy | None) -> None:
        self._stepper, self._piece, self._comm = stepper, stepper.state.piece, stepper.state.piece.comm
        with together(self._comm):
            strategy = build_strategy(case) if strategy is None else strategy
            self._driver = StrategyDriver(strategy)
        self.adaptive = strategy if isinstance(strategy, Adaptive) else None
        self._monitor = RateMonitor(stepper.state, stepper.memory) if self.adaptive else None
        owner = self._piece.ownership.owner
        self._order, self._counts = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=self._comm.size)

    def draw(self, step: Step) -> Draw:
        if self.adaptive and self._monitor:
            spread, stage = self._stepper.state.spread, self._stepper.method.mean_stage(step.t, step.h)
            rates = self._monitor.rates(stage, self._stepper.changed, self.adaptive.negligible_rate(spread, step))
            self.adaptive.activity = Activity(self._gather(rates), spread)
        if self._comm.size == 1:
            return self._driver.draw(step)
        return on_root(self._comm, lambda: self._driver.draw(step))

    def _gather(self, own: np.ndarray) -> np.ndarray:
        """On rank 0, a value per subdomain."""
        by_rank, values = np.zeros(len(self._order)), np.empty(len(self._order))
        self._comm.Gatherv(own, (by_rank, self._counts))
        values[self._order] = by_rank
        return values

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {}
        with together(self._comm):
            if self._comm.rank == 0:
                arrays = {f"strategy/{name}": value for name, value in self._driver.state().items()}
        if self._monitor:
            arrays["activity/kept"] = np.array([self._gather(row) for row in self._monitor.table])
            arrays["activity/changed"] = self._gather(self._stepper.changed * 1.0) > 0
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
