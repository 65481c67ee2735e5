"""Reads a parsplit case file into the few numbers that the baselines need."""

import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# The baselines hard-code this form of source, so a case with any other must not be compared.
SOURCE = re.compile(
    r"(?P<power>[\d.]+)\*exp\(-sharp\*\("
    r"\(x-cos\(2\*pi\*t\)/(?P<divisor>[\d.]+)\)\*\*2\+\(y-sin\(2\*pi\*t\)/(?P=divisor)\)\*\*2"
    r"(?P<z>\+z\*\*2)?\)\)"
)


@dataclass(frozen=True)
class Problem:
    """A Gaussian source that circles in a cube, with u = 0 at the start and on the walls."""

    dim: int
    p: int
    nodes: int
    half_width: float
    alpha: float
    power: float
    sharp: float
    radius: float
    end: float


@dataclass(frozen=True)
class Case:
    file: Path
    target: float  # the error at which the solvers are compared
    limit: float  # the seconds after which any solver is stopped
    overrides: dict[str, Any] = field(default_factory=dict)  # as for `parsplit run --set`

    def tables(self) -> dict[str, Any]:
        tables = tomllib.loads(self.file.read_text())
        for name, value in self.overrides.items():
            table, key = name.split(".")
            tables.setdefault(table, {})[key] = value
        return tables

    def problem(self) -> Problem:
        tables = self.tables()
        grid, equation = tables["grid"], tables["equation"]
        dim, nodes, half_width = len(grid["nodes"]), grid["nodes"][0], grid["bounds"][0][1]
        source = SOURCE.fullmatch(equation["source"].replace(" ", ""))
        if not (
            source
            and dim == (3 if source["z"] else 2)
            and grid["nodes"] == [nodes] * dim
            and grid["bounds"] == [[-half_width, half_width]] * dim
            and equation["p"] in (2, 4)
            and (equation["initial"], equation.get("capacity", 1), tables["time"].get("start", 0)) == (0, 1, 0)
            and "boundary" not in tables
        ):
            raise ValueError(f"{self.file} is not a case that the baselines can solve")
        return Problem(
            dim=dim,
            p=int(equation["p"]),
            nodes=nodes,
            half_width=float(half_width),
            alpha=float(equation["alpha"]),
            power=float(source["power"]),
            sharp=float(tables["parameters"]["sharp"]),
            radius=1 / float(source["divisor"]),
            end=float(tables["time"]["end"]),
        )
