"""The maps of a build's layers, a file for each, and the worst places in them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..errors import InputError
from . import layout
from .atomic import sync_folder, writing
from .checkpoints import require_known_format
from .field_file import amending_hdf5, open_hdf5, write_field_file

POOL_NAMES = ("pool_length", "pool_width", "pool_depth", "pool_volume")
_WORST = ("track/pool_depth", "track/pool_volume", "track/met", "time_above")  # and "unfused"
_EXACT = ("track/t", "track/x", "track/y")


class Maps(NamedTuple):
    attributes: dict[str, Any]  # `layer`, `z`, `t_start`, `t_end` and `hot_above`
    arrays: dict[str, np.ndarray]


class _Peak(NamedTuple):
    value: float
    layer: int
    at: tuple[Any, ...]  # its index along the track, or those of its node


def write_maps(folder: Path, maps: Maps) -> None:
    path, arrays = layout.layer_file(folder, maps.attributes["layer"]), dict(maps.arrays)
    axes = [arrays.pop(name) for name in "xy"]
    arrays = {name: own if name in _EXACT else own.astype(np.float32) for name, own in arrays.items()}
    write_field_file(path, axes, [], [], maps.attributes, arrays)


@contextmanager
def _opened(path: Path, opener: Callable[[Path], AbstractContextManager[Any]]) -> Iterator[Any]:
    try:
        with opener(path) as file:
            require_known_format(file.attrs["format_version"], path)
            yield file
    except (OSError, KeyError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def read_maps(path: Path) -> Maps:
    with _opened(path, open_hdf5) as file:
        names: list[str] = []
        file.visit(names.append)
        arrays = {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}
        return Maps({name: value.item() for name, value in file.attrs.items()}, arrays)


def complete_maps(folder: Path, unfused: Callable[[int], tuple[np.ndarray, float]] | None) -> dict[str, Any]:
    """Add the powder that each layer has left `unfused`, with its volume. Returns what the summary says of them all."""
    worst: dict[str, _Peak] = {}
    volume, paths = 0.0, layout.by_layer(folder)
    for layer, path in paths.items():
        share, own = unfused(layer) if unfused else (None, 0.0)
        with _opened(path, open_hdf5 if share is None else amending_hdf5) as file:
            arrays = {name: _read(file, name) for name in _WORST if file.id.links.exists(name.encode())}
            if share is not None:
                arrays["unfused"], volume = share, volume + own
                _add_unfused(file, share, own)
            for name, values in arrays.items():
                greatest = float(np.fmax.reduce(values, axis=None, initial=0))
                if greatest > (worst[name].value if name in worst else 0):
                    worst[name] = _Peak(greatest, layer, np.unravel_index((values == greatest).argmax(), values.shape))
    if unfused and paths:
        with writing(folder / layout.MAPS):
            sync_folder(folder / layout.MAPS)
    places = {name.removeprefix("track/"): _place(paths[peak.layer], peak) for name, peak in worst.items()}
    return {"worst": places} | ({"unfused_volume": volume} if unfused else {})


def _read(file: Any, name: str) -> np.ndarray:
    """Several times as fast as `file[name][()]`, which counts with thousands of layers."""
    dataset = h5py.h5d.open(file.id, name.encode())
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values := np.empty(dataset.shape, dataset.dtype))
    return values


def _add_unfused(file: Any, share: np.ndarray, volume: float) -> None:
    if "unfused" in file:  # from a run that finished, and was then extended or killed
        file["unfused"][...] = share.astype(np.float32)
    else:
        file["unfused"] = share.astype(np.float32)
    file.attrs.modify("unfused_volume", volume)


def _place(path: Path, peak: _Peak) -> dict[str, float]:
    with _opened(path, open_hdf5) as file:
        group = "track/" if len(peak.at) == 1 else ""
        x, y = (float(_read(file, group + axis)[peak.at[k]]) for axis, k in (("x", -1), ("y", 0)))
        return {"value": peak.value, "x": x, "y": y, "layer": peak.layer, "z": file.attrs["z"].item()}
