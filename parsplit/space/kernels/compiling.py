"""How kernels are declared, compiled and cached."""

import inspect
import os
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from .tracing import traced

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
    "flags": numba.boolean[::1],
    "segments": numba.int32[:, ::1],
    "table": numba.int64[:, ::1],
    "spans": numba.int32[:, ::1],
}
_SHARED = ("cells", "compiling", "lanes", "segments", "tracing")
_SHARED_SOURCES = zlib.crc32(b"".join(Path(__file__).with_stem(name).read_bytes() for name in _SHARED))
_pending: list[tuple[Any, list[tuple]]] = []

inlined = numba.njit(inline="always", **_OPTIONS)


def kernel(*signatures: str) -> Callable[[Callable], Any]:
    """Declare a kernel whose arguments have the named `_TYPES`."""

    def declare(function: Callable) -> Any:
        # Numba notices changes in a kernel's own file only, but it files its cache by name.
        function.__qualname__ = f"{function.__name__}_{_SHARED_SOURCES:x}"
        dispatcher = numba.njit(**_OPTIONS)(function)
        _enable_cache(dispatcher)
        _pending.append((dispatcher, [tuple(_TYPES[name] for name in names.split()) for names in signatures]))
        return dispatcher

    return declare


def simd_kernel(*signatures: str) -> Callable[[Callable], Any]:
    """Declare a kernel that is written in the terms of `tracing`."""

    def declare(function: Callable) -> Any:
        names = ", ".join(inspect.signature(function).parameters)
        source = f"def {function.__name__}({names}): return body(({names},))"
        scope: dict[str, Any] = {"body": traced(function), "__name__": function.__module__}
        exec(compile(source, function.__code__.co_filename, "exec"), scope)  # Numba cannot spread *arguments
        return kernel(*signatures)(scope[function.__name__])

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
        dispatcher, signatures = _pending.pop()
        for types in signatures:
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
