"""The files of a run, as other programs read them."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT, box_case, python

import parsplit

# Linear in every variable, so that the scheme and the probes' interpolation are both exact.
EXACT = ["(1 + 2*x) * (1 + t)", "(1 + 2*x - 3*y + x*y) * (1 + t)", "(1 + 2*x - 3*y + 5*z + x*y*z) * (1 + t)"]
BOUNDS, NODES = [[1, 3], [-2, -1.5], [0.25, 1]], [9, 6, 4]
TIMES = [0.5, 0.6, 0.75, 1.0, 1.125, 1.5]
PROBES = {"inside": [1.3, -1.83, 0.4], "overlap": [2.01, -1.7, 0.9], "corner": [3, -1.5, 1], "origin": [1, -2, 0.25]}


def exact(t, x, y=0, z=0):
    return (1 + 2 * x - 3 * y + 5 * z + x * y * (z if np.any(z) else 1)) * (1 + t)


def exact_case(dim):
    return {
        "grid": {"bounds": BOUNDS[:dim], "nodes": NODES[:dim]},
        "equation": {"exact": EXACT[dim - 1], "source": "manufactured"},
        "boundary": {"all": {"value": EXACT[dim - 1]}},
        "time": {"points": TIMES},
        "decomposition": {"parts": [2, 2, 1][:dim], "overlap": [0.5, 0.1, 0][:dim]},
        "sampling": {"strategy": "all"},
        "solver": {"rtol": 1e-12},
        "output": {"every": 2, "maximum": True, "probes": {name: point[:dim] for name, point in PROBES.items()}},
    }


def ring_case():
    """Periodic in x. The mode cos(pi x) decays by a known factor in each step."""
    return {
        "grid": {"bounds": [[1, 3], [-2, -1.5]], "nodes": [17, 6]},
        "equation": {"initial": "cos(pi * x)"},
        "boundary": {"all": {"flux": 0}, "periodic": ["x"]},
        "time": {"end": 0.1, "steps": 2},
        "decomposition": {"parts": [4, 1], "overlap": [0.125, 0]},
        "sampling": {"strategy": "all"},
        "solver": {"rtol": 1e-12},
        "output": {"every": 1, "probes": {"seam": [3, -1.7], "near": [2.9375, -2]}},
    }


def ring(t, x, *_):
    return np.cos(np.pi * x) / (1 + 0.05 * (16 * np.sin(np.pi / 16)) ** 2) ** np.round(t / 0.05)


CASES = {"1d": exact_case(1), "2d": exact_case(2), "3d": exact_case(3), "periodic": ring_case()}


def run_all(folder):
    for name, case in CASES.items():
        parsplit.run(case, Path(folder, name))


def expectations(name):
    grid = CASES[name]["grid"]
    axes = [np.linspace(*bounds, count) for bounds, count in zip(grid["bounds"], grid["nodes"], strict=True)]
    return (axes, ring, [0, 0.05, 0.1]) if name == "periodic" else (axes, exact, [0.5, 0.75, 1.125, 1.5])


def table(path):
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    return header, np.array(rows, dtype=float)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out & <about>")
    run_all(folder)
    return folder


@pytest.fixture(scope="module")
def on_three_ranks(tmp_path_factory):
    """By the default h5py, and by the serial one. In 1D one rank has no subdomain."""
    folders = {}
    # Debian's h5py is parallel if it sees this variable.
    for kind, prelude in (("default", ""), ("serial", "import os; os.environ.pop('OMPI_COMM_WORLD_SIZE', None)")):
        folders[kind] = tmp_path_factory.mktemp(kind)
        python("-c", f"{prelude}\nfrom storage.test_output import run_all; run_all({str(folders[kind])!r})", ranks=3)
    return folders


@pytest.mark.parametrize("name", CASES)
def test_vtk_reads_the_time_series(alone, name):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    reader = vtkXdmfReader()
    axes, truth, times = expectations(name)
    reader.SetFileName(str(alone / name / "solution.xdmf"))
    reader.UpdateInformation()
    assert list(reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())) == times
    for t in times:
        reader.UpdateTimeStep(t)
        grid = reader.GetOutputDataObject(0)
        points = np.array([grid.GetPoint(i) for i in range(grid.GetNumberOfPoints())]).T
        assert points.shape[1] == np.prod(list(map(len, axes)))
        for found, axis in zip(points, [*axes, [0], [0]], strict=False):
            np.testing.assert_allclose(np.unique(found), axis, rtol=0, atol=1e-14)
        for field in ("u",) if name == "periodic" else ("u", "u_max"):  # the others only grow
            values = vtk_to_numpy(grid.GetPointData().GetArray(field))
            np.testing.assert_allclose(values, truth(t, *points), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_xarray_reads_named_coordinates(alone, name):
    import xarray

    axes, truth, times = expectations(name)
    files = [*sorted((alone / name / "snapshots").iterdir())[: len(times) - 1], alone / name / "final.h5"]
    for path, t in zip(files, times, strict=True):
        with xarray.open_dataset(path, engine="h5netcdf") as data:
            names = "xyz"[: len(axes)]
            assert data.u.dims == tuple(names[::-1])
            assert (data.attrs["t"], data.attrs["format_version"]) == (t, 5)
            for axis_name, axis in zip(names, axes, strict=True):
                np.testing.assert_allclose(data[axis_name], axis, rtol=0, atol=1e-14)
            assert abs(data.u - truth(t, *(data[axis_name] for axis_name in names))).max() < 1e-9


@pytest.mark.parametrize("name", CASES)
def test_probes_follow_the_exact_solution(alone, on_three_ranks, name):
    probes = CASES[name]["output"]["probes"]
    for folder in (alone, on_three_ranks["default"]):
        header, rows = table(folder / name / "probes.csv")
        steps, t, *values = rows.T
        assert header == ["step", "t", *probes]
        assert t.tolist() == ([0, 0.05, 0.1] if name == "periodic" else TIMES)
        assert steps.tolist() == list(range(len(t)))
        if name == "periodic":
            expected = [ring(t, 3), (ring(t, 3) + ring(t, 2.875)) / 2]
        else:
            expected = [exact(t, *point) for point in probes.values()]
        np.testing.assert_allclose(values, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_parallel_and_serial_h5py_give_the_same_files(alone, on_three_ranks, name):
    default, serial = (folder / name for folder in on_three_ranks.values())
    assert "serial" in json.loads((serial / "case.json").read_text())["versions"]["hdf5"]
    paths = [path.relative_to(default) for path in default.rglob("*.h5") if path.parent.name != "draws"]
    assert len(paths) == 5
    for path in paths:
        with h5py.File(default / path) as one, h5py.File(serial / path) as other, h5py.File(alone / name / path) as own:
            assert list(one) == list(other) and list(one.attrs) == list(other.attrs)
            for key in (key for key in one if isinstance(one[key], h5py.Dataset)):
                np.testing.assert_array_equal(one[key], other[key])
                np.testing.assert_allclose(one[key], own[key], rtol=0, atol=1e-9)


def test_the_maximum_is_over_every_step(tmp_path):
    case = box_case(
        [21, 11],
        equation={"alpha": 0.05, "initial": "sin(pi * x) * sin(pi * y) - 0.5", "source": "9 * x * sin(8 * t) - 1"},
        time={"end": 1, "steps": 12},
        decomposition={"parts": [3, 1], "overlap": 0.1},
        sampling={"strategy": "uniform"},
        output={"maximum": True, "every": 1},
    )
    result = parsplit.run(case, tmp_path)
    history = []
    for path in sorted((tmp_path / "snapshots").iterdir()):
        with h5py.File(path) as file:
            history.append(file["u"][:])
            np.testing.assert_array_equal(file["u_max"], np.max(history, axis=0))
    np.testing.assert_array_equal(result.maximum, np.max(history, axis=0))
    assert len(np.unique(np.argmax(history, axis=0))) > 3


@pytest.mark.parametrize("sampling", [{"strategy": "all"}, {"strategy": "uniform", "variance_reduction": True}, {}])
def test_the_balance_closes(tmp_path, sampling):
    case = box_case(
        [21, 11],
        equation={"p": 3, "alpha": 0.05, "capacity": "1 + x", "initial": "x * y", "source": "3 * x - u"},
        boundary={"xmin": {"value": "t"}, "ymax": {"flux": "1 - u"}},
        time={"end": 0.5, "steps": 8},
        decomposition={"parts": [3, 2], "overlap": 0.2},
        sampling={"strategy": "uniform"} | sampling,
        solver={"rtol": 1e-12},
    )
    result = parsplit.run(case, tmp_path)
    header, rows = table(tmp_path / "balance.csv")
    _, _, total, energy_in = rows.T
    assert header == ["step", "t", "total", "energy_in"] and abs(energy_in[-1]) > 0.01
    np.testing.assert_allclose(total - total[0], energy_in, rtol=0, atol=1e-10)
    shares = [np.diff(np.r_[0, (axis[1:] + axis[:-1]) / 2, 1]) for axis in result.axes]
    assert total[-1] == pytest.approx(shares[1] @ ((1 + result.axes[0]) * result.u) @ shares[0], rel=1e-12)


def test_probe_names_stay_text(tmp_path):
    names = ["=1+1", "-z", "@home", 'a,"b"', "two\nlines", "50 µm", "digest"]
    case = box_case([5], time={"steps": 3}, output={"probes": dict.fromkeys(names, 0.5)})
    parsplit.run(case, tmp_path, callback=lambda now: True)
    parsplit.run(case, tmp_path, resume=True)
    header, rows = table(tmp_path / "probes.csv")
    assert header[2:] == ["'=1+1", "'-z", "'@home", 'a,"b"', "two lines", "50 µm", "digest"]
    assert rows.shape == (4, 9)


def test_the_summary(tmp_path, on_three_ranks):
    summary = json.loads((on_three_ranks["default"] / "1d/summary.json").read_text())
    assert (summary["steps"], summary["ranks"], summary["format_version"], summary["t"]) == (5, 3, 5, 1.5)
    assert sorted(summary["solves_per_rank"]) == [0, 5, 5]
    assert summary["relative_error"] < 1e-10 and summary["seconds"] > 0 and 0 < summary["solved_share"] <= 1
    assert "sampling_error_estimate" not in summary
    adaptive = parsplit.run(CASES["2d"], tmp_path, overrides={"sampling.strategy": "adaptive"}).summary
    assert adaptive.keys() == summary.keys() | {"sampling_error_estimate"}
    manual = (ROOT / "docs/output.md").read_text()
    assert [key for key in adaptive if f"`{key}`" not in manual] == []


def test_files_hold_only_text_and_numbers(tmp_path):
    kinds = set()

    def note(_, item):
        kinds.add(item.dtype.kind if isinstance(item, h5py.Dataset) else "f")

    for strategy in ("adaptive", "predictor"):
        keys = {"sampling.strategy": strategy, "sampling.variance_reduction": True}
        parsplit.run(CASES["2d"], tmp_path / strategy, overrides=keys)
    for path in filter(Path.is_file, tmp_path.rglob("*")):
        if path.suffix == ".h5":
            with h5py.File(path) as file:
                file.visititems(note)
                assert all(isinstance(value, str | np.number) for value in file.attrs.values())
        else:
            assert path.suffix in (".json", ".csv", ".xdmf") or not path.read_bytes()
            assert path.read_text().replace("\n", "").isprintable()
    assert kinds == set("fib")
