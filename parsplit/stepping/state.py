"""The solution on one rank, with the few global numbers that describe it."""

import numpy as np
from mpi4py import MPI

from ..case.problem import Problem
from ..parallel.piece import Piece
from ..parallel.world import together
from ..space import kernels
from ..space.medium import Medium


class State:
    def __init__(self, piece: Piece, problem: Problem, t: float, keeps_maximum: bool) -> None:
        self.piece, self._comm = piece, piece.comm
        region = self._region = piece.region
        with together(piece.comm):
            self.medium = Medium(problem, region)
            self.u = self.medium.initial(t, piece.new_field())
        self.medium.least_capacity = piece.comm.allreduce(self.medium.least_capacity, MPI.MIN)
        self.maximum = piece.new_field() if keeps_maximum else np.empty(0)
        self.maximum[:] = -np.inf
        self._homes = region.homes()
        self._moments = np.zeros((len(self._homes), 4))
        self.cell_volume = float(region.grid.spacing.prod())
        self.energy_in = 0.0  # since the start, from sources and through the boundary
        self.solved_nodes = 0  # summed over the steps
        self.on_moving_wall = np.zeros(len(self._homes), bool)
        for face in (face for face in problem.values if face.data.in_t):
            self.on_moving_wall |= region.decomposition.on_face(region.subdomains, face.axis, face.upper)
        moving = self.medium.walls_move
        self._wall_nodes = np.flatnonzero(region.at_home() & ~self.medium.free) if moving else None
        self.refresh()

    def wall_content(self) -> float:
        """Of those own nodes whose prescribed values may move."""
        nodes = self._wall_nodes
        return 0.0 if nodes is None else float(self.medium.mass[nodes] @ self.u[nodes])

    def refresh(self, changed: np.ndarray | None = None, content: float = 0.0, solved: int = 0) -> None:
        """Collective. Measure the own subdomains that have `changed`, and book this rank's share of a step."""
        chosen = np.arange(len(self._homes)) if changed is None else changed.nonzero()[0]
        nx, ny, _ = self._region.counts
        kernels.sums.measure_boxes(
            self._homes,
            chosen,
            nx,
            ny,
            self.u,
            self._region.volume_tables,
            self.medium.capacity,
            self.maximum,
            self._moments,
        )
        pooled = np.empty(4)
        kernels.sums.pool(self._moments, pooled)
        if self._comm.size > 1:
            shares = np.empty((self._comm.size, 6))
            self._comm.Allgather(np.r_[pooled, content, solved], shares)
            kernels.sums.pool(shares, pooled)
            content, solved = shares[:, 4:].sum(axis=0)
        count, self.mean, squares, total = pooled.tolist()
        self.spread = squares**0.5  # ||U - mean U||: the solution's scale, whatever its offset
        self.deviation = self.spread / count**0.5
        self.total = total * self.cell_volume
        self.energy_in += content * self.cell_volume
        self.solved_nodes += int(solved)
