"""All kernels as one piece of machine code: compiled by LLVM on first use, cached, and called like built-ins."""

import ctypes
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm
from llvmlite import ir

from . import caching
from .entries import PYTHON_FUNCTIONS, add_entry
from .tracing import FEATURES

_FASTCALL = 0x80
_kernels: list["Kernel"] = []
_loaded: list[Any] = []  # what the kernels need to stay alive


class _MethodDef(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


class Kernel:
    def __init__(self, function: Callable, signatures: tuple[str, ...]) -> None:
        self.function, self.signatures, self.name = function, signatures, f"parsplit_{function.__name__}"
        self.run: Callable[..., Any] = self._run_first
        _kernels.append(self)

    def _run_first(self, *arguments: Any) -> Any:
        compile_kernels()
        return self.run(*arguments)

    def __call__(self, *arguments: Any) -> Any:
        return self.run(*arguments)


def kernel(*signatures: str) -> Callable[[Callable], Kernel]:
    """Declare a traced function as a kernel. A signature names the arguments' types; see `entries`."""
    return lambda function: Kernel(function, signatures)


@cache
def processor() -> tuple[str, str]:
    """The name and the features of the one to compile for."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        return "generic", ""


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, (name, features) = llvm.get_process_triple(), processor()
    relocation = "static" if triple.startswith("x86") else "pic" if triple.startswith("p") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(name, features, reloc=relocation, jit=True)


def _key() -> str:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    setting = (llvmlite.__version__, llvm.get_process_triple(), processor())
    return hashlib.sha256(b"".join(sources) + repr(setting).encode()).hexdigest()[:20]


def _compile() -> bytes:
    machine, module = _machine(), ir.Module("parsplit")
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    FEATURES.set(processor()[1].split(","))
    for declared in _kernels:
        add_entry(module, declared.name, declared.function, declared.signatures)
    parsed, tuning = llvm.parse_assembly(str(module)), llvm.create_pipeline_tuning_options(speed_level=2)
    parsed.verify()
    tuning.loop_vectorization = tuning.loop_unrolling = False  # the kernels do both themselves
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return machine.emit_object(parsed)


def _load(code: bytes) -> None:
    for name in PYTHON_FUNCTIONS:
        llvm.add_symbol(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    wrap = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(("PyCFunction_NewEx", ctypes.pythonapi))
    for declared in _kernels:
        method = _MethodDef(declared.name.encode(), engine.get_function_address(declared.name), _FASTCALL)
        declared.run = wrap(ctypes.addressof(method), None, None)
        # Never freed: while Python shuts down, the function may outlive every other reference.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(method))
    _loaded.append(engine)


def load_kernels() -> bool:
    """From the cache, if they are there."""
    if not _loaded and (code := caching.read(_key())):
        _load(code)
    return bool(_loaded)


def compile_kernels() -> None:
    """Unless they can be loaded."""
    if not load_kernels():
        code = _compile()
        caching.write(_key(), code)
        _load(code)
