"""CSV files with a row per step."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path

from .atomic import writing


def as_text(label: str) -> str:
    """Keep a spreadsheet from taking a user's label for a formula."""
    label = " ".join(label.split())
    return "'" + label if label.startswith(("=", "+", "-", "@")) else label


class Series:
    def __init__(self, path: Path, columns: Sequence[str], step: int) -> None:
        """Keeps the rows before `step`: a killed run may have written further."""
        self._path = path
        with writing(path):
            kept = self._length_before(step)
            self._file = path.open("a", encoding="utf-8", newline="", buffering=1)
            self._file.truncate(kept)
            self._rows = csv.writer(self._file, lineterminator="\n")
            if not kept:
                self._rows.writerow(["step", "t", *map(as_text, columns)])

    def _length_before(self, step: int) -> int:
        length = 0
        if step and self._path.exists():
            with self._path.open("rb") as file:
                for line in file:
                    first = line.partition(b",")[0]
                    if not line.endswith(b"\n") or (first.isdigit() and int(first) >= step):
                        break
                    length += len(line)
        return length

    def add(self, step: int, t: float, values: Sequence[float]) -> None:
        with writing(self._path):
            self._rows.writerow([step, t, *values])

    def sync(self) -> None:
        with writing(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        with writing(self._path):
            self._file.close()
