"""One configured SNES with its vectors and matrix."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

from ..errors import is_out_of_memory
from ..parallel.startup import refusal
from ..parallel.world import Comm
from .options import given_options, require_writable_viewers
from .shell import Polynomial

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # CSR: row starts, columns (negative ones are skipped), values

# PETSc's codes for an unsupported, wrong, out-of-range or unknown choice, and for a missing solver.
_BAD_SETTINGS = (56, 62, 63, 86, 92)
_NEGLIGIBLE = 1e-10  # of the stage's change, for an update at which the line search has stalled


class System(Protocol):
    """F(x) = 0 for one stage, with the stage's step multiplied by `fraction`.

    If it has a method `mult(x, out)`, that applies the Jacobian, and its `rows` need only come close.
    """

    size: int
    fraction: float
    limits: bool  # whether `limit` has anything to do
    steering: Any  # a `Steering` across changes of phase, or None

    def limit(self, x: np.ndarray, y: np.ndarray) -> bool:
        """Shorten Newton's update of x to x - y where that would go too far. Tells if an obstacle was in the way."""

    def rounding(self, x: np.ndarray, iteration: int, assembled: bool) -> float:
        """The norm of the residual that rounding leaves."""

    def origin(self, x: np.ndarray) -> np.ndarray:
        """A new vector that solves a step of length 0, with the held values of x."""

    def residual(self, x: np.ndarray, out: np.ndarray) -> None: ...

    def linearize(self, x: np.ndarray, assembled: bool) -> int:
        """Compute the Jacobian at x, for `rows` if `assembled`. Returns a number that changes whenever it does."""

    def rows(self) -> Rows: ...


@contextmanager
def petsc_options(options: Mapping[str, Any]) -> Iterator[None]:
    """Put options into PETSc's database for a while, except those that it holds already."""
    database = PETSc.Options()
    added = [name for name in options if not database.hasName(name)]
    for name in added:
        database.setValue(name, options[name])
    try:
        yield
    finally:
        for name in added:
            database.delValue(name)


@contextmanager
def blame_options() -> Iterator[None]:
    """PETSc has many codes for a choice that does not suit, so any failure counts if the user has made one."""
    try:
        yield
    except PETSc.Error as error:
        if is_out_of_memory(error) or not (given_options() or error.ierr in _BAD_SETTINGS):
            raise
        raise refusal(error) from None


def check_options() -> None:
    """Let PETSc refuse its options now, before the run has begun."""
    require_writable_viewers()
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    try:
        with blame_options():
            snes.setFromOptions()
    finally:
        snes.destroy()


def wants_serial_preconditioner() -> bool:
    return PETSc.Options().getString("pc_type", "") in ("ilu", "icc", "lu", "cholesky")


class _Product:
    def __init__(self, mult: Callable[[np.ndarray, np.ndarray], None]) -> None:
        self._mult = mult

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self._mult(x.array_r, y.array_w)


