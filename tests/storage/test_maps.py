"""Completing the maps of a build, on files whose content is known."""

import h5py
import numpy as np
import pytest

from parsplit.errors import InputError
from parsplit.storage.checksums import is_whole
from parsplit.storage.layout import layer_file
from parsplit.storage.maps import Maps, complete_maps, read_maps, write_maps

TRACK = {"track/x": np.array([0.1, 0.2, 0.3]), "track/y": np.array([0.4, 0.5, 0.6])}


@pytest.fixture
def folder(tmp_path):
    """Of a run without pools or hot spells."""
    for layer, met in enumerate([[np.nan, 5, 4], [3, np.nan, 7], [7, 1, 1], [np.nan] * 3], 1):
        arrays = TRACK | {"x": np.arange(3.0), "y": np.arange(10.0, 12), "track/met": np.array(met, float)}
        write_maps(tmp_path, Maps({"layer": layer, "z": layer / 2}, arrays))
    return tmp_path


def unfused(layer):
    return np.array([[np.nan, 0, 0], [0, 0, 0.1 * (layer == 3)]]), 0.25 * layer


def test_the_maps_gain_the_unfused_share_and_lose_nothing(folder):
    before = read_maps(path := layer_file(folder, 3))
    worst = {
        "met": {"value": 7, "x": 0.3, "y": 0.6, "layer": 2, "z": 1},
        "unfused": {"value": 0.1, "x": 2, "y": 11, "layer": 3, "z": 1.5},
    }
    assert complete_maps(folder, None) == {"worst": {"met": worst["met"]}}
    assert complete_maps(folder, unfused) == {"worst": worst, "unfused_volume": 2.5}
    after = read_maps(path)
    assert is_whole(path) and after.attributes == before.attributes | {"unfused_volume": 0.75}
    np.testing.assert_equal(after.arrays, before.arrays | {"unfused": unfused(3)[0].astype(np.float32)})


def test_completing_again_replaces_the_share(folder):
    complete_maps(folder, unfused)
    first = (path := layer_file(folder, 3)).read_bytes()
    complete_maps(folder, lambda layer: unfused(1))
    assert np.nanmax((maps := read_maps(path)).arrays["unfused"]) == 0 and maps.attributes["unfused_volume"] == 0.25
    complete_maps(folder, unfused)
    assert path.read_bytes() == first


def test_a_damaged_map_gets_no_new_checksum(folder):
    damaged = bytearray((path := layer_file(folder, 2)).read_bytes())
    damaged[-1] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="does not match its checksum"):
        complete_maps(folder, unfused)
    assert path.read_bytes() == damaged


def test_a_map_that_was_repacked_without_its_checksum_is_completed(folder):
    with h5py.File(path := layer_file(folder, 3)) as given, h5py.File(folder / "plain.h5", "w") as plain:
        plain.attrs.update(given.attrs)
        for name in given:
            given.copy(name, plain)
    (folder / "plain.h5").replace(path)
    assert complete_maps(folder, unfused)["worst"]["unfused"]["layer"] == 3
    assert is_whole(path) and read_maps(path).arrays["track/met"].tolist() == [7, 1, 1]
