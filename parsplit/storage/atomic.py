"""Files that are whole or absent, whenever the process dies."""

import errno
import json
import os
import resource
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import StorageError

PARTIAL = ".partial"
_METADATA = 1 << 16  # more than HDF5 adds to the data in any of our files


def aside(path: Path) -> Path:
    return path.with_name(path.name + PARTIAL)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a clear error, and drop what was written aside."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # h5py raises both
        with suppress(OSError):
            aside(path).unlink()
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else str(error).partition("\n")[0]
        raise StorageError(f"cannot write {path}: {cause}; the earlier files are intact") from None


def require_space(path: Path, size: int) -> None:
    """HDF5 recovers badly from a full disk, so look before writing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not size:
        return
    if shutil.disk_usage(path.parent).free < size + _METADATA:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if limit != resource.RLIM_INFINITY and limit < size + _METADATA:
        raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))


def reserve(path: Path) -> None:
    """Give a sparse file its blocks, so that a quota or another job cannot stop a parallel write halfway."""
    with path.open("r+b") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot sync a directory
            raise
    finally:
        os.close(descriptor)


def commit(path: Path) -> None:
    sync(aside(path))
    os.replace(aside(path), path)
    sync(path.parent)


@contextmanager
def replacing(path: Path, size: int = 0) -> Iterator[Path]:
    """Yields where to write; `path` appears once that is done and on disk."""
    with writing(path):
        require_space(path, size)
        yield aside(path)
        commit(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as target:
        target.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")
