"""Kernels with explicit SIMD, as Numba intrinsics.

Rows of a patch are short, and Numba's own loops would spend most of their time in scalar remainders. A traced
kernel runs once, at compile time, on `Lanes` and `Array`s. Python's own loops and conditions in it are thereby
unrolled, so one text serves every dimension. The generators below emit the loops and branches of the run itself.
"""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .lanes import BUILDER, DOUBLE, INT, Array, Lanes, Packet, call, greater, lesser, lift, where

_FLUSH_TO_ZERO = 0x8040  # bits of x86's control register


def _has(feature: str) -> bool:
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def traced(function: Callable[..., Lanes | None]) -> Any:
    """Make `function` callable from Numba with its arguments in one tuple. It may return a real number."""
    returns = inspect.signature(function).return_annotation is not None

    def emit(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        BUILDER.set(builder)
        arguments: list[Lanes | Array] = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                shape = [Lanes(length) for length in cgutils.unpack_tuple(builder, array.shape)]
                arguments.append(Array(array.data, context.get_data_type(kind.dtype), shape))
            else:
                arguments.append(Lanes(value))
        with _without_subnormals():
            result = function(*arguments)
        return result.to(DOUBLE).ir if result is not None else context.get_dummy_value()

    return intrinsic(lambda _, packed: ((types.float64 if returns else types.none)(packed), emit))


@contextmanager
def _without_subnormals() -> Iterator[None]:
    """The quiet edge of a solution is full of them, and some processors take a hundred cycles for each."""
    if not _has("sse2"):
        yield
        return
    builder, word = BUILDER.get(), ir.IntType(32)
    saved, changed = (cgutils.alloca_once(builder, word) for _ in range(2))
    call("llvm.x86.sse.stmxcsr", ir.VoidType(), builder.bitcast(saved, cgutils.voidptr_t))
    builder.store(builder.or_(builder.load(saved), word(_FLUSH_TO_ZERO)), changed)
    call("llvm.x86.sse.ldmxcsr", ir.VoidType(), builder.bitcast(changed, cgutils.voidptr_t))
    yield
    call("llvm.x86.sse.ldmxcsr", ir.VoidType(), builder.bitcast(saved, cgutils.voidptr_t))


def each(start: Any, stop: Any, step: int = 1) -> Iterator[Lanes]:
    with cgutils.for_range_slice(BUILDER.get(), lift(start).ir, lift(stop).ir, INT(step)) as (index, _):
        yield Lanes(index)


def when(test: Lanes) -> Any:
    return BUILDER.get().if_then(test.ir)


def cases(value: Lanes, choices: Sequence[Any]) -> Iterator[Any]:
    """Trace the body once for each choice, and run the first that equals `value`, or else the last."""
    if len(choices) == 1:
        yield choices[0]
        return
    with BUILDER.get().if_else(value.equals(choices[0]).ir) as (then, otherwise):
        with then:
            yield choices[0]
        with otherwise:
            yield from cases(value, choices[1:])


def packets(length: Lanes, element: Any = DOUBLE) -> Iterator[Packet]:
    """The indices from 0 to `length`, a register of `element`s at a time."""
    width = (8 if _has("avx512f") else 4) * (1 if element == DOUBLE else 2)
    if _has("avx512f"):
        for start in each(0, length, width):
            yield Packet(start, width, lane_mask((lift(1) << lesser(length - start, width)) - 1, width))
    else:  # masks are slow or missing
        whole = length & -width
        yield from (Packet(start, width, None) for start in each(0, whole, width))
        yield from (Packet(start, 1, None) for start in each(whole, length))


def lane_mask(bits: Lanes, width: int) -> Lanes:
    builder = BUILDER.get()
    return Lanes(builder.bitcast(builder.trunc(bits.ir, ir.IntType(width)), ir.VectorType(ir.IntType(1), width)))


def moved_up(value: Lanes, packet: Packet) -> Lanes:
    """Each lane takes the one below it, and the first takes the last of the packet before, if there is one."""
    builder = BUILDER.get()
    slot = cgutils.alloca_once(builder, value.ir.type)
    before = where(packet.start > 0, Lanes(builder.load(slot)), 0)
    builder.store(value.ir, slot)
    return before.shuffled(range(packet.width - 1, 2 * packet.width - 1), value)


class Reduction:
    """Folds the lanes of many packets into one number with `combine(new, so_far)`."""

    def __init__(self, combine: Callable[[Lanes, Lanes], Lanes], neutral: float, element: Any = DOUBLE) -> None:
        self._combine, self._neutral = combine, lift(neutral, element)
        self._slots = {}
        for width in (1, 4, 8, 16):  # the compiler drops those that stay unused
            self._slots[width] = cgutils.alloca_once(BUILDER.get(), ir.VectorType(element, width))
            BUILDER.get().store(self._neutral.to(element, width).ir, self._slots[width])
        self._used: set[int] = set()

    def take(self, packet: Packet, value: Lanes) -> None:
        builder, slot = BUILDER.get(), self._slots[packet.width]
        so_far = Lanes(builder.load(slot))
        combined = self._combine(value.to(so_far.element, packet.width), so_far)
        builder.store((combined if packet.mask is None else where(packet.mask, combined, so_far)).ir, slot)
        self._used.add(packet.width)

    def result(self) -> Lanes:
        total = self._neutral
        for width in sorted(self._used):
            lanes = Lanes(BUILDER.get().load(self._slots[width]))
            while width := width // 2:
                lanes = self._combine(*(lanes.shuffled(range(first, first + width), lanes) for first in (0, width)))
            total = self._combine(lanes.lane(0), total)
        return total


class Extremes:
    """The least and the greatest of the values that are not NaN."""

    def __init__(self) -> None:
        self.least, self.greatest = Reduction(lesser, math.inf), Reduction(greater, -math.inf)

    def take(self, packet: Packet, value: Lanes) -> None:
        self.least.take(packet, value)
        self.greatest.take(packet, value)

    def widen(self, low: Array, high: Array, index: Lanes) -> None:
        low[index], high[index] = lesser(self.least.result(), low[index]), greater(self.greatest.result(), high[index])
