"""Several ranks against one."""

import h5py
import numpy as np
import pytest
from build_cases import table, whole
from stretches.cases import block, contents, imbalance, job, plate, spiral, summary

import parsplit

OUTPUT = {"maximum": True, "solidification": True, "probes": [[1e-3, 1e-3, 0], [2e-3, 1.5e-3, -2e-4]]}
TOO_STRONG = """
from parsplit.nested.coarse_tracks import CoarsePaths
true = CoarsePaths._stretches
CoarsePaths._stretches = lambda *given: true(*given) * ([1] * 8 + [{}] + [1] * 6)
"""


def both(case, folder, ranks, **options):
    parsplit.run(case, folder / "one")
    done = job(case, folder / "many", ranks, **options)
    assert imbalance(folder / "many") < 1e-13
    return folder / "one", folder / "many", done


def assert_alike(one, many, kelvin):
    """In all outputs. `kelvin` is the tolerance in u."""
    ours, theirs = parsplit.load(many), parsplit.load(one)
    counts = whole(theirs, "solid") > 0.99 if "build" in ours.case else ...
    assert np.nanmax(np.abs(ours.u - theirs.u)[counts]) < kelvin
    if ours.case["output"]["maximum"]:
        assert np.nanpercentile(np.abs(ours.maximum - theirs.maximum)[counts], 99) < kelvin
    for key, share in {"melted_volume": 2e-3, "part_volume": 2e-3, "energy_in": 3e-3, "unfused_volume": 0.03}.items():
        assert ours.summary.get(key, 0) == pytest.approx(theirs.summary.get(key, 0), rel=share, abs=0), key
    assert {path.name for path in many.iterdir()} == {path.name for path in one.iterdir()}
    assert np.array_equal(table(many / "balance.csv")["step"], np.arange(ours.step + 1))
    assert len(ours.draws) == ours.step
    for name in {"probes.csv", "melt_pool.csv"} & {path.name for path in one.iterdir()}:
        rows, true = table(many / name), table(one / name)
        assert (np.diff(rows["t"]) > 0).all() and len(rows) == pytest.approx(len(true), rel=0.02)
        for column in set(true.dtype.names) - {"step", "t"}:
            errors = np.abs(np.interp(true["t"], rows["t"], rows[column]) - true[column])
            assert np.nanmean(errors) < (kelvin if name == "probes.csv" else 0.03 * true[column].max()), column
    snapshots = [[time_of(path) for path in sorted(own.glob("snapshots/*"))] for own in (many, one)]
    assert snapshots[0] == pytest.approx(snapshots[1], rel=1e-9)


def time_of(path):
    with h5py.File(path) as file:
        return file.attrs["t"]


def assert_same_layers(one, many, kelvin):
    rows, true = table(many / "layers.csv"), table(one / "layers.csv")
    assert rows[["layer", "z", "t_start", "t_end"]].tolist() == true[["layer", "z", "t_start", "t_end"]].tolist()
    assert rows["melted_volume"] == pytest.approx(true["melted_volume"], rel=0.03, abs=0)
    assert rows["top_mean"] == pytest.approx(true["top_mean"], abs=kelvin)
    for path in (one / "maps").iterdir():
        with h5py.File(path) as expected, h5py.File(many / "maps" / path.name) as found:
            assert np.array_equal(found["track/t"], expected["track/t"])
            for name in ("track/met", "track/pool_depth", "time_above"):
                assert np.abs(found[name][()] - expected[name][()]).mean() < 0.04 * expected[name][()].mean(), name


def freezings(folder):
    rows = table(folder / "solidification.csv")
    return np.sort(rows, order=["x", "y", "z", "tl"])


