"""Who does what for a drawn set. Every rank derives the same answer without a message."""

import numpy as np

from ..parallel.ownership import Ownership


class Assignment:
    def __init__(self, ownership: Ownership, rank: int, ids: np.ndarray) -> None:
        decomposition, owner = ownership.decomposition, ownership.owner
        neighbours = decomposition.neighbours(ids)
        self.touched = np.zeros(decomposition.count, bool)  # the subdomains in which some node will change
        self.touched[neighbours] = True
        drawn = np.zeros(decomposition.count, bool)
        drawn[ids] = True
        # A drawn subdomain that shares a node with another rank's is coupled to it.
        coupled = (drawn[neighbours] & (owner[neighbours] != owner[ids, None])).any(axis=1)
        self.ids, self.owners = ids, owner[ids]
        self.active = np.bincount(self.owners).nonzero()[0].tolist()
        self.team = tuple(np.bincount(self.owners[coupled]).nonzero()[0].tolist())
        self.mine = self.owners == rank
        self.coupled = coupled[self.mine]
        self.weight = int(decomposition.nodes(ids).sum())  # bounds the memory that the solve takes
