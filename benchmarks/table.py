"""The results as Markdown."""

from collections.abc import Iterable

from results import Row
from settings import ADAPTIVE, BASELINES, CASES


def markdown(rows: list[Row]) -> str:
    """Every run, the headline ones in bold; then each case's fastest baselines."""
    ours = {row.case: row for row in rows if row.solver == ADAPTIVE and row.headline and row.seconds}
    runs = layout(
        ["Case", "Solver", "Settings", "Error", "Seconds", f"Ratio to {ADAPTIVE}"],
        (cells(row, ours.get(row.case)) for row in rows),
    )
    if not ours:
        return runs
    verdicts = layout(
        ["Case", "Fastest baseline", "Solver", "Error", "Seconds", f"Ratio to {ADAPTIVE}"],
        (line for row in ours.values() for line in fastest(rows, row)),
    )
    return f"{runs}\n\n{verdicts}\n\nA ratio above 1 means that {ADAPTIVE} is faster."


def cells(row: Row, ours: Row | None) -> list[str]:
    solver = f"**{row.solver}**" if row.headline else row.solver
    share = f", {row.solved_share:.0%} solved" if row.solved_share is not None else ""
    return [row.case, solver, f"`{row.settings}`{share}", *figures(row, ours)]


def figures(row: Row, ours: Row | None) -> list[str]:
    if row.seconds is None:
        return ["", row.note, ""]
    ratio = f"{row.seconds / ours.seconds:.2f}" if ours and ours.seconds else ""
    return [f"{row.error:.1e}", f"{row.seconds:.2f}", ratio]


def fastest(rows: list[Row], ours: Row) -> Iterable[list[str]]:
    # The second bar keeps a baseline that misses our error by a hair from dropping out of sight.
    bars = {"at equal or lower error": ours.error, "within the target": CASES[ours.case].target}
    finished = [row for row in rows if row.case == ours.case and row.solver in BASELINES and row.seconds]
    for name, bar in bars.items():
        best = min((row for row in finished if row.error <= bar), key=lambda row: row.seconds, default=None)
        found = [best.solver, *figures(best, ours)] if best else ["none", "", "", ""]
        yield [ours.case, f"{name} ({bar:.1e})", *found]


def layout(header: list[str], lines: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *lines])
