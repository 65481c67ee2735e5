"""A checksum of a whole HDF5 file, metadata included, kept in the user block at its start."""

import hashlib
from io import BufferedIOBase
from pathlib import Path

USER_BLOCK = 512


def _block(file: BufferedIOBase) -> bytes:
    file.seek(USER_BLOCK)
    digest = hashlib.file_digest(file, "sha256").hexdigest()
    return f"parsplit sha256 {digest}\n".encode().ljust(USER_BLOCK, b"\0")


def seal(path: Path) -> None:
    with path.open("r+b") as file:
        block = _block(file)
        file.seek(0)
        file.write(block)


def is_whole(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(USER_BLOCK) == _block(file)
    except OSError:
        return False