def test_a_powder_bed_on_three_ranks_is_that_of_one(tmp_path):
    case = block(tmp_path, output=OUTPUT | {"every_layer": 2}, build={"powder_capacity": 3e6})
    one, many, _ = both(case, tmp_path, 3)
    found = summary(many)
    assert found["ranks"] == 3 and min(found["solves_per_rank"]) > 0 and not found["time_sharing"]["repeated"]
    assert_alike(one, many, 5)
    assert_same_layers(one, many, 0.5)
    assert len(freezings(many)) == pytest.approx(len(freezings(one)), rel=0.01)


@pytest.mark.slow
def test_a_seam_within_a_layer_leaves_its_row_and_its_maps_whole(tmp_path):
    one, many, _ = both(block(tmp_path, 1, 140, output=OUTPUT | {"every": 4}), tmp_path, 2)
    assert summary(many)["time_sharing"]["stretches"] == 1
    assert_alike(one, many, 5)
    assert_same_layers(one, many, 0.5)


@pytest.mark.slow
def test_on_a_plate_every_node_freezes_as_on_one_rank(tmp_path):
    one, many, _ = both(plate(tmp_path, output=OUTPUT | {"times": [0.1, 0.2]}), tmp_path, 2)
    assert summary(many)["time_sharing"]["stretches"] == 1
    assert_alike(one, many, 1)
    rows, true = freezings(many), freezings(one)
    assert rows[["x", "y", "z"]].tolist() == true[["x", "y", "z"]].tolist()
    assert np.percentile(np.abs(rows["tl"] - true["tl"]), 99.9) < 1e-5
    assert np.percentile(np.abs(rows["cr"] / true["cr"] - 1), 99) < 0.02


@pytest.mark.slow
def test_a_spiral_of_wire_gets_the_same_shape(tmp_path):
    one, many, _ = both(spiral(tmp_path, output={"maximum": True, "probes": [[0.01, 0, 0.018]]}), tmp_path, 2)
    assert summary(many)["time_sharing"]["stretches"] >= 1
    assert_alike(one, many, 20)
    assert np.abs(whole(parsplit.load(many), "solid") - whole(parsplit.load(one), "solid")).max() <= 2 / 64


def test_a_wrong_forecast_is_caught_at_its_seam_and_the_stretch_done_again(tmp_path):
    # The forecast learns its tracks in the first layer. The third gets too little power to melt anything.
    one, many, _ = both(block(tmp_path, powers=[195, 195, 45, 195, 195, 195]), tmp_path, 2)
    tallies = summary(many)["time_sharing"]
    assert tallies["repeated"] == 1 and tallies["rounds"] == 1 + tallies["stretches"]
    assert (many / "layers.csv").read_text().splitlines()[:5] == (one / "layers.csv").read_text().splitlines()[:5]
    assert_alike(one, many, 1)


@pytest.mark.slow
def test_forecasts_that_keep_missing_leave_the_bits_of_one_rank_and_a_reason(tmp_path):
    case = block(tmp_path, 12, pause=0.05)
    one, many, done = both(case, tmp_path, 2, script=TOO_STRONG.format(2))
    tallies = summary(many)["time_sharing"]
    assert tallies["repeated"] == tallies["rounds"] >= 2 and "misses u" in tallies["reason"]
    assert done.stderr.count(tallies["reason"]) == 1
    assert contents(many) == contents(one)


@pytest.mark.slow
def test_what_a_forecast_has_missed_is_made_up_for_where_it_has_spread(tmp_path):
    """Beams that are a tenth too strong are let through. Spread evenly, their heat would leave 4 K and 0.2%."""
    script = TOO_STRONG.format(1.1) + "import parsplit.stretches.seams as seams; seams._SHARE = 10"
    one, many, _ = both(plate(tmp_path), tmp_path, 2, script=script)
    assert summary(many)["time_sharing"]["stretches"] == 1
    assert np.abs(parsplit.load(many).u - parsplit.load(one).u).max() < 0.5
    assert summary(many)["energy_in"] == pytest.approx(summary(one)["energy_in"], rel=1e-4)
