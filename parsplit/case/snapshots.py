"""When a run's fields are written."""

import numpy as np

from . import Case


def snapshot_times(case: Case) -> np.ndarray:
    """Those that do not depend on the steps."""
    output, build = case.settings.output, case.problem.build
    every = output.every_layer
    return np.r_[output.times or [], build.layers.ends[every - 1 :: every] if build and every else []]


def is_snapshot_due(case: Case, step: int, t: float) -> bool:
    every = case.settings.output.every
    return bool(every and step % every == 0) or t in snapshot_times(case)
