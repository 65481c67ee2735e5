"""One row per run, and its form on disk."""

import csv
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Row:
    case: str
    solver: str
    settings: str
    headline: bool  # the solver's run at the case's target error
    error: float | None = None
    seconds: float | None = None
    solved_share: float | None = None
    spread: float | None = None  # the longest of the repeated times over the shortest
    note: str = ""  # why there is no error


def write(rows: list[Row], file: Path) -> None:
    with file.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, [column.name for column in fields(Row)])
        writer.writeheader()
        writer.writerows(asdict(row) for row in rows)


def read(file: Path) -> list[Row]:
    with file.open(newline="") as stream:
        return [parse(text) for text in csv.DictReader(stream)]


def parse(text: dict[str, Any]) -> Row:
    numbers = {
        name: float(text[name]) if text.get(name) else None for name in ("error", "seconds", "solved_share", "spread")
    }
    return Row(**text | numbers | {"headline": text["headline"] == "True"})
