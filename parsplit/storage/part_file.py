"""The part as built, as binary STL in millimetres."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from .atomic import write_file
from .kernels.facets import fill_facets
from .part import Part

_HEADER = b"parsplit: the part as built, in mm".ljust(80)
_RECORD = np.dtype([("facet", "<f4", 12), ("spare", "<u2")])  # the normal and the three corners
_MOST_HELD = 2_000_000  # triangles; the header counts them, so more are made twice


def write_part(path: Path, part: Part) -> float:
    """Returns the volume that the surface encloses, in cubic metres."""
    held, count, volume = [], 0, 0.0
    for records, share in _batches(part):
        count, volume = count + len(records), volume + share
        held += [records] if count <= _MOST_HELD else []
    batches = held if count <= _MOST_HELD else (records for records, _ in _batches(part))
    write_file(path, chain([_HEADER + count.to_bytes(4, "little")], (own.view(np.uint8) for own in batches)))
    return volume


def _batches(part: Part) -> Iterator[tuple[np.ndarray, float]]:
    for net, _ in part.nets():
        triangles = net.triangles().reshape(-1, 9)
        facets, records = np.empty((len(triangles), 12), np.float32), np.zeros(len(triangles), _RECORD)
        volume = fill_facets(triangles, 1e3, facets)
        records["facet"] = facets
        yield records, volume
