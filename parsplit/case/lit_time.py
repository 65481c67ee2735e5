"""For how long the beams have been lit, which is what a nested run's cost follows."""

from collections.abc import Sequence

import numpy as np

from .beams import Beam


def lit_time(beams: Sequence[Beam], t: float) -> float:
    """Summed over the beams."""
    return float(sum(np.interp(t, beam.path.times, beam.time_lit) for beam in beams))


def after_lit(beams: Sequence[Beam], t: float, duration: float) -> float:
    """When the first of them has been lit for a `duration` from t on; infinite if none will be."""
    ends = [np.inf]
    for beam in beams:
        times, total = beam.path.times, beam.time_lit
        if (k := int(total.searchsorted(goal := np.interp(t, times, total) + duration))) < len(times):
            ends.append(times[k] - (total[k] - goal))
    return float(min(ends))
