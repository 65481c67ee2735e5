"""What ranks gain by sharing time, how far they stray from one rank, and what `build.focus` saves."""

import argparse
import json
import os
import shutil
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from builds import CASES, stacked
from process import Finished, timed
from table import print_header, print_row
from timing import Times

import parsplit
from parsplit.parallel.launching import ON_SHARED_CORES

EXAMPLES = Path(__file__).parent.parent / "examples"
CUBE, BRIDGE, PLATE = CASES / "cube.toml", CASES / "bridge.toml", EXAMPLES / "plate.toml"


def run(case: Path, folder: Path, overrides: dict[str, object], ranks: int = 1) -> Finished:
    sets = [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]
    command = [sys.executable, "-m", "parsplit", "run", case, "-o", folder, *sets]
    shutil.rmtree(folder, ignore_errors=True)
    os.sync()  # or this run would wait for the last one's files
    return timed(command, ON_SHARED_CORES if ranks > 2 else None, ranks)


def summary(folder: Path) -> dict:
    return json.loads((folder / "summary.json").read_text())


def layers(folder: Path) -> np.ndarray:
    return np.genfromtxt(folder / "layers.csv", delimiter=",", names=True)


def _times(seconds: list[float]) -> Times:
    return Times(statistics.median(seconds), min(seconds), max(seconds))


def two_ranks(folder: Path, repeat: int) -> None:
    """Against two independent copies, which show what the machine gives two processes at best."""
    print_header("Case", "Two copies at once, s", "Two ranks, s", "Share of the copies' throughput", "Kept, done again")
    cases = {
        "cube": (CUBE, {}, repeat),
        "plate": (PLATE, {}, repeat),
        "cube, 100 layers": (CUBE, stacked(folder, 10), 1),
    }
    for name, (case, overrides, count) in cases.items():
        if not overrides:
            run(case, folder / "two", {}, 2)  # fills the cache
        copies, shared = [], []
        for _ in range(count):
            with ThreadPoolExecutor(2) as pool:
                both = pool.map(run, [case] * 2, [folder / "a", folder / "b"], [overrides] * 2)
                copies.append(statistics.mean(done.seconds for done in both))
            shared.append(run(case, folder / "two", overrides, 2).seconds)
        share, tallies = statistics.median(np.divide(copies, shared)) / 2, summary(folder / "two")["time_sharing"]
        print_row(name, _times(copies), _times(shared), f"{share:.0%}", "{stretches}, {repeated}".format(**tallies))


def errors(folder: Path, _: int) -> None:
    print_header("Case", "Ranks", "Seconds", "Memory, MB", "Kept, done again", "u in the solid, K", "Melted volume")
    for name, case in {"bridge": BRIDGE, "cube": CUBE, "plate": PLATE}.items():
        alone, one = run(case, folder / "one", {}), parsplit.load(folder / "one")
        print_row(name, 1, f"{alone.seconds:.0f}", f"{alone.peak_bytes / 1e6:.0f}", "", "", "")
        for ranks in (2, 3, 8):
            done, many = run(case, folder / "many", {}, ranks), parsplit.load(folder / "many")
            if case == PLATE:  # around the last track
                ours, theirs = (own.window([[-1e-3, 11e-3], [9e-3, 11e-3], [-5e-4, 0]])[1] for own in (many, one))
                gaps, volumes = np.abs(ours - theirs), [own.summary["melted_volume"] for own in (many, one)]
            else:
                (_, ours), (_, theirs) = (own.window(one.case["grid"]["bounds"]) for own in (many, one))
                gaps = np.abs(ours - theirs)[one.window(one.case["grid"]["bounds"], "solid")[1] > 0.99]
                volumes = [layers(folder / own)["melted_volume"] for own in ("many", "one")]
            costs = f"{done.seconds:.0f}", f"{done.peak_bytes / 1e6:.0f}"
            tallies, volume = many.summary["time_sharing"], np.abs(np.divide(*volumes) - 1).max()
            kept = "{stretches}, {repeated}".format(**tallies)
            print_row(name, ranks, *costs, kept, f"{gaps.max():.2g}", f"{volume:.2%}")


def alone(folder: Path, repeat: int) -> None:
    """Where the second rank cannot help, it must not hinder."""
    front = {"sampling.strategy": "nested", "sampling.tolerance": 1e-5, "grid.nodes": 60001, "output.every": 0}
    cooling = {"output.solidification": "true", "output.cooling_range": [1200, 1000]}
    cases = {"Fisher's front": (EXAMPLES / "fisher.toml", front), "cube, cooling_range": (CUBE, cooling)}
    print_header("Case", "One rank, s", "Two ranks, s", "Ratio")
    for name, (case, overrides) in (cases | {"bridge": (BRIDGE, {})}).items():
        pairs = [[run(case, folder / "out", overrides, ranks).seconds for ranks in (1, 2)] for _ in range(repeat)]
        one, two = np.transpose(pairs).tolist()
        print_row(name, _times(one), _times(two), f"{statistics.median(np.divide(two, one)):.2f}")


def focus(folder: Path, repeat: int) -> None:
    names = "top_mean, of its rise", "In K", "Estimate, K", "Melted volume", "part_volume", "Estimate"
    print_header("Case", "In full, s", "Focused, s", "Times as fast", *names)
    cases = {"cube, 99 to 100": (CUBE, stacked(folder, 10), [99, 100]), "bridge, 9 to 12": (BRIDGE, {}, [9, 12])}
    run(CUBE, folder / "focus", {"build.focus": [2, 2]})  # fills the cache
    for name, (case, overrides, (first, last)) in cases.items():
        chosen, seconds, full = overrides | {"build.focus": [first, last]}, [], 0.0
        for turn in range(repeat + 1):  # around the long run, so that both meet the machine in the same state
            seconds.append(run(case, folder / "focus", chosen).seconds)
            full = run(case, folder / "full", overrides).seconds if turn == repeat // 2 else full
        rows, true = (layers(folder / own)[first - 1 : last] for own in ("focus", "full"))
        found, gaps = summary(folder / "focus"), np.abs(rows["top_mean"] - true["top_mean"])
        tops = f"{(gaps / (true['top_mean'] - 300)).max():.1%}", f"{gaps.max():.1f}"
        melted = np.abs(rows["melted_volume"] / true["melted_volume"] - 1).max()
        volume = abs(found["part_volume"] / summary(folder / "full")["part_volume"] - 1)
        costs = f"{full:.0f}", _times(seconds), f"{full / statistics.median(seconds):.1f}"
        volumes = f"{melted:.1%}", f"{volume:.1%}", f"{found['focus']['part_volume_error']:.1%}"
        print_row(name, *costs, *tops, f"{found['focus']['top_mean_error']:.1f}", *volumes)


if __name__ == "__main__":
    parts: dict[str, Callable[[Path, int], None]] = {
        "ranks": two_ranks,
        "errors": errors,
        "alone": alone,
        "focus": focus,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=parts, help="each takes 5 to 12 minutes")
    parser.add_argument("--repeat", type=int, default=3)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        parts[arguments.name](Path(scratch), arguments.repeat)
