"""Writing pictures."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from ..errors import InputError, StorageError, suggestion


@contextmanager
def creating(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None


def save(figure: Figure, path: Path) -> None:
    kind, known = path.suffix[1:].lower() or "png", figure.canvas.get_supported_filetypes()
    if kind not in known:
        raise InputError(f"{path}: unknown picture format '{kind}'; {suggestion(kind, known)}")
    with creating(path):
        figure.savefig(path, dpi=130, format=kind)
