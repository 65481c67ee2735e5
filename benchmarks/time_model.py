"""A model, not a measurement: the speed of a large build on many ranks, from the costs that two ranks measure."""

import json
import logging
import math
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from builds import CASES, stacked
from process import timed
from table import print_header, print_row

import parsplit
from parsplit.case import load_case
from parsplit.case.lit_time import lit_time
from parsplit.stretches import plan

TICK = 45e-6  # seconds, on the cube's cells of 40 um
# The part: a kilometre of track at 0.8 m/s, in 300 layers of 40 um with the cube's hatch of 0.1 mm.
TICKS, TILES = 1000 / 0.8 / TICK, 1000 * 1e-4 * 40e-6 / (8 * 40e-6) ** 3
TIMES_AS_TALL = 6


class Costs(NamedTuple):
    """In seconds."""

    tick: float
    forecast: float  # of a tick
    entry: float  # into a stretch
    merging: float  # of a tick, with its message and its rows
    tile: float  # saving, sending and restoring it, in each round
    repeated: float  # the share of the stretches


def log_two_ranks(folder: Path, overrides: dict) -> None:
    """Under mpirun."""
    logging.getLogger("parsplit").setLevel(logging.DEBUG)
    handler = logging.Handler()
    handler.emit = lambda record: isinstance(record.args, dict) and records.append(record.args | {"at": record.created})
    logging.getLogger("parsplit").addHandler(handler)
    records: list[dict] = []
    parsplit.run(CASES / "cube.toml", folder / "out", overrides=overrides)
    (folder / f"{'leader' if 'broadcast' in records[0] else 'worker'}.json").write_text(json.dumps(records))


def measure(folder: Path) -> Costs:
    overrides = {key: str(own) if isinstance(own, Path) else own for key, own in stacked(folder, TIMES_AS_TALL).items()}
    timed([sys.executable, __file__, folder, json.dumps(overrides)], ranks=2)
    leader, worker = (json.loads((folder / f"{name}.json").read_text()) for name in ("leader", "worker"))
    case, moments = load_case(CASES / "cube.toml", overrides), []
    beams, layers = case.problem.beams, 10 * TIMES_AS_TALL
    focus = overrides | {"build.focus": [layers, layers]}
    parsplit.run(CASES / "cube.toml", overrides=focus, callback=lambda _: moments.append(time.monotonic()))
    forecast = float(np.median(np.diff(moments))) * layers * TICK / lit_time(beams, case.times[-1])
    ahead, own = np.diff([[lit_time(beams, t) / TICK for t in record["times"]] for record in worker]).T
    sums = {name: sum(record[name] for record in worker) for name in ("restore", "forecast", "stretch")}
    messages, merges, rounds = ([one for one in leader if name in one] for name in ("message", "merge", "broadcast"))
    merging = sum(b["at"] - a["at"] + a["message"] for a, b in zip(messages, merges, strict=True))
    sending = (rounds[-1]["broadcast"] + worker[-1]["restore"]) / rounds[-1]["tiles"]
    tallies = parsplit.load(folder / "out").summary["time_sharing"]
    entry = (sums["forecast"] - forecast * ahead.sum()) / len(worker)
    repeated = tallies["repeated"] / (tallies["repeated"] + tallies["stretches"])
    return Costs(sums["stretch"] / own.sum(), forecast, entry, merging / own.sum(), sending, repeated)


def seconds_on(ranks: int, costs: Costs, random: np.random.Generator) -> tuple[float, float]:
    """With the rounds that the planner would make; and the share of that time in which rank 0 takes stretches over.

    A seam fails at random, and all stretches from there on are lost. A broadcast takes a message for each doubling.
    """
    done = seconds = merging = 0.0
    while done < (1 - 1e-9) * TICKS:
        tiles = math.ceil(TILES * done / TICKS + 0.5)
        planned = plan.costs_of(ranks, plan.coarsest_for(ranks), plan.LIT_LEAD, tiles, has_pilot=True)
        ends = plan.seams_in_ticks(ranks, planned, TICKS - done, plan.longest_stretch(tiles))
        if len(ends) == 1:
            return seconds + costs.tick * (TICKS - done), merging / seconds
        now, kept = costs.tick * ends[0], ends[0]
        for start, end in zip(ends, ends[1:], strict=False):
            if random.random() < costs.repeated:
                break
            ready = costs.entry + costs.forecast * start + costs.tick * (end - start)
            now, kept = max(now, ready) + costs.merging * (end - start), end
        merging += costs.merging * (kept - ends[0])
        done, seconds = done + kept, seconds + now + costs.tile * tiles * np.log2(2 * ranks) / 2
    return seconds, merging / seconds


def main() -> None:
    with TemporaryDirectory() as scratch:
        costs = measure(Path(scratch))
    print_header("A tick, us", "Its forecast", "Its merging", "An entry, s", "A tile, us", "Done again")
    shares = (f"{own / costs.tick:.1%}" for own in (costs.forecast, costs.merging))
    print_row(
        f"{1e6 * costs.tick:.0f}", *shares, f"{costs.entry:.2f}", f"{1e6 * costs.tile:.0f}", f"{costs.repeated:.0%}"
    )
    print_header("Ranks", "Minutes", "Times as fast", "Rank 0 merges", "If a seam in 50 fails", "If one in 10 does")
    print_row(1, f"{(alone := costs.tick * TICKS) / 60:.0f}", "", "", "", "")
    for ranks in (2, 16, 128, 1024):
        random = np.random.default_rng(0)
        (seconds, merging), *others = (
            np.mean([seconds_on(ranks, costs._replace(repeated=share), random) for _ in range(20)], axis=0)
            for share in (costs.repeated, 0.02, 0.1)
        )
        gains = [f"{alone / own:.1f}" for own in (seconds, others[0][0], others[1][0])]
        print_row(ranks, f"{seconds / 60:.1f}", gains[0], f"{merging:.0%}", *gains[1:])


if __name__ == "__main__":
    log_two_ranks(Path(sys.argv[1]), json.loads(sys.argv[2])) if len(sys.argv) > 1 else main()
