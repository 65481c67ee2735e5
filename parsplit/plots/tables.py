"""A run's CSV files, read in blocks, since they may have millions of rows."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..storage import layout

_BLOCK = 1 << 22  # bytes
_STRETCHES = 2000


def headings(path: Path) -> list[str]:
    with path.open(encoding="utf-8", errors="replace") as file:
        return next(csv.reader(file), [])


def blocks(path: Path, columns: Sequence[int], start: int = 0) -> Iterator[np.ndarray]:
    """The rows after the line that holds the byte `start`. A run under way may have written half of the last."""
    try:
        with path.open("rb") as file:
            file.seek(start)
            file.readline()
            while lines := file.readlines(_BLOCK):
                if whole := lines if lines[-1].endswith(b"\n") else lines[:-1]:
                    yield np.loadtxt(whole, delimiter=",", usecols=columns, ndmin=2)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _has_marks(path: Path) -> bool:
    return path.is_file() and layout.FORECAST in headings(path)


def read_layers(folder: Path, until: float = np.inf) -> dict[str, np.ndarray]:
    """The columns of a build's layers, by name."""
    names = layout.LAYER_COLUMNS + (layout.FORECAST,) * _has_marks(folder / layout.LAYERS)
    rows = np.vstack([np.empty((0, len(names))), *blocks(folder / layout.LAYERS, range(len(names)))])
    return dict(zip(names, rows[rows[:, names.index("t_end")] <= until].T, strict=True))


def history(path: Path, until: float) -> dict[str, np.ndarray]:
    """The columns by name. Of a long file only the rows with each column's extremes in a short stretch are kept."""
    names = headings(path)
    kept, share = [np.empty((0, len(names)))], min(1, _BLOCK / max(path.stat().st_size, 1))
    for rows in blocks(path, range(len(names))):
        length = max(1, int(len(rows) / (share * _STRETCHES)))
        starts = np.arange(len(rows) // length) * length
        parts = rows[: len(starts) * length].reshape(len(starts), length, rows.shape[1])
        extremes = starts[:, None] + np.c_[parts.argmin(axis=1), parts.argmax(axis=1)]
        chosen = rows[np.union1d(extremes, np.arange(len(starts) * length, len(rows)))]
        kept.append(chosen[chosen[:, names.index("t")] <= until])
    return dict(zip(names, np.vstack(kept).T, strict=True))
