"""The lines in which `parsplit check` describes a case."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..case import Case
from ..case.beams import Beam
from ..case.bodies.shapes import spans
from ..case.bodies.shares import Measures
from ..case.build import Build
from ..case.geometry import Grid
from ..case.melting import Melting
from ..case.time_sharing import why_alone
from ..nested.kernels.tiles import WIDTH
from ..parallel.ownership import Ownership
from ..simulation.resources import bytes_per_solved_node, bytes_per_stored_node
from ..space.grid.coarsening import level_grids
from ..space.grid.decomposition import Decomposition
from ..storage.levels import dense_level
from .durations import duration

_MOST_LINES = 16
_BYTES_IN_BUILD = 250  # for a node in a tile, as `nested.memory` allows for
_LIBRARIES = "            about 250 MiB more per rank for Python and the libraries"


def describe_case(case: Case) -> Iterator[str]:
    settings, grid, (start, end) = case.settings, case.grid, case.times[[0, -1]].tolist()
    geometry = "" if grid.geometry == "cartesian" else f"; {grid.geometry}, with the radius x"
    yield f"grid        {_by(grid.nodes)} nodes, spacing {_by(grid.spacing)}{geometry}"
    build = case.problem.build
    steps = f"{'explicit steps' if build else f'steps of {settings.time.method}'} from {start:g} to {end:g}"
    if case.steps is None or build:
        yield f"time        chosen {steps}, for an error of {case.time_tolerance:g} of the range of u"
    else:
        yield f"time        {case.steps} {steps}"
    within = f", within {settings.sampling.tolerance:g} of the range of u" * case.is_nested
    yield f"sampling    {settings.sampling.strategy}{within}" + f"; each step is solved to {case.rtol:.1e}" * (
        not build
    )
    base, *others = (regions := case.problem.regions).materials
    if base.melting:
        yield f"melting     {_melting(base.melting)}"
    if body := build.body if build else case.problem.body:
        yield from _describe_shape("body", body.cut.measures, grid)
    for material, measures in zip(others, regions.measures(grid), strict=True):
        yield from _describe_shape(material.key, measures, grid)
        named = f"{material.alloy.name}, " if material.alloy else ""
        yield f"            {named}{f'melts {_melting(material.melting)}' if material.melting else 'does not melt'}"
    for beam in case.problem.beams:
        yield from _describe_beam(beam, start, end)
    if build:
        yield from _describe_build(build, case)
    for table in case.tables:
        yield f"{table.key}: value columns {', '.join(table.columns)}; {table.rows:,} rows"
        for use in table.uses:
            used = f"uses {', '.join(use.columns)}" if use.columns else "uses no column"
            yield f"            argument {use.argument} from {use.low:.10g} to {use.high:.10g}; the case {used}"


def _melting(melting: Melting) -> str:
    span = f"at {melting.solidus:g}" if melting.is_isothermal else f"from {melting.solidus:g} to {melting.liquidus:g}"
    return f"{span}, with a latent heat of {melting.latent_heat:g} per volume"


def _describe_shape(key: str, measures: Measures, grid: Grid) -> Iterator[str]:
    """A case need not be in metres, but most bodies are."""
    volume, area, power = measures.volume, measures.area, grid.dim if grid.geometry == "cartesian" else 3
    yield f"{key}: extent {spans(measures.bounds) if volume else 'none'}"
    in_mm = f" ({volume * 1e3**power:.5g} mm^{power} and {area * 1e3 ** (power - 1):.5g} mm^{power - 1}, if in metres)"
    yield f"            volume {volume:.5g}, area {area:.5g}{in_mm.replace('mm^1', 'mm') * (power > 1)}"


def _describe_beam(beam: Beam, start: float, end: float) -> Iterator[str]:
    path, corners = beam.path, (1e3 * beam.path.extent.T[: 2 + beam.path.has_z]).round(9) + 0
    yield f"{beam.key}: {beam.shape}, on a path in the format {path.format}"
    yield f"            duration {path.duration:.6g} s, lit length {1e3 * path.lit_length:.6g} mm"
    spans = (f"{name} from {low:.6g} to {high:.6g}" for name, (low, high) in zip("xyz", corners, strict=False))
    yield f"            extent in mm: {', '.join(spans)}"
    within = float(beam.watts @ np.diff(path.times.clip(start, end)))
    cut = f", of which {within:.6g} J within the run's time" * (within < (1 - 1e-9) * beam.energy)
    yield f"            absorbed energy {beam.energy:.6g} J{cut}, at up to {beam.watts.max():.6g} W"


def _describe_build(build: Build, case: Case) -> Iterator[str]:
    layers, paths, end = build.layers, [beam.path for beam in case.problem.beams], float(case.times[-1])
    beads = f"deposit, in beads {1e3 * build.bead_width:.4g} mm wide and {1e3 * build.bead_height:.4g} mm high"
    base = "the body" if build.body else f"a plate at z = {1e3 * build.plate:.6g} mm"
    yield f"build       {'powder-bed' if build.powder else beads}, on {base}; new material at {build.temperature:g}"
    rises = np.abs(np.diff(layers.z) if build.body else np.diff(layers.z, prepend=build.plate))
    thick = f", {_span(rises)} mm thick" if len(rises) else ""
    yield f"layers      {len(layers.z):,}{thick}, at z = {_span(np.r_[layers.lows, layers.z], 6)} mm"
    if build.focus:
        yield "            {} to {} are resolved, and the others forecast".format(*build.focus)
    lit = sum(float(np.diff(path.times) @ (path.powers > 0)) for path in paths)
    length, whole = sum(path.lit_length for path in paths), layers.ends[-1] - min(path.times[0] for path in paths)
    track = f"{length:.6g} m" if length >= 1 else f"{1e3 * length:.6g} mm"
    shared = f", shared by {len(paths)} beams" * (len(paths) > 1)
    yield f"machine     takes {duration(whole)}, and lights {track} of track in {duration(lit)}{shared}"
    if end < layers.ends[-1] * (1 - 1e-9):
        yield f"            time.end stops the run in layer {layers.number_at(end):,}, at {duration(end)}"


def _span(lengths: np.ndarray, digits: int = 4) -> str:
    """In mm."""
    return " to ".join(dict.fromkeys(f"{1e3 * value:.{digits}g}" for value in (lengths.min(), lengths.max())))


def describe_levels(case: Case, ranks: int) -> Iterator[str]:
    build, output = case.problem.build, case.settings.output
    grids = level_grids(case.grid, bool(build))
    yield f"levels      {len(grids)}, in tiles of {_by([WIDTH] * case.grid.dim)} cells"
    for number, grid in enumerate(grids):
        yield f"  {number:4d}  {_by(grid.nodes)} nodes, spacing {_by(grid.spacing)}"
    reason = why_alone(case) if ranks > 1 else ""
    how = f"; rank 0 does all the work: {reason}" if reason else "; they share time if the path is long" * (ranks > 1)
    yield f"ranks       {ranks}{how}"
    yield from _describe_memory(case, grids)
    number = dense_level(case)
    size = _size(grids[number].size * (8 * (1 + output.maximum + bool(case.problem.body or build)) + bool(build)))
    yield f"files       final.h5 and each snapshot hold level {number} in full, {size}, and the tiles in use"
    if build:
        count = len(build.layers.z) // output.every_layer if output.every_layer else 0
        snapshots = f"; output.every_layer makes {count:,} snapshot{'s' * (count != 1)}" * bool(output.every_layer)
        yield f"            part.stl has the part as on level 0, and layers.csv a row per layer{snapshots}"


def _describe_memory(case: Case, grids: list[Grid]) -> Iterator[str]:
    each = _BYTES_IN_BUILD if case.problem.build else bytes_per_solved_node(case)
    if case.is_nested:
        size, last = _size(each * 10**6), len(grids) - 1
        yield f"memory      follows the tiles in use, not the grid: about {size} for a million nodes in them;"
        yield f"            only level {last} is whole, and a lower sampling.tolerance keeps more of the others;"
    else:
        yield f"memory      about {_size(each * sum(grid.size for grid in grids))}, since every level is whole;"
    kept = ["the part's surface"] if case.problem.build else ["each node that has melted"] * bool(case.problem.meltings)
    if kept := kept + ["u_max along the way"] * case.settings.output.maximum:
        yield f"            it also keeps {' and '.join(kept)};"
    yield _LIBRARIES


def describe_subdomains(case: Case, decomposition: Decomposition, ownership: Ownership, ranks: int) -> Iterator[str]:
    yield f"subdomains  {case.subdomains} = {_by(case.parts)} parts, overlap {_by(case.overlap)}"
    ids = np.arange(min(case.subdomains, _MOST_LINES))
    for member, bounds in zip(ids, decomposition.bounds(ids), strict=True):
        box = " x ".join(f"[{low:.4g}, {high:.4g}]" for low, high in bounds)
        yield f"  {member:4d}  {box}  on rank {ownership.owner[member]}"
    yield from _more(case.subdomains)

    yield f"ranks       {ranks}" + f", of which {ranks - ownership.busy} own nothing" * (ranks > ownership.busy)
    counts, nodes = np.bincount(ownership.owner, minlength=ranks), list(map(ownership.stored_size, range(ranks)))
    for rank in range(min(ranks, _MOST_LINES)):
        share = counts[rank] / case.subdomains
        yield f"  {rank:4d}  {counts[rank]} subdomains ({share:.1%}), {nodes[rank]:,} nodes with halos"
    yield from _more(ranks)
    stored, solved = bytes_per_stored_node(case), bytes_per_solved_node(case)
    least, most = ([_size(each * count) for count in (max(nodes), sum(nodes))] for each in (stored, stored + solved))
    yield f"memory      {least[0]} on the fullest rank, {least[1]} in all;"
    yield f"            {most[0]} and {most[1]} if every node is solved;"
    yield _LIBRARIES


def _by(values: Iterable[float]) -> str:
    return " x ".join(f"{value:.6g}" for value in values)


def _more(count: int) -> list[str]:
    return [f"        and {count - _MOST_LINES} more"] * (count > _MOST_LINES)


def _size(count: int) -> str:
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{count / 2**20:.1f} MiB"
