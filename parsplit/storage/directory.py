"""Sole use of an output directory, and the removal of what a run has left in it."""

import errno
import fcntl
import logging
from contextlib import suppress
from pathlib import Path
from typing import TextIO

import h5py

from ..errors import InputError
from . import layout
from .atomic import PARTIAL

_log = logging.getLogger("parsplit")


def lock(folder: Path, name: str = ".lock", shared: bool = False, wait: bool = False) -> TextIO:
    """Held until the returned file is closed or the process dies, so a killed job leaves no stale lock."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / name).open("a+")
    except OSError as error:
        raise InputError(f"cannot use {folder} as the output directory: {error.strerror}") from None
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise InputError(f"{folder} is in use by another job") from None
        _log.warning("%s cannot be locked (%s); see that no other job writes there", folder, error.strerror)
    return file


def holds_run(folder: Path) -> bool:
    files = any((folder / name).exists() for name in layout.FILES)
    return files or any(layout.by_step(folder / name) for name in layout.FOLDERS)


def clear(folder: Path) -> None:
    """Remove a run's own files and nothing else."""
    for name in layout.FILES[:-1]:
        (folder / name).unlink(missing_ok=True)
    discard_after(folder, -1)
    (folder / layout.CASE).unlink(missing_ok=True)


def retire_result(folder: Path) -> None:
    """A run that goes on has no final result, but the earlier one is kept as a snapshot."""
    (folder / layout.SUMMARY).unlink(missing_ok=True)
    if (folder / layout.FINAL).exists():
        with suppress(OSError, KeyError), h5py.File(folder / layout.FINAL, "r") as file:
            (folder / layout.SNAPSHOTS).mkdir(exist_ok=True)
            (folder / layout.FINAL).replace(layout.numbered(folder / layout.SNAPSHOTS, int(file.attrs["step"])))
        (folder / layout.FINAL).unlink(missing_ok=True)  # it was unreadable


def discard_after(folder: Path, step: int) -> None:
    """Remove what was written after a checkpoint, since the run is about to write it again."""
    for name in (layout.CHECKPOINTS, layout.SNAPSHOTS, layout.DRAWS):
        for number, path in reversed(layout.by_step(folder / name).items()):
            if number > step:
                path.unlink()
        for path in (folder / name).glob(f"step-*{PARTIAL}"):
            path.unlink()
