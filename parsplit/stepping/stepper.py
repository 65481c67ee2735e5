"""One step for a given draw: the active ranks solve, and their results reach all who store those nodes."""

from collections import OrderedDict

import numpy as np

from ..errors import ParsplitError, SolverError
from ..parallel.world import Teams, raise_together, together
from ..sampling import Draw
from ..space.operator import Rate
from .assignment import Assignment
from .couplings import Alone, Joint, Sweeps
from .methods import Method, Stage
from .newton import Effort
from .snes import wants_serial_preconditioner
from .state import State
from .variance import Memory

_KEPT_SETS, _KEPT_NODES = 16, 30_000  # small problems meet the same few sets again and again


class Stepper:
    def __init__(self, state: State, method: Method, coupling: str, rtol: float, memory: Memory | None = None) -> None:
        self.state, self.method, self.memory, self._rtol = state, method, memory, rtol
        # A joint solve is faster except on small grids, but needs a preconditioner that spans ranks.
        sweeps = coupling == "sweeps" or (coupling == "auto" and wants_serial_preconditioner())
        self._coupled = Sweeps if sweeps else Joint
        self._piece = state.piece
        self._teams = Teams(self._piece.comm)
        self._kept: OrderedDict[bytes, tuple[Assignment, Alone | None]] = OrderedDict()
        self.effort = Effort()
        self.solves = np.zeros(self._piece.comm.size, int)  # per rank, the steps in which it ran SNES
        self.changed = np.ones(len(self._piece.region.subdomains), bool)  # own subdomains, in the last step

    def advance(self, draw: Draw, t: float, h: float) -> None:
        """Collective. If the step fails, every rank raises and the state stays as it was."""
        state, piece = self.state, self._piece
        job, solver = self._prepare(draw.ids)
        kick = self.memory.kick(draw) if self.memory else None
        values, content, walls, error = np.empty(0), 0.0, [], None
        try:
            if solver:
                values, content = self._solve(solver, draw, t, h, kick)
            if state.medium.walls_move:
                walls = state.medium.wall_values(t + h)
        except ParsplitError as caught:
            error = caught
        raise_together(piece.comm, error)

        content -= state.wall_content()
        if self.memory and kick is not None:
            content += self.memory.apply(kick, h)
        self._store(job, solver, values)
        for nodes, prescribed in walls:
            state.u[nodes] = prescribed
        state.refresh(self.changed, content + state.wall_content(), solver.solved_nodes if solver else 0)
        if self.memory:
            self.memory.refresh(draw.ids, self.method.last_stage(t, h))

    def _store(self, job: Assignment, solver: Alone | None, values: np.ndarray) -> None:
        """Each new value goes from the one rank that owns its row to every rank that stores its node."""
        state, piece = self.state, self._piece
        if solver:
            solver.store(values, state.u)
        if piece.peers:
            senders = [peer for peer in piece.peers if peer in job.active]
            piece.publish(state.u, values, solver.shared if solver else {}, senders)
        self.solves[job.active] += 1
        self.changed = job.touched[piece.region.subdomains] | state.on_moving_wall | bool(self.memory)

    def _solve(
        self, solver: Alone, draw: Draw, t: float, h: float, kick: np.ndarray | None
    ) -> tuple[np.ndarray, float]:
        """The new values on the solver's patch, and the content that enters its owned nodes."""
        state, operator = self.state, solver.weigh(draw.tau)
        push = None if kick is None else solver.patch.gather(kick)
        content = 0.0 if push is None else -h * float(push @ solver.owned)  # `Memory.apply` books the kick

        def solve_stage(stage: Stage, base: np.ndarray, guess: np.ndarray) -> np.ndarray:
            nonlocal content
            x = guess.copy()
            with together(solver.comm):
                rate = Rate(operator, stage.t, stage.samples)
                operator.prescribe(stage.t, x)
            if push is not None:
                rate.source.load += push
            content += stage.duration * solver.solve(rate, x, base, stage.step, self._rtol * state.spread)
            if operator.problem.alpha.in_u:
                with together(solver.comm):
                    rate.check_alpha(x, solver.owned, 1e-3 * max(state.deviation, np.ptp(x)))
            return x

        try:
            values = self.method.advance(solver.patch.gather(state.u), t, h, solve_stage)
        except SolverError as error:
            ids = solver.patch.ids.tolist()
            listed = ", ".join(map(str, ids[:20])) + (f" and {len(ids) - 20} more" if len(ids) > 20 else "")
            raise SolverError(f"{error} on subdomains {listed}") from None
        return values, content

    def _prepare(self, ids: np.ndarray) -> tuple[Assignment, Alone | None]:
        """Every rank keeps and drops the same sets at the same step, since closing a solver is collective."""
        key, piece = ids.tobytes(), self._piece
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key]
        job = Assignment(piece.ownership, piece.comm.rank, ids)
        if self._teams.is_full:
            self.close()
        while self._kept and (
            len(self._kept) >= _KEPT_SETS or job.weight + sum(j.weight for j, _ in self._kept.values()) > _KEPT_NODES
        ):
            self._drop_oldest()
        team = self._teams.get(job.team) if job.team else None
        solver: Alone | None = None
        if team is not None:
            solver = self._coupled(piece, self.state.medium, job, self.effort, team)
        elif job.mine.any():
            solver = Alone(piece, self.state.medium, job, self.effort)
        self._kept[key] = job, solver
        return job, solver

    def _drop_oldest(self) -> None:
        _, solver = self._kept.popitem(last=False)[1]
        if solver:
            solver.close()

    def close(self) -> None:
        while self._kept:
            self._drop_oldest()
        self._teams.free()
