"""An HDF5 file with named coordinates, fields on the grid and a checksum. Needs no MPI.

HDF5 recovers badly from a failed write, and needs locks that some file systems lack. So it never opens a file:
it lays one out in memory, with gaps for the fields, and reads through a Python file object.
"""

import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from . import FORMAT_VERSION
from .atomic import write_file
from .checksums import USER_BLOCK, has_no_checksum, matches_checksum
from .sparse_image import SparseImage

Box = tuple[slice, ...]  # of the grid, in [z, y, x] order; axes left out at the end are whole
Slab = tuple[str, Box, np.ndarray]  # a field's name, a box, and the values in it


def write_field_file(
    path: Path,
    axes: Sequence[np.ndarray],
    names: Iterable[str],
    slabs: Iterable[Slab],
    attributes: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray] | None = None,
    checksum: str = "crc32",
) -> None:
    """Write the fields `names` from their `slabs`, of which one at a time is held, and small `arrays` by path.

    The slabs come in the order of the file: field after field, and each from its first plane to its last.
    """
    shape = tuple(len(axis) for axis in axes[::-1])
    image, offsets = _lay_out(axes, shape, names, attributes, arrays or {})
    write_file(path, _pieces(image, offsets, shape, iter(slabs)), seal=checksum)


def _lay_out(
    axes: Sequence[np.ndarray],
    shape: tuple[int, ...],
    names: Iterable[str],
    attributes: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
) -> tuple[SparseImage, dict[str, int]]:
    """All of the file but the fields' values, and where each of those begins."""
    image, offsets = SparseImage(), {}
    with h5py.File(image, "w", userblock_size=USER_BLOCK) as file:
        file.attrs.update({**attributes, "format_version": FORMAT_VERSION})
        scales = [file.create_dataset(name, data=axis) for name, axis in zip("xyz", axes, strict=False)]
        for name, scale in zip("xyz", scales, strict=False):
            scale.make_scale(name)
        creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        creation.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        space = h5py.h5s.create_simple(shape)
        # All fields first: a small one could otherwise land in a gap before its predecessor.
        fields = {name: h5py.h5d.create(file.id, name.encode(), h5py.h5t.IEEE_F64LE, space, creation) for name in names}
        for name, field in fields.items():
            offsets[name] = field.get_offset()
            for dimension, scale in zip(h5py.Dataset(field).dims, scales[::-1], strict=True):
                dimension.attach_scale(scale)
                dimension.label = scale.name[1:]
        for name, array in arrays.items():
            file[name] = array
    return image, offsets


def _pieces(
    image: SparseImage, offsets: Mapping[str, int], shape: tuple[int, ...], slabs: Iterator[Slab]
) -> Iterator[Any]:
    """The file's bytes after the user block, in order."""
    position, size = USER_BLOCK, 8 * math.prod(shape)
    for name, offset in offsets.items():
        if not position <= offset <= image.size - size:
            raise RuntimeError(f"HDF5 has placed {name} at {offset}, outside the bytes {position} to {image.size}")
        yield from image.stretch(position, offset)
        yield from _values(name, shape, slabs)
        position = offset + size
    if surplus := next(slabs, None):
        raise ValueError(f"a slab of {surplus[0]} came after the last field was complete")
    yield from image.stretch(position, image.size)


def _values(name: str, shape: tuple[int, ...], slabs: Iterator[Slab]) -> Iterator[np.ndarray]:
    done = 0
    while done < shape[0]:
        given, box, values = next(slabs, ("nothing", (), np.empty(0)))
        whole = [range(count) for count in shape]
        found = [nodes[part] for nodes, part in zip(whole, box, strict=False)] + whole[len(box) :]
        expected = [range(done, done + len(values)), *whole[1:]]
        if given != name or found != expected or values.shape[1:] != shape[1:]:
            raise ValueError(f"expected whole planes of {name} from {done} on, but got {given} {box} {values.shape}")
        done += len(values)
        yield np.ascontiguousarray(values, "<f8").reshape(-1)


@contextmanager
def open_hdf5(path: Path, verify: bool = True) -> Iterator[Any]:
    """For reading. Raises OSError for a damaged file; without `verify`, only for one that HDF5 cannot open."""
    with path.open("rb") as stream:
        if verify:
            _require_whole(stream, path)
        with h5py.File(stream, "r") as file:
            yield file


@contextmanager
def amending_hdf5(path: Path) -> Iterator[Any]:
    """Opens a copy of a small file in memory, which then replaces it. Raises OSError for a damaged one.

    Until the caller has synced the folder, a power cut may bring the earlier file back.
    """
    image, content = SparseImage(), path.read_bytes()
    _require_whole(io.BytesIO(content), path)
    image.write(content)
    with h5py.File(image, "r+") as file:
        start = file.userblock_size
        yield file
    write_file(path, image.stretch(start, image.size), seal="crc32", syncs_folder=False)


def _require_whole(stream: BinaryIO, path: Path) -> None:
    if not (has_no_checksum(stream) or matches_checksum(stream)):
        raise OSError(f"{path.name} is damaged or has been edited: it does not match its checksum")
