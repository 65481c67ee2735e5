"""Times parsplit against PETSc TS, py-pde and FiPy. The runs are listed in settings.py."""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import plot
import results
import table
from process import NoResult
from reference import converged
from results import Row
from settings import ADAPTIVE, ALL, CASES, CONVERGED, EXPLICIT, FIPY, IMPLICIT, PYPDE, QUICK_LIMIT, RUNS, SOLVERS
from solvers import Outcome, Parsplit, Petsc, Script, Solver

Timer = Callable[[], Outcome]
REPEAT_LIMIT = 30  # seconds


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--quick", action="store_true", help=f"headline runs only, at most {QUICK_LIMIT} s each")
    parser.add_argument("--limit", type=float, metavar="SECONDS", help="another time limit for every run")
    parser.add_argument("--repeat", type=int, default=1, metavar="N", help="take the median of N for the short runs")
    parser.add_argument("--keep", action="store_true", help="keep the rows of results.csv that are not rerun")
    parser.add_argument(
        "--peers-python", type=Path, default=Path(sys.executable), metavar="PATH", help="has py-pde and FiPy"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("out-benchmarks"), metavar="DIR")
    return parser.parse_args()


def make_solvers(options: argparse.Namespace) -> dict[str, Solver]:
    petsc, parsplit = Petsc(options.output / "build"), Parsplit()
    return {
        IMPLICIT: petsc,
        EXPLICIT: petsc,
        PYPDE: Script(options.peers_python, "pde", "with_pypde.py", discretization=PYPDE),
        FIPY: Script(options.peers_python, "fipy", "with_fipy.py", discretization=FIPY),
        ALL: parsplit,
        ADAPTIVE: parsplit,
    }


def measure(case_name: str, name: str, options: argparse.Namespace) -> Iterator[tuple[Row, Timer | None]]:
    """The runs of one solver on one case, each with a way to time it again if it was short."""
    solvers = make_solvers(options)
    case, solver = CASES[case_name], solvers[name]
    judge = EXPLICIT if solver.discretization == solvers[EXPLICIT].discretization else name
    limit = options.limit or (QUICK_LIMIT if options.quick else case.limit)
    for index, settings in enumerate(RUNS[case_name].get(name, [])[: 1 if options.quick else None]):
        row = Row(case_name, name, solver.describe(case, settings), headline=index == 0)
        print(f"{row.case}: {row.solver} {row.settings}", file=sys.stderr)
        try:
            if index == 0:
                solver.prepare(case)
            outcome = solver.run(case, settings, limit)
            if not np.isfinite(outcome.u).all():
                raise NoResult("unstable")
            exact = converged(case, solvers[judge], CONVERGED[case_name][judge], options.output / "converged")
        except NoResult as reason:
            print(f"  {reason}", *getattr(reason, "__notes__", []), sep="\n", file=sys.stderr)
            yield replace(row, note=str(reason)), None
            if index == 0:
                return
        else:
            error = float(np.linalg.norm(outcome.u - exact) / np.linalg.norm(exact))
            print(f"  error {error:.2e} in {outcome.seconds:.1f} s", file=sys.stderr)
            again = partial(solver.run, case, settings, None) if outcome.seconds < REPEAT_LIMIT else None
            yield replace(row, error=error, seconds=outcome.seconds, solved_share=outcome.solved_share), again


def with_medians(runs: list[tuple[Row, Timer | None]], repeat: int) -> list[Row]:
    """The solvers take turns, so that a busy spell of the machine falls on all of them."""
    times = [[row.seconds] for row, _ in runs]
    for _ in range(repeat - 1):
        for seconds, (_, again) in zip(times, runs, strict=True):
            seconds += [again().seconds] if again else []
    return [
        replace(row, seconds=float(np.median(seconds)), spread=max(seconds) / min(seconds)) if len(seconds) > 1 else row
        for seconds, (row, _) in zip(times, runs, strict=True)
    ]


def main() -> int:
    options = parse_arguments()
    options.output.mkdir(parents=True, exist_ok=True)
    file = options.output / "results.csv"
    rows = results.read(file) if options.keep and file.exists() else []
    for case in options.cases:
        runs = [run for solver in options.solvers for run in measure(case, solver, options)]
        rows = [row for row in rows if row.case != case or row.solver not in options.solvers]
        rows += with_medians(runs, options.repeat)
        rows.sort(key=lambda row: (list(CASES).index(row.case), SOLVERS.index(row.solver)))
        results.write(rows, file)  # as we go, so that an interrupted comparison can be finished with --keep
    for case in {row.case for row in rows if row.seconds}:
        plot.draw(case, rows, options.output / f"{case}.png")
    print(table.markdown(rows))
    return int(any(row.note.startswith(("failed", "unstable")) for row in rows))


if __name__ == "__main__":
    sys.exit(main())
