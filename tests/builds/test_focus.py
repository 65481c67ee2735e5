"""Builds of which only some layers are resolved."""

import h5py
import numpy as np
import pytest
from build_cases import ledge, run, table, wall, whole
from stretches.cases import block, contents, job, summary

import parsplit
from parsplit.plots.histories import draw_layers, draw_probes
from parsplit.plots.tables import history, read_layers

OUTPUT = {"probes": [[1e-3, 4e-4, -2e-4], [1e-3, 4e-4, 1.2e-4]], "every_layer": 2, "solidification": True}


def tower(folder, **build):
    return block(folder, 8, 10, pause=0.1, output=OUTPUT, build={"powder_capacity": 3e6, **build})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("focus")
    run(tower(folder), folder / "full")
    run(tower(folder, focus=[5, 6]), folder / "focus")
    return folder / "full", folder / "focus"


def test_the_resolved_layers_are_those_of_the_full_run_and_the_others_near_them(runs):
    true, rows = (table(folder / "layers.csv") for folder in runs)
    assert rows["forecast"].tolist() == [1, 1, 1, 1, 0, 0, 1, 1] and "forecast" not in true.dtype.names
    errors = np.abs(rows["top_mean"] - true["top_mean"]) / (true["top_mean"] - 300)
    assert errors[4:6].max() < 0.03 and errors.max() < 0.1
    assert rows["melted_volume"][4:6] == pytest.approx(true["melted_volume"][4:6], rel=0.05, abs=0)
    assert np.array_equal(np.isnan(rows["melted_volume"]), rows["forecast"] == 1)


def test_the_estimates_are_of_the_size_of_the_errors(runs):
    (true, rows), (full, found) = (table(folder / "layers.csv") for folder in runs), map(summary, runs)
    assert found["focus"]["layers"] == [5, 6] and found["focus"]["forecast_layers"] == 6
    error = np.abs(rows["top_mean"] - true["top_mean"])[4:6].max()
    assert 0.3 * error < found["focus"]["top_mean_error"] < 10 * error
    assert abs(found["part_volume"] / full["part_volume"] - 1) < found["focus"]["part_volume_error"] < 0.05


def test_outputs_hold_only_what_was_resolved_or_say_otherwise(runs):
    folder, layers = runs[1], table(runs[1] / "layers.csv")
    start, end = layers["t_start"][4], layers["t_end"][5]
    assert sorted(path.name for path in (folder / "maps").iterdir()) == ["layer-00005.h5", "layer-00006.h5"]
    for name, column in (("melt_pool.csv", "t"), ("solidification.csv", "tl")):
        times, true = (table(own / name)[column] for own in (folder, runs[0]))
        assert start < times[1:].min() and times.max() <= end
        assert len(times) == pytest.approx(((true > start) & (true <= end)).sum(), rel=0.05)
    marks = []
    for path in [*sorted((folder / "snapshots").iterdir()), folder / "final.h5"]:
        with h5py.File(path) as file:
            marks.append(file.attrs["forecast"])
    assert marks == [1, 1, 0, 1, 1]
    probes, true = (table(own / "probes.csv")[1:] for own in (folder, runs[0]))
    assert (np.diff(probes["t"]) > 0).all()
    assert np.array_equal(probes["forecast"] == 0, (probes["t"] > start) & (probes["t"] <= end))
    assert np.array_equal(np.isnan(probes["probe2"]), probes["t"] <= layers["t_start"][2])
    assert np.median(np.abs(np.interp(probes["t"], true["t"], true["probe1"]) - probes["probe1"])) < 10


def test_pictures_shade_what_was_forecast(runs):
    layers, probes = read_layers(runs[1]), history(runs[1] / "probes.csv", np.inf)
    tops, _ = draw_layers(layers).axes
    spans = [patch.get_extents().transformed(tops.transData.inverted()).intervalx for patch in tops.patches]
    assert np.ravel(spans) == pytest.approx([0.5, 4.5, 6.5, 8.5])
    (frame,) = draw_probes(probes, True, None, has_focus=True).axes
    assert [text.get_text() for text in frame.get_legend().get_texts()] == ["probe1", "probe2", "forecast"]


def test_it_resumes_exactly_after_every_step(runs, tmp_path):
    for _ in range(summary(runs[1])["steps"]):
        parsplit.run(tower(tmp_path, focus=[5, 6]), tmp_path / "out", resume=True, callback=lambda _: True)
    ours, theirs = contents(tmp_path / "out"), contents(runs[1])
    assert [name for name in theirs if ours[name] != theirs[name]] == []
    assert summary(tmp_path / "out")["focus"] == summary(runs[1])["focus"]


def test_beads_are_forecast_in_their_true_shape_and_with_their_heat(tmp_path):
    case = wall(tmp_path, 0.4, 5, build={"temperature": 1700}, boundary={"surface": {"flux": "30 * (300 - u)"}})
    full, focus = run(case, tmp_path / "full"), run(case, tmp_path / "focus", overrides={"build.focus": [5, 5]})
    assert np.array_equal(whole(focus, "solid"), whole(full, "solid"))
    assert focus.summary["energy_in"] == pytest.approx(full.summary["energy_in"], rel=2e-3)
    assert np.nanmax(np.abs(focus.u - full.u)) < 0.03 * np.nanmax(full.u - 300)


def test_a_first_layer_that_only_warms_the_powder_does_not_keep_the_others_from_being_painted(tmp_path):
    case = block(tmp_path, 6, 8, pause=0.1, powers=[0.5, 195, 195, 195, 195, 195])
    full, focus = (parsplit.run(case, overrides=own).summary for own in ({}, {"build.focus": [6, 6]}))
    assert focus["part_volume"] == pytest.approx(full["part_volume"], rel=0.2, abs=0)


def test_a_focus_on_all_layers_changes_no_number(tmp_path):
    full, focus = (parsplit.run(ledge(tmp_path, build=own)) for own in ({}, {"focus": [1, 3]}))
    assert np.array_equal(full.u, focus.u, equal_nan=True) and focus.summary["focus"]["forecast_layers"] == 0


@pytest.mark.slow
def test_ranks_share_the_resolved_layers(tmp_path):
    case = block(tmp_path, 10, build={"focus": [4, 9]})
    run(case, tmp_path / "one")
    job(case, tmp_path / "two", 2)
    true, rows = (table(tmp_path / name / "layers.csv") for name in ("one", "two"))
    assert summary(tmp_path / "two")["time_sharing"]["stretches"] == 1
    assert np.array_equal(rows["forecast"], true["forecast"])
    assert rows["top_mean"] == pytest.approx(true["top_mean"], abs=0.5)
    assert rows["melted_volume"] == pytest.approx(true["melted_volume"], rel=0.03, abs=0, nan_ok=True)


@pytest.mark.parametrize("focus", [[0, 2], [2, 1], [1, 4], [1.5, 2], [2], 2])
def test_a_focus_that_names_no_layers_is_refused(tmp_path, focus):
    with pytest.raises(parsplit.InputError, match=r"build\.focus"):
        parsplit.run(ledge(tmp_path, build={"focus": focus}))


def test_a_focus_needs_the_nested_strategy(tmp_path):
    with pytest.raises(parsplit.InputError, match=r"build\.focus.*nested"):
        parsplit.run(ledge(tmp_path, build={"focus": [3, 3]}, sampling={"strategy": "all"}))
