"""Files that grow by rows."""

import csv
import io
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .atomic import require_stored, sync, write_all, writing
from .checksums import Crc32

_log = logging.getLogger("parsplit")


def as_text(label: str) -> str:
    """Keep a spreadsheet from taking a user's label for a formula."""
    label = " ".join(label.split())
    return "'" + label if label.startswith(("=", "+", "-", "@")) else label


def as_rows(rows: Sequence[Sequence[float]]) -> bytes:
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def length_before(path: Path, step: int) -> int:
    """Up to the last whole row of an earlier step. A write that went wrong may have left anything after it."""
    kept = length = 0
    if step and path.exists():
        with writing(path), path.open("rb") as file:
            for line in file:
                first = line.partition(b",")[0]
                if not line.endswith(b"\n") or (first.isdigit() and int(first) >= step):
                    break
                length += len(line)
                kept = length if first.isdigit() else kept
    return kept


def _whole_rows(path: Path, length: int, row_bytes: int) -> int:
    """How much of the first `length` bytes is still there, in whole rows."""
    if not length:
        return 0
    with suppress(FileNotFoundError), path.open("rb") as file:
        file.seek(length - 1)
        if (last := file.read(1)) == b"\n" or (last and row_bytes):
            return length
    _log.warning("%s has lost rows since the checkpoint; they cannot be written again", path)
    if row_bytes and path.exists():
        return path.stat().st_size // row_bytes * row_bytes
    return path.read_bytes()[:length].rfind(b"\n") + 1 if path.exists() else 0


class Series:
    def __init__(self, path: Path, columns: Sequence[str], length: int, row_bytes: int = 0) -> None:
        """Keeps the first `length` bytes. With `row_bytes` the file is binary, and has no header."""
        self._path = path
        with writing(path):
            kept = _whole_rows(path, length, row_bytes)
            # Unbuffered: after a failed write nothing is left that would fail again on closing.
            self._file = path.open("ab", buffering=0)
            self._file.truncate(kept)
        self._verified, self.length, self._unverified = kept, kept, Crc32()
        if not kept and not row_bytes:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(map(as_text, columns))
            self.append(header.getvalue().encode())

    def add(self, rows: Sequence[Sequence[float]]) -> None:
        if rows:
            self.append(as_rows(rows))

    def append(self, data: bytes) -> None:
        """Whole rows."""
        self._unverified.update(data)
        self.length += len(data)
        with writing(self._path):
            write_all(self._file, data)

    def sync(self) -> None:
        """Afterwards the rows so far are known to be on disk."""
        with writing(self._path):
            sync(self._file.fileno())
            require_stored(self._path, self._verified, self._unverified.hexdigest())
        self._verified, self._unverified = self.length, Crc32()

    def close(self) -> None:
        with suppress(OSError):  # the rows that matter were synced with the last checkpoint
            self._file.close()
