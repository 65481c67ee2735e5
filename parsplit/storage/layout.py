"""The names in an output directory."""

from pathlib import Path

CASE, FINAL, SUMMARY, INDEX = "case.json", "final.h5", "summary.json", "solution.xdmf"
BALANCE, PROBES = "balance.csv", "probes.csv"
MELT_POOL, SOLIDIFICATION, CATEMP = "melt_pool.csv", "solidification.csv", "solidification.catemp"
LEVELS_INDEX, SCENE, VOID = "levels.xdmf", "scene.json", "void.h5"
LAYERS, PART, MAPS = "layers.csv", "part.stl", "maps"
LAYER_COLUMNS = ("layer", "z", "t_start", "t_end", "melted_volume", "top_mean", "top_max")
FORECAST = "forecast"  # with a focus: the last column of the layers and the probes, and an attribute of the fields
SNAPSHOTS, CHECKPOINTS, DRAWS = "snapshots", "checkpoints", "draws"
FILES = (
    FINAL,
    SUMMARY,
    INDEX,
    LEVELS_INDEX,
    BALANCE,
    PROBES,
    MELT_POOL,
    SOLIDIFICATION,
    CATEMP,
    SCENE,
    VOID,
    LAYERS,
    PART,
    CASE,
)
FOLDERS = (SNAPSHOTS, CHECKPOINTS, DRAWS)


def numbered(folder: Path, step: int) -> Path:
    return folder / f"step-{step:08d}.h5"


def by_step(folder: Path) -> dict[int, Path]:
    """The numbered files of a folder, earliest first."""
    found = {int(path.stem[5:]): path for path in folder.glob("step-*.h5") if _is_ours(path)}
    return dict(sorted(found.items()))


def layer_file(folder: Path, layer: int) -> Path:
    return folder / MAPS / f"layer-{layer:05d}.h5"


def by_layer(folder: Path) -> dict[int, Path]:
    """The maps in an output directory, from the first layer on."""
    found = {int(path.stem[6:]): path for path in (folder / MAPS).glob("layer-*.h5") if path.stem[6:].isdecimal()}
    return {layer: path for layer, path in sorted(found.items()) if path == layer_file(folder, layer)}


def _is_ours(path: Path) -> bool:
    """A user's own step-5.h5 is not."""
    return path.stem[5:].isdecimal() and path == numbered(path.parent, int(path.stem[5:]))
