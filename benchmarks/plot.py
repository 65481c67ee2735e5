"""Error against wall time, one figure per case."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from results import Row
from settings import CASES, SOLVERS

COLOURS = ["#0072b2", "#56b4e9", "#009e73", "#cc79a7", "#e69f00", "#d55e00"]  # safe for colour blindness
MARKERS = "s^DvPo"


def draw(case: str, rows: list[Row], file: Path) -> None:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set(title=case, xlabel="wall time on one core (s)", ylabel="relative error in time")
    axes.set(xscale="log", yscale="log")
    for solver, colour, marker in zip(SOLVERS, COLOURS, MARKERS, strict=True):
        own = [row for row in rows if (row.case, row.solver) == (case, solver)]
        points = sorted(((row.error, row.seconds) for row in own if row.seconds), reverse=True)
        if points:
            errors, seconds = zip(*points, strict=True)
            axes.plot(seconds, errors, color=colour, marker=marker, label=solver)
        elif own:
            axes.plot([], [], " ", label=f"{solver}: {own[0].note}")
    axes.axhline(CASES[case].target, color="grey", linestyle=":", label="target error")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(file, dpi=150)