class Snes:
    def __init__(self, comm: Comm, system: System, defaults: Mapping[str, Any], assembled: bool) -> None:
        self._system, self._assembled, self._version = system, assembled, -1
        database = PETSc.Options()
        self._sets_atol = [not database.hasName(name) for name in ("snes_atol", "ksp_atol")]
        self._x = PETSc.Vec().create(comm)
        self._x.setSizes((system.size, None))
        self._x.setUp()
        self._f = self._x.duplicate()
        sizes = (self._x.getSizes(),) * 2
        if assembled:
            self._matrix = PETSc.Mat().createAIJ(sizes, nnz=1, comm=comm)
        else:
            shell = system.shell()  # type: ignore[attr-defined]
            self._matrix = PETSc.Mat().createPython(sizes, shell, comm=comm)
            self._matrix.setUp()
        self._snes = PETSc.SNES().create(comm)
        self._snes.setFunction(self._residual, self._f)
        self._product = None
        if hasattr(system, "mult"):
            self._product = PETSc.Mat().createPython(sizes, _Product(system.mult), comm=comm)
            self._product.setUp()
        self._snes.setJacobian(self._jacobian, self._product or self._matrix, self._matrix)
        self._ksp = self._snes.getKSP()
        with petsc_options(defaults), blame_options():
            self._snes.setFromOptions()
        if system.limits:
            self._snes.setLineSearchPreCheck(self._limit)
        if not assembled and not database.hasName("pc_type"):
            preconditioner = self._ksp.getPC()
            preconditioner.setType("python")
            preconditioner.setPythonContext(Polynomial(shell))
            preconditioner.destroy()

    def _residual(self, _: Any, x: Any, f: Any) -> None:
        self._system.residual(x.array_r, f.array_w)

    def _limit(self, x: Any, y: Any) -> bool:
        self._is_blocked = self._system.limit(x.array_r, y.array_w)
        return True

    def _jacobian(self, _: Any, x: Any, jacobian: Any, matrix: Any) -> None:
        version = self._system.linearize(x.array_r, self._assembled)
        if version != self._version:  # otherwise the preconditioner is kept too
            if self._assembled:
                self._fill(*self._system.rows())
            matrix.assemble()
            self._version = version
        if self._sets_atol[0]:
            floor = self._system.rounding(x.array_r, self._snes.getIterationNumber(), self._assembled)
            if floor > self._atol:
                self._snes.setTolerances(atol=floor)
        if jacobian != matrix:  # a product of our own, or -snes_mf_operator
            jacobian.assemble()

    def _fill(self, starts: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        matrix, index = self._matrix, PETSc.IntType
        if self._version < 0:
            low, high = self._x.getOwnershipRange()
            inside = (columns >= low) & (columns < high)
            outside = (columns >= 0) & ((columns < low) | (columns >= high))
            counts = [np.diff(np.r_[0, np.cumsum(chosen)][starts]) for chosen in (inside, outside)]
            limits = (high - low, self._x.getSize() - high + low)
            matrix.setPreallocationNNZ([c.clip(max=n).astype(index) for c, n in zip(counts, limits, strict=True)])
            matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        else:
            matrix.zeroEntries()
        matrix.setValuesCSR(starts.astype(index), columns.astype(index), values, addv=True)

    def solve(self, x: np.ndarray, atol: float) -> bool:
        """Improve x in place until the residual's norm is below `atol`, or x is exact to rounding.

        After a failure x stays as it was, unless the iteration was only slow.
        """
        self._atol, self._is_blocked = atol, False
        if self._sets_atol[0]:
            self._snes.setTolerances(atol=atol)
        if self._sets_atol[1]:
            self._ksp.setTolerances(atol=atol / 2)
        self._x.array_w[:] = x
        with blame_options():
            self._snes.solve(None, self._x)
        reason = self._snes.getConvergedReason()
        if reason == PETSc.SNES.ConvergedReason.DIVERGED_LINE_SEARCH:
            reason = int(self._has_stalled_in_noise())
        if self._is_blocked and self.stopped_at_rounding:  # the update was small only because we cut it
            reason = 0
        if reason > 0 or reason == PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT:
            x[:] = self._x.array_r
        return bool(reason > 0)

    def _has_stalled_in_noise(self) -> bool:
        """That of x's last bits, or the larger one of data that cancel, as u / (1 - exp(-u)) does near 0."""
        self._residual(None, self._x, self._f)
        if self._f.norm() <= self._system.rounding(self._x.array_r, 1000, self._assembled):
            return True
        self._f.array_w[:] = self._x.array_r - self._system.origin(self._x.array_r)
        return not self._is_blocked and bool(self._snes.getSolutionUpdate().norm() < _NEGLIGIBLE * self._f.norm())

    @property
    def iterations(self) -> tuple[int, int]:
        """Of Newton and of the Krylov method, in the last solve."""
        return self._snes.getIterationNumber(), self._snes.getLinearSolveIterations()

    @property
    def stopped_at_rounding(self) -> bool:
        return bool(self._snes.getConvergedReason() == PETSc.SNES.ConvergedReason.CONVERGED_SNORM_RELATIVE)

    @property
    def reason(self) -> str:
        code = self._snes.getConvergedReason()
        return next((name for name, value in vars(PETSc.SNES.ConvergedReason).items() if value == code), str(code))

    def close(self) -> None:
        """Collective. The garbage collector must not be left to do this on a shared communicator."""
        for thing in filter(None, (self._ksp, self._snes, self._product, self._matrix, self._f, self._x)):
            thing.destroy()
