"""Files that are whole or absent, whenever the process dies and whatever a write does."""

import ctypes
import errno
import io
import json
import mmap
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import StorageError
from .checksums import ALGORITHMS, USER_BLOCK, digest_of_rest, user_block

PARTIAL = ".partial"

_LIBC, _SYNC_FILE_RANGE_WRITE, _LARGE_STRETCH = ctypes.CDLL(None), 2, 1 << 21


def aside(path: Path) -> Path:
    return path.with_name(path.name + PARTIAL)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a clear error."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}; the earlier files are intact") from None


def write_all(file: io.FileIO, data: Any) -> None:
    """A write may take only a part of what it is given."""
    rest = memoryview(data).cast("B")
    while rest:
        if not (taken := file.write(rest)):
            raise OSError("the file system takes no more data")
        rest = rest[taken:]


def require_stored(path: Path, offset: int, digest: str, algorithm: str = "crc32", head: bytes = b"") -> None:
    """Read back `head` and the rest of the file from `offset` on, since a write may report more than it did."""
    with path.open("rb") as file:
        file.seek(offset)
        if file.read(len(head)) != head or digest_of_rest(file, algorithm) != digest:
            raise OSError("it does not read back as it was written")


def sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot, above all for a directory
            raise


def _start_writing_back(file: io.FileIO, start: int) -> int:
    """On Linux, so that the disk works while the next pieces are made. Only `sync` is relied on.

    Returns where the bytes begin that still wait, as those from `start` on do until they are many.
    """
    if (size := file.tell() - start) < _LARGE_STRETCH or not (begin := getattr(_LIBC, "sync_file_range", None)):
        return start
    size -= size % mmap.PAGESIZE  # the next write would wait for a page that is on its way
    begin(file.fileno(), ctypes.c_int64(start), ctypes.c_int64(size), _SYNC_FILE_RANGE_WRITE)
    return start + size


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def write_file(
    path: Path,
    pieces: Iterable[Any],
    seal: str | None = None,
    shared: bool = False,
    publish: Callable[[Path, Path], object] = os.replace,
    syncs_folder: bool = True,
) -> str:
    """Write the buffers `pieces` aside, sync them, read them back, and only then let `path` appear.

    Returns their checksum, which is taken in memory: by CRC-32, or by the algorithm `seal`, which also puts it into
    a user block before them. A `shared` path is one that other processes may be writing at the same time.
    Whoever writes many files into one folder may leave out `syncs_folder`, and sync it once.
    """
    algorithm, head = seal or "crc32", b""
    checksum = ALGORITHMS[algorithm]()
    partial = aside(path.with_name(f"{path.name}.{secrets.token_hex(8)}") if shared else path)
    with writing(path):
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
            sync_folder(path.parent.parent)
        try:
            with partial.open("wb", buffering=0) as file:
                file.seek(USER_BLOCK if seal else 0)
                waiting = 0
                for piece in pieces:
                    checksum.update(piece)
                    write_all(file, piece)
                    waiting = _start_writing_back(file, waiting)
                digest = str(checksum.hexdigest())
                if seal:
                    file.seek(0)
                    write_all(file, head := user_block(seal, digest))
                sync(file.fileno())
            require_stored(partial, 0, digest, algorithm, head)
            publish(partial, path)
        finally:
            with suppress(OSError):
                partial.unlink()
        if syncs_folder:
            sync_folder(path.parent)
    return digest


def unless_present(partial: Path, path: Path) -> None:
    """A way to `publish` in which the first of several writers wins, without any lock."""
    try:
        os.link(partial, path)
    except OSError:
        if not path.exists():  # a file system without hard links
            os.replace(partial, path)


def write_text(path: Path, text: str, **options: Any) -> None:
    write_file(path, [text.encode()], **options)


def write_json(path: Path, content: Any, **options: Any) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n", **options)
