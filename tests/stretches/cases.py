"""Paths that are just long enough for a few ranks, and jobs that run them."""

import json

import h5py
import numpy as np
from build_cases import STEEL, merged, table, wall
from support import python

LASER = {"absorption": 0.3, "radius": 60e-6, "depth": 60e-6}


def raster(folder, layers, length, tracks, pause=0.0, powers=None):
    """Layers of 40 um, or with none the top of a plate. Tracks lie 100 um apart."""
    rows = ["Mode X Y Z Power Parameter"]
    for layer, z in enumerate(40e-6 * np.arange(1, layers + 1) if layers else [0.0]):
        for k in range(tracks):
            (start, end), y = (0, length)[:: 1 - 2 * (k % 2)], 1e-4 * k
            rows += [f"1 {start} {y} {z} 0 5e-4", f"0 {end} {y} {z} {powers[layer] if powers else 195} 0.8"]
        rows += [f"1 {end} {y} {z} 0 {pause}"] * (pause > 0)
    (folder / "raster.txt").write_text("\n".join(rows) + "\n")
    return LASER | {"path": str(folder / "raster.txt")}


def block(folder, layers=6, tracks=20, pause=0.5, powers=None, **tables):
    """A powder bed on cells of 40 um, over a plate whose bottom is held."""
    above = 16 * (layers // 16 + 1)
    bounds = [[-1.06e-3, 4.06e-3], [-1.06e-3, -1.06e-3 + 40e-6 * (32 * (tracks // 12 + 3))], [-1.92e-3, above * 40e-6]]
    case = {
        "grid": {"bounds": bounds, "nodes": [round((high - low) / 40e-6) + 1 for low, high in bounds]},
        **STEEL,
        "build": {"process": "powder-bed", "temperature": 300},
        "beams": {"laser": raster(folder, layers, 3e-3, tracks, pause, powers)},
        "boundary": {"all": {"flux": 0}, "zmin": {"value": 300}, "surface": {"flux": "200 * (300 - u)"}},
        "time": {"tolerance": 5e-2},
        "sampling": {"strategy": "nested", "tolerance": 1e-2},
    }
    return merged(case, tables)


def plate(folder, tracks=48, **tables):
    case = {
        "grid": {"bounds": [[-2e-3, 6e-3], [-2e-3, 7e-3], [-3e-3, 0]], "nodes": [321, 361, 121]},
        "equation": STEEL["equation"] | {"alpha": 25},
        "melting": STEEL["melting"],
        "beams": {"laser": raster(folder, 0, 4e-3, tracks, 3e-3)},
        "boundary": {"all": {"flux": 0}, "zmin": {"value": 300}},
        "time": {"tolerance": 1e-2},
        "sampling": {"strategy": "nested", "tolerance": 2e-3},
    }
    return merged(case, tables)


def spiral(folder, turns=12, **tables):
    """A tube of wire, laid without a break."""
    angles = np.linspace(0, 2 * np.pi * turns, 36 * turns + 1)
    points = np.c_[0.01 * np.cos(angles), 0.01 * np.sin(angles), 2e-3 * (1 + angles / (2 * np.pi))]
    rows = [f"{int(not k)} {x} {y} {z} {200 * bool(k)} {0.0015 * bool(k)}" for k, (x, y, z) in enumerate(points)]
    (folder / "spiral.txt").write_text("\n".join(["Mode X Y Z Power Parameter", *rows]) + "\n")
    tube = {
        "grid": {"bounds": [[-0.024, 0.024], [-0.024, 0.024], [-0.012, 0.036]], "nodes": [49, 49, 49]},
        "build": {"temperature": 1700},
        "time": {"tolerance": 5e-2},
        "sampling": {"tolerance": 3e-2},
        "boundary": {"surface": {"flux": "30 * (300 - u)"}, "zmin": {"value": 300}},
    }
    return merged(wall(folder, arc={"path": str(folder / "spiral.txt")}), merged(tube, tables))


def job(case, folder, ranks, script="", status=0, **options):
    """Through Python. The `script` runs first, on every rank."""
    (path := folder.with_suffix(".json")).write_text(json.dumps(case))
    arguments = "".join(f", {name}={value}" for name, value in options.items())
    call = f"parsplit.run(json.load(open('{path}')), '{folder}'{arguments})"
    guarded = f"try:\n {call}\nexcept parsplit.ParsplitError as error:\n sys.exit(error.exit_status)"
    return python("-c", f"import json, sys, parsplit\n{script}\n{guarded}", ranks=ranks, status=status, timeout=200)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def imbalance(folder):
    rows = table(folder / "balance.csv")
    return np.ptp(rows["total"] - rows["energy_in"]) / np.abs(rows["total"]).max()


def contents(folder):
    """All that does not tell the time."""
    found = {path.name: path.read_bytes() for path in [*folder.glob("*.csv"), *folder.glob("*.stl")]}
    for path in [folder / "final.h5", *folder.glob("maps/*"), *folder.glob("snapshots/*")]:
        with h5py.File(path) as file:
            names = []
            file.visit(names.append)
            found |= {(path.name, n): file[n][()].tobytes() for n in names if isinstance(file[n], h5py.Dataset)}
    return found
