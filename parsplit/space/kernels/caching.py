"""Where compiled kernels are kept between runs."""

import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def _files(key: str) -> Iterator[Path]:
    name = f"kernels-{key}.bin"
    for variable in ("PARSPLIT_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable], name)
    yield Path(__file__).with_name("__pycache__") / name
    with suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "parsplit", name)
    yield Path(tempfile.gettempdir(), f"parsplit-kernels-{os.getuid()}", name)  # containers may offer nothing else


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4)


def read(key: str) -> bytes | None:
    """Never code that is damaged, or that was left by someone other than us, root or whoever installed us."""
    trusted = (os.getuid(), 0, Path(__file__).stat().st_uid)
    for path in _files(key):
        with suppress(OSError), path.open("rb") as file:
            checksum, code = file.read(4), file.read()
            if os.fstat(file.fileno()).st_uid in trusted and checksum == _checksum(code):
                return code
    return None


def write(key: str, code: bytes) -> None:
    """Into the first place that takes it. If none does, every run compiles."""
    for path in _files(key):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            handle, partial = tempfile.mkstemp(dir=path.parent)
            try:
                with open(handle, "wb") as file:
                    file.write(_checksum(code) + code)
                os.chmod(partial, 0o644)
                os.replace(partial, path)
                return
            except OSError:
                os.unlink(partial)
