"""A forecast: the Euler steps without their finer levels, which cost about a quarter as much with each one left out.

A level forgets what it cannot resolve within some hundred of its own steps. So the finest level in use, the *base*,
gets finer as the forecast nears its end, and each level has the same number of steps to fill in its detail.
"""

from typing import NamedTuple

import numpy as np

LEAD, PILOT = 256, 512  # in steps; a pilot of 2048 lowers the error in the shape only by a third
_MOST_STEPS = 4096  # of the base while a beam is lit, in one stride; they bound the table of the paths


class Detail(NamedTuple):
    """Of some Euler steps."""

    base: int = 0
    is_recorded: bool = True  # whether the melt pool and the freezings count
    is_dark: bool = False  # then there are no beams, new tiles or peaks, and the pool must be loaded anew afterwards


class Forecast(NamedTuple):
    end: float
    lead: int  # the steps that each level takes before the next finer one joins, and level 0 before the end
    coarsest: int  # base

    def base_at(self, t: float, steps: np.ndarray) -> tuple[int, float]:
        """For levels with these `steps`; and the time until which it holds."""
        joins = np.r_[self.end, self.end - self.lead * steps[: min(self.coarsest, len(steps) - 2)]]
        base = int((joins[1:] > t).sum())
        return base, float(joins[base])


def longest_stride(steps: np.ndarray, base: int) -> float:
    """In lit time."""
    return _MOST_STEPS * float(steps[base])
