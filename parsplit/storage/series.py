"""CSV files with a row per step."""

import csv
import io
import os
from collections.abc import Sequence
from contextlib import suppress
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
            # Unbuffered: after a failed write nothing is left that would fail again on closing.
            self._file = path.open("ab", buffering=0)
            self._file.truncate(kept)
        if not kept:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(["step", "t", *map(as_text, columns)])
            self._append(header.getvalue())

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
        self._append(",".join(map(str, [step, t, *values])) + "\n")

    def _append(self, line: str) -> None:
        rest = line.encode()
        with writing(self._path):
            while rest:
                rest = rest[self._file.write(rest) :]

    def sync(self) -> None:
        with writing(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        with suppress(OSError):  # the rows that matter were synced with the last checkpoint
            self._file.close()
