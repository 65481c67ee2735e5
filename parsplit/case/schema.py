"""The tables and keys of a case, with their types, ranges and defaults."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from ..errors import InputError, suggestion


def _formula(value: Any) -> Any:
    if isinstance(value, bool) or not (isinstance(value, Real | str | np.ndarray) or callable(value)):
        raise ValueError("should be a number, or an expression in quotes")
    return value


def _formulas(value: Any) -> Any:
    return list(map(_formula, value)) if isinstance(value, list) else _formula(value)


def _files(value: Any) -> Any:
    if not value or not all(isinstance(name, str) for name in _listed(value)):
        raise ValueError("should be a file's name or a pattern in quotes, or a list of them")
    return value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _nested(value: Any) -> Any:
    return [value] if isinstance(value, list) and value and not isinstance(value[0], list) else value


def _named(value: Any) -> Any:
    return {f"probe{i + 1}": point for i, point in enumerate(value)} if isinstance(value, list) else value


Formula = Annotated[Any, PlainValidator(_formula)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1, le=10**8)]
Index = Annotated[Whole, Field(ge=0, lt=2**63)]
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Nodes = Annotated[
    list[Annotated[Whole, Field(ge=2, lt=2**63)]], Field(min_length=1, max_length=3), BeforeValidator(_listed)
]
Word = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
AlloyName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) in (int, float) else name)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class Grid(Table):
    bounds: Annotated[list[Annotated[list[float], Field(min_length=2, max_length=2)]], BeforeValidator(_nested)]
    nodes: Nodes
    geometry: Annotated[Literal["cartesian", "cylindrical", "spherical"], Word] | None = None


class Equation(Table):
    material: AlloyName | None = None
    p: Annotated[float, Field(ge=2)] = 2.0
    alpha: Annotated[Any, PlainValidator(_formulas)] = 1.0
    capacity: Formula = 1.0
    source: Formula = 0.0
    initial: Formula = None
    exact: Formula = None


class Melting(Table):
    latent_heat: Formula = None
    solidus: Formula = None
    liquidus: Formula = None


class Shape(Table):
    where: Formula = None
    file: str | None = None
    length_unit: str | None = None


class Region(Shape, Melting):
    material: AlloyName | None = None
    alpha: Annotated[Any, PlainValidator(_formulas)] = None
    capacity: Formula = None


class BeamPath(Table):
    """The keys of a beam that say how its path is read."""

    path: Annotated[Any, PlainValidator(_files)]
    format: Annotated[str, Word] | None = None
    length_unit: str | None = None
    speed_unit: Annotated[str, Word] | None = None
    speed: Formula = None
    jump_speed: Formula = None
    offset: Annotated[list[Formula], Field(min_length=2, max_length=3)] | None = None
    dialect: Annotated[str, Word] | None = None
    power_word: str | None = None
    full_scale: Formula = None
    switch: Annotated[list[str], BeforeValidator(_listed)] | None = None
    ignore: Annotated[list[str], BeforeValidator(_listed)] | None = None
    widen_arcs: bool | None = None
    layer_thickness: Formula = None
    hatch_spacing: Formula = None
    hatch_angle: Formula = None
    hatch_rotation: Formula = None
    stripe_width: Formula = None
    contours: Annotated[Whole, Field(ge=0, le=100)] | None = None


class Beam(BeamPath):
    power: Formula = None
    absorption: Formula = 1.0
    shape: Annotated[
        Literal["gaussian", "super-gaussian", "ring", "goldak", "keyhole", "table", "super-ellipsoid", "tapered"], Word
    ] = "gaussian"
    radius: Annotated[Any, PlainValidator(_formulas)] = None
    depth: Formula = None
    depth_order: Formula = None
    depth_scale: Formula = None
    order: Formula = None
    ring_radius: Formula = None
    front: Formula = None
    rear: Formula = None
    taper: Formula = None
    profile: str | None = None


class Build(Table):
    process: Annotated[Literal["powder-bed", "deposit"], Word]
    plate: Formula = None
    temperature: Formula = None
    powder_alpha: Formula = None
    powder_capacity: Formula = None
    bead_width: Formula = None
    bead_height: Formula = None
    pause: Formula = 0.0
    focus: Annotated[list[Formula], Field(min_length=2, max_length=2)] | None = None


class Condition(Table):
    value: Formula = None
    flux: Formula = None


class Boundary(Table):
    all: Condition | None = None
    xmin: Condition | None = None
    xmax: Condition | None = None
    ymin: Condition | None = None
    ymax: Condition | None = None
    zmin: Condition | None = None
    zmax: Condition | None = None
    surface: Condition | None = None
    periodic: Annotated[list[Annotated[Literal["x", "y", "z"], Word]], BeforeValidator(_listed)] = []


class Time(Table):
    start: float | None = None
    end: float | None = None
    steps: Count | None = None
    points: list[float] | None = None
    tolerance: Annotated[float, Field(ge=1e-10, le=1)] | None = None
    method: Annotated[Literal["backward-euler", "midpoint", "sdirk2", "rkc", "auto"], Word] = "backward-euler"
    source_rule: Annotated[Literal["point", "average"], Word] = "point"


class Decomposition(Table):
    parts: Annotated[list[Count], BeforeValidator(_listed)] | None = None
    overlap: Annotated[list[Annotated[float, Field(ge=0)]], BeforeValidator(_listed)] | None = None


class Sampling(Table):
    strategy: Annotated[Literal["adaptive", "all", "uniform", "predictor", "custom", "reshuffle", "nested"], Word] = (
        "adaptive"
    )
    seed: Index = 0
    variance_reduction: bool = False
    k: Count = 1
    rho: Annotated[float, Field(ge=0, lt=1)] = 0.01
    coarse_nodes: Nodes | None = None
    threshold: Annotated[float, Field(ge=0)] = 1e-3
    tolerance: Annotated[float, Field(ge=1e-14, le=1)] = 1e-3
    batches: list[list[Index]] | None = None
    probabilities: list[Probability] | None = None


class Solver(Table):
    coupling: Annotated[Literal["auto", "sweeps", "joint"], Word] = "auto"
    rtol: Annotated[float, Field(gt=0, lt=1)] | None = None
    share_time: bool | None = None


class Solidification(Table):
    bounds: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None
    spacing: Positive | None = None
    format: Annotated[Literal["csv", "catemp"], Word] = "csv"
    layers: Annotated[list[Count], BeforeValidator(_listed)] | None = None


def _solidification(value: Any) -> Any:
    if not isinstance(value, bool | dict):
        raise ValueError("should be true, false, or a table with bounds, spacing, format or layers")
    return value if isinstance(value, bool) else validate(value, Solidification, ("output", "solidification"))


class Output(Table):
    every: Index = 0
    every_layer: Count | None = None
    maps: bool | None = None
    hot_above: float | None = None
    probes: Annotated[dict[str, Annotated[list[float], BeforeValidator(_listed)]], BeforeValidator(_named)] = {}
    maximum: bool = False
    times: Annotated[list[float], BeforeValidator(_listed)] | None = None
    solidification: Annotated[bool | Solidification, BeforeValidator(_solidification)] | None = None
    cooling_range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    checkpoint_seconds: Positive = 600.0
    checkpoint_every: Index = 0
    checkpoints_kept: Count = 3


class TableFile(Table):
    file: str
    argument: str | None = None
    interpolation: Annotated[Literal["linear", "previous"], Word] = "linear"
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], Word] | None = None
    clock: Annotated[Literal["h:m", "m:s"], Word] | None = None


class FieldFile(Table):
    file: str
    dataset: str | None = None


class Settings(Table):
    parameters: dict[str, Formula] = {}
    tables: dict[str, TableFile] = {}
    fields: dict[str, FieldFile] = {}
    grid: Grid
    equation: Equation
    melting: Melting | None = None
    body: Shape | None = None
    regions: dict[str, Region] = {}
    build: Build | None = None
    beams: dict[str, Beam] = {}
    boundary: Boundary = Field(default_factory=Boundary)
    time: Time = Field(default_factory=Time)
    decomposition: Decomposition = Field(default_factory=Decomposition)
    sampling: Sampling = Field(default_factory=Sampling)
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)


def validate(tables: Mapping[str, Any], model: Any = Settings, prefix: tuple[str, ...] = ()) -> Any:
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        # A misspelt key also counts as a missing one; the spelling is the cause.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        if isinstance(inner := first.get("ctx", {}).get("error"), InputError):
            raise inner from None
        raise InputError(_describe(first, (*prefix, *first["loc"]))) from None


def _table_in(annotation: Any) -> Any:
    """The one that a key may hold, unless users choose the names."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return None if get_origin(annotation) is dict else next(filter(None, map(_table_in, get_args(annotation))), None)


