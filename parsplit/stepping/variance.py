"""Variance reduction: each subdomain's last rate g_l stands in for it while it is not drawn.

U1 = U0 + h sum_all g_l + h sum_B (f_l - A_l U1 - g_l) / tau_l,   then g_l = f_l - A_l U1 on B.
"""

import numpy as np

from ..parallel.world import together
from ..sampling import Draw
from ..space.patch import Patch
from .methods import Method, Stage
from .state import State
from .terms import evaluate_terms


class Memory:
    def __init__(self, state: State, method: Method, t: float, h: float) -> None:
        self._state, self._piece = state, state.piece
        self._decomposition = state.piece.region.decomposition
        self._at_home = state.piece.region.at_home()
        self.rates = [state.piece.new_field() for _ in range(self._decomposition.colours)]  # one per colour
        self.refresh(np.arange(self._decomposition.count), method.mean_stage(t, h))

    def kick(self, draw: Draw) -> np.ndarray:
        """sum_all g_l - sum_B g_l / tau_l on the stored nodes."""
        kick, colours = np.sum(self.rates, axis=0), self._decomposition.colour(draw.ids)
        for colour in np.unique(colours) if len(kick) else ():
            chosen = colours == colour
            patch = Patch(self._piece.region, draw.ids[chosen])
            drawn = patch.gather(self.rates[colour]) / patch.labels(patch.spans(patch.ids), draw.tau[chosen], 1)
            patch.scatter(patch.gather(kick) - drawn, kick)
        return kick

    def apply(self, kick: np.ndarray, h: float) -> float:
        """Advance every node by the kick. Returns the content that this adds on our own nodes."""
        self._state.u += h * kick / self._state.medium.mass
        return h * float(kick @ self._at_home)

    def refresh(self, ids: np.ndarray, stage: Stage) -> None:
        """Collective."""
        piece, medium = self._piece, self._state.medium
        owners, colours = piece.ownership.owner[ids], self._decomposition.colour(ids)
        outgoing = {}
        with together(piece.comm):
            for terms in evaluate_terms(medium, self._state.u, ids[owners == piece.comm.rank], stage):
                # Any g_l keeps the step unbiased. Bad data are reported by the step that solves with them.
                values = np.where(np.isfinite(terms.values), terms.values, 0.0) * terms.rate.operator.free
                terms.patch.scatter(values, self.rates[terms.colour])
                if piece.peers:
                    outgoing[terms.colour] = values, piece.shared(terms.patch, np.ones(len(values), bool), piece.peers)
        for colour in np.unique(colours).tolist() if piece.peers else ():
            senders = [peer for peer in piece.peers if peer in owners[colours == colour]]
            piece.publish(self.rates[colour], *outgoing.get(colour, (np.empty(0), {})), senders)
