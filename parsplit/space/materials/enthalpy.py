"""The enthalpy at some nodes. Time methods step v = E / reference capacity, which has the unit of u."""

from collections.abc import Callable
from functools import cache, cached_property, lru_cache

import numpy as np

from ...case.enthalpy import Enthalpy
from ...case.melting import Melting
from ...errors import InputError
from ...expressions.switches import FARTHEST
from .. import kernels
from ..kernels.lookup import guide_to

_MOST_FUSED = 5  # pieces; each costs every node some arithmetic


class Sensible:
    """Without latent heat or a capacity in u, v is u."""

    pieces: np.ndarray | None = np.zeros((1, 9))  # for the kernels that convert in passing; None if they cannot
    curved: tuple[bool, ...] = ()

    def enthalpy(self, u: np.ndarray) -> np.ndarray:
        return u

    def temperature(self, v: np.ndarray) -> np.ndarray:
        return v

    def steepness(self, u: np.ndarray, chosen: np.ndarray) -> float:
        """The greatest du/dv over the range of u at the `chosen` nodes, were they not melting."""
        return 1.0

    def check(self, u: np.ndarray) -> None:
        """Refuse a state in which the capacity is not positive."""


class Tabulated(Sensible):
    """`factors` has a row for each term, over the reference capacity, and a column for each node or one for all."""

    def __init__(self, law: Enthalpy, factors: np.ndarray, may_fuse: bool = True) -> None:
        self._law, self._factors, self._table = law, factors, _kernel_table(law)
        self.pieces, self.curved = _few_pieces(law) if may_fuse and not law.in_x else (None, ())

    @property
    def meltings(self) -> tuple[Melting, ...]:
        return self._law.meltings

    @cached_property
    def _latents(self) -> np.ndarray:
        heats = np.array([melting.latent_heat for melting in self.meltings])
        return self._factors[len(self._factors) - len(heats) :] * heats[:, None]

    @cached_property
    def latent(self) -> np.ndarray:
        """The latent heat in units of v: for each node, or one for all."""
        return self._latents.sum(axis=0)

    @cached_property
    def melting_range(self) -> np.ndarray:
        """The solidus and the liquidus, likewise. A node between two materials has those of the greater latent heat."""
        ranges = np.array([(melting.solidus, melting.liquidus) for melting in self.meltings]).T
        return ranges[:, self._latents.argmax(axis=0) if len(self.meltings) > 1 else [0]]

    def widened(self, widening: float) -> "Tabulated":
        """A passing law, for which no kernel is worth compiling."""
        return Tabulated(_widened(self._law, widening), self._factors, may_fuse=False)

    def enthalpy(self, u: np.ndarray) -> np.ndarray:
        return self._convert(u, 0) if self.pieces is not None else self.with_slope(u)[0]

    def with_slope(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        v, slope = np.empty(len(u)), np.empty(len(u))
        if self._law.in_x:
            kernels.enthalpy.enthalpy_of(self._law.knots, self._law.anchors, self._table, self._factors, u, v, slope)
        else:
            guide, _, columns = _one_material(self._law)
            kernels.enthalpy.enthalpy_of_one(guide, columns, u, v, slope)
        return v, slope

    def temperature(self, v: np.ndarray) -> np.ndarray:
        if self.pieces is not None:
            return self._convert(v, 1)
        u = np.empty(len(v))
        if self._law.in_x:
            kernels.enthalpy.temperature_of(self._law.anchors, self._table, self._factors, v, u)
        else:
            _, guide, columns = _one_material(self._law)
            kernels.enthalpy.temperature_of_one(guide, columns, v, u)
        return u

    def steepness(self, u: np.ndarray, chosen: np.ndarray) -> float:
        if not self._law.in_u:
            return 1.0
        knots, (_, c, slope) = self._law.knots, self._law.table[: self._law.in_u].transpose(2, 0, 1)
        low, high = np.clip(
            [u.min(where=chosen, initial=np.inf), u.max(where=chosen, initial=-np.inf)], *knots[[0, -1]]
        )
        pieces = slice(max(knots.searchsorted(low) - 1, 0), knots.searchsorted(high, "right"))
        ends = [end[pieces].clip(low, high) - self._law.anchors[pieces] for end in (knots[:-1], knots[1:])]
        least = np.minimum(*(self._materials @ (c[:, pieces] + slope[:, pieces] * w) for w in ends))
        return 1 / max(float(least.min(initial=np.inf)), 1e-12)

    @cached_property
    def _materials(self) -> np.ndarray:
        """The factors of the nodes that have the least or the most of some term."""
        factors = self._factors[: self._law.in_u]
        return factors[:, np.r_[factors.argmin(axis=1), factors.argmax(axis=1)]].T

    def _convert(self, values: np.ndarray, inverts: int) -> np.ndarray:
        out = np.empty(len(values))
        kernels.enthalpy.convert_few(self.curved)(self.pieces, inverts, values, out)
        return out

    def check(self, u: np.ndarray) -> None:
        low, high = self._law.knots[[0, -1]].tolist()
        if low > -FARTHEST and (least := u.min(initial=low)) < low:
            raise InputError(f"equation.capacity: is not positive below u = {low:.6g}, and u reaches {least:.6g}")
        if high < FARTHEST and (greatest := u.max(initial=high)) > high:
            raise InputError(f"equation.capacity: is not positive above u = {high:.6g}, and u reaches {greatest:.6g}")


def enthalpy_at(law: Enthalpy | None, factors: Callable[[], np.ndarray]) -> Sensible:
    """`factors` is asked only if they depend on the position."""
    return Sensible() if law is None else Tabulated(law, factors() if law.in_x else _constant_factors(law))


def enthalpy_everywhere(law: Enthalpy | None) -> Sensible:
    """Of a material that does not depend on the position."""
    return Sensible() if law is None else Tabulated(law, _constant_factors(law))


_widened = cache(Enthalpy.widened)


def _constant_factors(law: Enthalpy) -> np.ndarray:
    return np.array([[factor.expr.payload / law.reference.expr.payload] for factor in law.factors])


@cache
def _kernel_table(law: Enthalpy) -> np.ndarray:
    start, c, slope = law.table.T
    reaches = [(knots - law.anchors)[:, None] for knots in (law.knots[:-1], law.knots[1:])]
    ends = [start + w * (c + slope * w / 2) for w in reaches]
    return np.stack([start, c, slope, *ends], axis=-1).reshape(-1, 5)


def _summed_terms(law: Enthalpy) -> np.ndarray:
    table = _kernel_table(law).reshape(len(law.anchors), -1, 5)
    return np.tensordot(table, _constant_factors(law)[:, 0], (1, 0)).T


@lru_cache(64)
def _one_material(law: Enthalpy) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The guides to its pieces from u and from v, and the columns that the kernels take."""
    start, c, slope, low, high = _summed_terms(law)
    padded = [np.r_[row, row[-1]] for row in (law.anchors, start, c, slope)]
    return guide_to(law.knots[:-1]), guide_to(low), np.array([law.knots, np.r_[low, high[-1]], *padded])


@cache
def _few_pieces(law: Enthalpy) -> tuple[np.ndarray | None, tuple[bool, ...]]:
    start, c, slope, low, high = _summed_terms(law)
    differs = (np.abs(c - 1) > 1e-15) | (slope != 0)
    if not 0 < differs.sum() <= _MOST_FUSED:
        return None, ()
    rows = np.c_[law.knots[:-1], law.knots[1:], law.anchors, c, slope, low, high, start, 0 * c]
    zero = np.argmin(np.abs(law.anchors - law.zero))
    rows[:, 8] = start[zero] - law.anchors[zero]
    return rows[differs].copy(), tuple((slope[differs] != 0).tolist())
