"""parsplit run."""

import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ..parallel import startup
from .durations import against_machine, duration
from .process import STARTED
from .progress import RunDisplay

_SHOWN = {
    "relative_error": "relative error           {:.4g}",
    "sampling_error_estimate": "sampling error estimate  {:.2g}",
    "solved_share": "nodes solved per step    {:.1%}",
    "melted_volume": "melted volume            {:.4g}",
    "seconds": "time                     {:.1f} s",
}
_WORST = {
    "pool_depth": ("deepest pool", 1e3, "{:.3g} mm"),
    "met": ("hottest before the beam", 1, "{:.0f}"),
    "time_above": ("longest hot spell", 1, "{:.3g} s"),
    "unfused": ("most unfused", 1, "{:.0%} of the layer"),
}


def main(arguments: Namespace) -> None:
    startup.start(arguments.petsc)
    from ..api import run
    from ..case.reading import parse_override
    from ..nonlinear.options import given_options, warning_of_unused
    from ..parallel.world import WORLD
    from ..simulation.runner import Display

    walltime = None if arguments.walltime is None else arguments.walltime - (time.monotonic() - STARTED)
    with warning_of_unused(WORLD, given_options()), closing(RunDisplay(WORLD.rank == 0)) as display:
        result = run(
            arguments.case,
            arguments.output,
            overrides=dict(map(parse_override, arguments.set)),
            callback=Display(display.follow),
            resume=arguments.resume,
            overwrite=arguments.overwrite,
            walltime=walltime,
        )
    if WORLD.rank == 0:
        summary = result.summary
        print(f"{summary['steps']} steps on {summary['ranks']} rank(s); the results are in {arguments.output}")
        lines = (line.format(summary[key]) for key, line in _SHOWN.items() if key in summary)
        print("\n".join("  " + line for line in (_of_build(summary, result.case) if "build" in result.case else lines)))
        if sharing := summary.get("time_sharing"):
            why = f": {sharing['reason']}" if "reason" in sharing else ""
            print(f"  other ranks' stretches   {sharing['stretches']} kept, {sharing['repeated']} done again{why}")


def _of_build(summary: dict[str, Any], case: dict[str, Any]) -> Iterator[str]:
    machine = summary["t"] - case["time"].get("points", [case["time"].get("start", 0)])[0]
    yield f"part volume              {1e9 * summary['part_volume']:.5g} mm^3"
    if "melted_volume" in summary:
        yield f"melted volume            {1e9 * summary['melted_volume']:.5g} mm^3"
    if "unfused_volume" in summary:
        yield f"unfused between tracks   {1e9 * summary['unfused_volume']:.3g} mm^3"
    for name, (words, scale, form) in _WORST.items():
        if place := summary.get("worst", {}).get(name):
            x, y = (round(1e3 * place[axis], 3) + 0 for axis in "xy")
            at = f"x = {x:g}, y = {y:g} mm in layer {place['layer']}"
            yield f"{words:25}{form.format(scale * place['value'])} at {at}"
    if focus := summary.get("focus"):
        yield "layers {} to {} are resolved, and the other {} forecast".format(
            *focus["layers"], focus["forecast_layers"]
        )
        if "top_mean_error" in focus:
            yield f"estimated error          {focus['top_mean_error']:.2g} in top_mean"
    yield _SHOWN["seconds"].format(summary["seconds"])
    yield f"the machine's time       {duration(machine)}, so {against_machine(machine, summary['seconds'])}"
