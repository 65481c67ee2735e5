"""Files that are whole or absent, whenever the process dies."""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import StorageError

PARTIAL = ".partial"


def aside(path: Path) -> Path:
    return path.with_name(path.name + PARTIAL)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a clear error, and drop what was written aside."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # h5py raises both
        aside(path).unlink(missing_ok=True)
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else str(error).splitlines()[0]
        raise StorageError(f"cannot write {path}: {cause}; the earlier files are intact") from None


def require_space(path: Path, size: int) -> None:
    """HDF5 recovers badly from a full disk, so look before writing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if shutil.disk_usage(path.parent).free < size + (1 << 17):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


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
    with replacing(path, len(text)) as target:
        target.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")
