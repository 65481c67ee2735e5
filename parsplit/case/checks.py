"""Checks that involve several keys at once."""

import re

import numpy as np

from ..errors import InputError
from .bodies.body import Body
from .bodies.shapes import spans
from .geometry import Grid
from .schema import Sampling, Time

USERS_OWN = "object of class "  # begins the name of a strategy that is given from Python
STRATEGY_KEYS = {
    "uniform": ("k",),
    "predictor": ("rho", "coarse_nodes", "threshold"),
    "adaptive": ("tolerance",),
    "nested": ("tolerance",),
    "custom": ("batches", "probabilities"),
}


def time_points(time: Time) -> np.ndarray:
    """The given times; where the steps are to be chosen, only the start and the end."""
    if time.steps is not None and time.points is not None:
        raise InputError("time: give either time.steps or time.points")
    if time.points is None:
        start = time.start or 0.0
        if time.end is None:
            raise InputError("time.end: missing, and it has no default")
        if not 0 < time.end - start < np.inf:
            raise InputError(f"time.end: should be later than the start, {start:g}; got {time.end:g}")
        points = np.linspace(start, time.end, (time.steps or 1) + 1)
    else:
        starts_earlier = time.start is not None and time.points[:1] != [time.start]
        points = np.array([time.start] * starts_earlier + time.points, dtype=float)
    if len(points) < 2 or not (np.diff(points) > 0).all():
        key = "time.steps" if time.steps else "time.points"
        raise InputError(f"{key}: the times should increase from the start, and be at least two")
    if time.end is not None and abs(points[-1] - time.end) > 1e-12 * (points[-1] - points[0]):
        raise InputError(f"time.points: they stop at {points[-1]:g}, but time.end is {time.end:g}")
    return points


def with_output_times(points: np.ndarray, times: list[float]) -> np.ndarray:
    """`points` with the `times` among them. A point that misses one only by rounding gives way."""
    for t in (t for t in times if not points[0] <= t <= points[-1]):
        raise InputError(f"output.times: {t:g} lies outside the run, from {points[0]:g} to {points[-1]:g}")
    if not times:
        return points
    nearest = np.interp(times, points, np.arange(len(points))).round().astype(int)
    # However long the first step, an early time must not take the place of the start.
    rounding = np.where(nearest, 1e-9 * np.diff(points).min(), 64 * np.spacing(abs(points[0])))
    gives_way = nearest[np.abs(points[nearest] - times) < rounding]
    return np.union1d(np.delete(points, gives_way), times)


def unused_keys(sampling: Sampling, sets_steps: bool = False) -> dict[str, str]:
    """The keys that belong to another strategy, each with that strategy. The tolerance may also set the steps."""
    used = (*STRATEGY_KEYS.get(sampling.strategy, ()), *["tolerance"] * sets_steps)
    return {key: name for name, keys in reversed(STRATEGY_KEYS.items()) for key in keys if key not in used}


def unused_key_warnings(sampling: Sampling, sets_steps: bool = False) -> list[str]:
    return [
        f"sampling.{key} belongs to the {owner} strategy; {sampling.strategy} ignores it"
        for key, owner in unused_keys(sampling, sets_steps).items()
        if key in sampling.model_fields_set and not sampling.strategy.startswith(USERS_OWN)
    ]


def check_batches(sampling: Sampling, subdomains: int) -> None:
    if sampling.strategy != "custom":
        return
    batches = sampling.batches
    if not batches:
        raise InputError("sampling.batches: the custom strategy needs a list of sets of subdomains")
    chances = [1 / len(batches)] * len(batches) if sampling.probabilities is None else sampling.probabilities
    if len(chances) != len(batches):
        raise InputError(f"sampling.probabilities: has {len(chances)} entries for {len(batches)} batches")
    if abs(sum(chances) - 1) > 1e-6:
        raise InputError(f"sampling.probabilities: should sum to 1, not {sum(chances):.8g}")
    for member in (member for batch in batches for member in batch if member >= subdomains):
        raise InputError(f"sampling.batches: there is no subdomain {member}; they are 0 to {subdomains - 1}")
    drawn = {member for batch, chance in zip(batches, chances, strict=True) if chance > 0 for member in batch}
    for member in (member for member in range(subdomains) if member not in drawn):
        raise InputError(f"sampling.batches: subdomain {member} is never drawn, so the scheme cannot converge")


def check_probes(probes: dict[str, list[float]], grid: Grid, body: Body | None, has_focus: bool) -> None:
    headings = {name: f"the column {name!r}" for name in ("step", "t", *["forecast"] * has_focus)}
    for name, point in probes.items():
        # As probes.csv spells it: with single blanks, and with ' before what would be a spreadsheet's formula.
        heading = re.sub(r"^(?=[-+=@])", "'", " ".join(name.split()))
        if not heading:
            raise InputError(f"output.probes: the probe at {point} has an empty name; give it one")
        if heading in headings:
            raise InputError(
                f"output.probes: {name!r} and {headings[heading]} would share a heading in probes.csv; rename it"
            )
        headings[heading] = f"the probe {name!r}"
        if len(point) != grid.dim:
            raise InputError(f"output.probes.{name}: needs {grid.dim} coordinates, not {len(point)}")
        if any(not low <= value <= high for value, (low, high) in zip(point, grid.bounds, strict=True)):
            raise InputError(f"output.probes.{name}: {point} lies outside the grid")
        if body and not body.cut.reaches(point):
            raise InputError(
                f"output.probes.{name}: {point} lies in the void; the body spans {spans(body.cut.measures.bounds)}"
            )
