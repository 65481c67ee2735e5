"""The still pictures that a result's directory calls for."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..storage import layout
from ..storage.build_levels import BuildLevels
from ..storage.draws import read_draws
from ..storage.results import Result, levels_of
from ..storage.scene import Scene, read_scene
from .builds import BuildPictures
from .cooling import draw_cooling, point_axes
from .field import draw_field
from .histories import draw_pool_size, draw_probes
from .levels import MOST_STILLS, draw_finest_tiles, draw_levels
from .melted import find_melted
from .panels import figure_size
from .pool import draw_pool
from .source import Field, in_si, read_snapshot, snapshot_times, spread
from .subdomains import decomposition_of, draw_subdomains
from .tables import history, read_layers


def pictures(folder: Path, result: Result) -> Iterator[tuple[str, Figure | str]]:
    """Each with its file's name. A text says why one that users would expect is missing."""
    levels, is_build = levels_of(result), "build" in result.case
    if isinstance(levels, BuildLevels):
        yield from BuildPictures(folder, result, levels).stills()
    field, si, geometry = Field.of_result(result), in_si(result), result.case["grid"].get("geometry", "cartesian")
    shown = field.closed_in()
    figure = Figure(figure_size(shown.axes))
    draw_field(figure, shown, result.t, si)
    yield "field.png", figure

    draws = (ids for ids, _ in read_draws(folder, result.step))
    if field.levels:
        yield "subdomains.png", draw_finest_tiles(field.levels.grids[0], draws, si)
    elif not is_build:
        figure = Figure(figure_size(field.axes))
        draw_subdomains(figure, decomposition_of(result), draws, si)
        yield "subdomains.png", figure

    scene = read_scene(folder) if si or "melting" in result.case else Scene(None, {})
    paths = scene.paths if geometry == "cartesian" else {}  # otherwise a beam stays on the axis
    if field.levels:
        yield "levels.png", draw_levels(_stills(folder, result, field), paths, si)
    if (folder / layout.PROBES).exists():
        has_focus = "focus" in result.case.get("build", ())
        yield "probes.png", draw_probes(history(folder / layout.PROBES, result.t), si, scene.liquidus, has_focus)
    if scene.liquidus is None and not (folder / layout.MELT_POOL).exists():
        return
    melted = find_melted(folder, result, scene.liquidus)
    lack = "no file holds a pool; ask for a time with the beam on, in output.times"
    lack = lack if is_build else "the files hold nothing that has melted"
    paths = _in_layer(folder, paths, melted.t) if is_build and melted else paths
    yield "pool.png", draw_pool(melted, paths, si) if melted else lack
    if (folder / layout.MELT_POOL).exists():
        rows, dim = history(folder / layout.MELT_POOL, result.t), len(field.axes) if geometry == "cartesian" else 3
        yield "pool-size.png", draw_pool_size(rows, si, dim)
    if path := next(filter(Path.exists, (folder / layout.SOLIDIFICATION, folder / layout.CATEMP)), None):
        cooling = draw_cooling(path, point_axes(result.case, field.axes), result.t, si)
        yield "cooling-rate.png", cooling or "nothing has frozen yet"
    else:
        yield "cooling-rate.png", "it needs a run with --set output.solidification=true"


def _in_layer(folder: Path, paths: dict[str, np.ndarray], t: float) -> dict[str, np.ndarray]:
    """The pieces of the layer under way. Until it has ended, layers.csv does not tell how far it goes."""
    ends = read_layers(folder)["t_end"]
    start, end = ends[ends < t].max(initial=-np.inf), ends[ends >= t].min() if (ends >= t).any() else t
    return {name: pieces[(pieces[:, 1, 0] > start) & (pieces[:, 0, 0] < end)] for name, pieces in paths.items()}


def _stills(folder: Path, result: Result, last: Field) -> list[tuple[Field, float]]:
    """Snapshots from within the run, and its end if they are few."""
    files = [path for step, path in layout.by_step(folder / layout.SNAPSHOTS).items() if 0 < step < result.step]
    files = list(snapshot_times(files))
    stills = [read_snapshot(files[k]) for k in spread(0, len(files) - 1, MOST_STILLS)]
    return [*stills, (last, result.t)][:MOST_STILLS]
