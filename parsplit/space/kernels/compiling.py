"""How kernels are declared, compiled and cached."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Without "nnan" and "ninf": bad data must stay visible.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
_TYPES = {
    "int": numba.int64,
    "real": numba.float64,
    "bool": numba.boolean,
    "ints": numba.int64[::1],
    "vector": numba.float64[::1],
    "input": numba.types.Array(numba.float64, 1, "C", readonly=True),  # PETSc lends read-only arrays
    "matrix": numba.float64[:, ::1],
    "single": numba.float32,
    "singles": numba.float32[::1],
    "diagonals": numba.float32[:, ::1],
    "table": numba.int64[:, ::1],
    "unsigned": numba.uint64[:, ::1],
}
_pending: list[tuple[Any, tuple]] = []

inlined = numba.njit(inline="always", **_OPTIONS)


def kernel(signature: str) -> Callable[[Callable], Any]:
    """Declare a kernel whose arguments have the named `_TYPES`."""
    types = tuple(_TYPES[name] for name in signature.split())

    def declare(function: Callable) -> Any:
        dispatcher = numba.njit(**_OPTIONS)(function)
        _enable_cache(dispatcher)
        _pending.append((dispatcher, types))
        return dispatcher

    return declare


def _enable_cache(dispatcher: Any) -> None:
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the package nor the home is writable, as in many containers
        folder = Path(tempfile.gettempdir(), f"parsplit-kernels-{os.getuid()}")
        try:
            folder.mkdir(mode=0o700, exist_ok=True)
            if folder.lstat().st_uid == os.getuid():  # never load code that someone else left
                numba.config.CACHE_DIR = str(folder)
                dispatcher.enable_caching()
        except (OSError, RuntimeError):
            pass  # compile in every run


def compile_kernels() -> None:
    """Compile every kernel, or load it from the cache."""
    while _pending:
        dispatcher, types = _pending.pop()
        if not _load_quickly(dispatcher, types):
            dispatcher.compile(types)
        dispatcher.disable_compile()


def _load_quickly(dispatcher: Any, types: tuple) -> bool:
    """Numba sets up its whole compiler, SciPy included, even to load from the cache; that is a third of our
    start-up time. This goes around it through Numba's internals, and gives up if they have changed."""
    try:
        from numba.core.runtime import rtsys

        rtsys.initialize(dispatcher.targetctx)
        compiled = dispatcher._cache._load_overload(types, dispatcher.targetctx)
        dispatcher.add_overload(compiled)
    except Exception:
        return False
    return True
