"""How many cells the tiles may have before the memory runs out."""

from typing import NamedTuple

from ..errors import InputError

_BYTES_PER_NODE = 250  # in joint steps, with ghosts and the stages' vectors; implicit steps take more
_BYTES_AT_SURFACE = 500  # for a cell of a tile that a body's surface passes, while the records are made


class Room(NamedTuple):
    """Of one rank, which holds all tiles."""

    size: float  # in bytes
    where: str  # the words that lead up to the size in a message

    @property
    def nodes(self) -> float:
        return self.size / _BYTES_PER_NODE

    def require_surface(self, cells: int) -> None:
        if cells * _BYTES_AT_SURFACE > self.size:
            raise InputError(
                f"grid.nodes: the tiles at the body's surface have {cells:,} nodes, which need at least "
                f"{cells * _BYTES_AT_SURFACE / 2**30:.1f} GiB of memory {self.where} {self.size / 2**30:.1f} GiB for "
                "each rank; use fewer nodes"
            )

    def require(self, nodes: int, t: float, has_opaque_data: bool, has_given_steps: bool) -> None:
        if nodes <= self.nodes:
            return
        if has_opaque_data:
            remedy = "a Python function or a field may hide detail anywhere, so give it as a formula"
        elif has_given_steps:
            remedy = "long steps need wide patches, so leave out time.steps or raise it"
        else:
            remedy = "raise sampling.tolerance"
        raise InputError(
            f"grid.nodes: at t = {t:.6g} the nested patches grow to {nodes:,} nodes, which need at least "
            f"{nodes * _BYTES_PER_NODE / 2**30:.1f} GiB of memory {self.where} {self.size / 2**30:.1f} GiB "
            f"for each rank; {remedy}, or use fewer nodes"
        )