def keys_at(path: tuple[Any, ...]) -> list[str]:
    """The keys of the table at `path`; none where users choose the names."""
    model: Any = Settings
    for part in path:
        fields = getattr(model, "model_fields", None)
        if fields is None:
            model = (get_args(model) or [None])[-1]
        elif part in fields:
            model = fields[part].annotation
            model = _table_in(model) or model
        else:
            return []
    return list(getattr(model, "model_fields", ()))


def _describe(error: Mapping[str, Any], path: tuple[Any, ...]) -> str:
    key = ".".join(str(part) for part in path if not isinstance(part, int))
    kind, given = error["type"], error["input"]
    if kind == "missing":
        return f"{key}: missing, and it has no default"
    if kind == "extra_forbidden":
        homes = [table for table in Settings.model_fields if path[-1] in keys_at((table,))]
        hint = f"it belongs under [{homes[0]}]" if homes else suggestion(str(path[-1]), keys_at(path[:-1]))
        return f"{key}: unknown key; {hint}"
    if kind == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{key}: unknown choice {given!r}; {suggestion(str(given), choices)}"
    if kind == "model_type":
        return f"{key}: should be a table with keys from {', '.join(keys_at(path))}; got {repr(given)[:60]}"
    message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{key}: {message[0].lower()}{message[1:]}; got {repr(given)[:60]}"
