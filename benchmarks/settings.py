"""What is run: the cases, each solver's settings on them, and the converged runs that judge them."""

from pathlib import Path

from problem import Case
from reference import Recipe
from solvers import Settings

IMPLICIT, EXPLICIT, PYPDE, FIPY = BASELINES = ("petsc-implicit", "petsc-explicit", "py-pde", "fipy")
ALL, ADAPTIVE = "parsplit-all", "parsplit-adaptive"
SOLVERS = (*BASELINES, ALL, ADAPTIVE)

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent / "examples"
CASES = {
    "torch": Case(EXAMPLES / "torch.toml", target=2.2e-3, limit=60),
    "broad": Case(EXAMPLES / "broad.toml", target=5e-5, limit=75),
    "torch-p2": Case(EXAMPLES / "torch.toml", target=2.2e-3, limit=60, overrides={"equation.p": 2}),
    "torch3d": Case(HERE / "cases/torch3d.toml", target=2.2e-3, limit=150),
    "torch3d-fine": Case(HERE / "cases/torch3d.toml", target=2.2e-3, limit=150, overrides={"grid.nodes": [193] * 3}),
}
QUICK_LIMIT = 15


def midpoint(steps: int, pc: str, ksp_rtol: float, **options: object) -> Settings:
    """The implicit midpoint rule, which is the C program's default."""
    return {"steps": steps, "ksp_type": "cg", "pc_type": pc, "ksp_rtol": ksp_rtol, **options}


def euler(steps: int) -> Settings:
    return {"explicit": None, "steps": steps, "ts_type": "euler"}


def runge_kutta(steps: int, name: str) -> Settings:
    return {"explicit": None, "steps": steps, "ts_rk_type": name, "ts_adapt_type": "none"}


def ssp(steps: int, stages: int) -> Settings:
    """Second order, and stable up to stages - 1 times Euler's step."""
    return {"explicit": None, "steps": steps, "ts_type": "ssp", "ts_ssp_type": "rks2", "ts_ssp_nstages": stages}


def adaptive(steps: int, tolerance: float) -> Settings:
    return {"time.steps": steps, "sampling.tolerance": tolerance}


def thin_overlap(cells: int) -> Settings:
    """One cell of it, on an axis of length 2."""
    return {"decomposition.overlap": 2 / cells}


UNSPLIT = {"sampling.strategy": "all", "solver.rtol": 1e-5}
LOOSE = {"solver.rtol": 2e-4}  # Newton stopped about as early as in the tuned C runs
AS_IT_STANDS: Settings = {}
NEWTON = {"snes_linesearch_type": "basic", "ts_theta_initial_guess_extrapolate": None}

# The first run of each list is the headline: the cheapest found that meets the case's target.
# For p = 4 stability sets the explicit steps, so those runs can be more accurate than the target asks.
RUNS: dict[str, dict[str, list[Settings]]] = {
    "torch": {
        IMPLICIT: [midpoint(128, "icc", 0.1, snes_rtol=1e-2), midpoint(128, "jacobi", 1e-2, snes_rtol=1e-4)],
        EXPLICIT: [euler(10_000), ssp(1500, 8)],
        PYPDE: [{"steps": 10_000, "solver": "euler"}],
        FIPY: [{"steps": 128, "rtol": 0.1, "sweeps": 3}],
        ALL: [UNSPLIT],
        ADAPTIVE: [AS_IT_STANDS, adaptive(128, 2e-3) | LOOSE, adaptive(256, 3e-4)],
    },
    "broad": {
        IMPLICIT: [
            midpoint(96, "icc", 0.03, snes_rtol=1e-2, **NEWTON),
            midpoint(128, "icc", 0.03, snes_rtol=3e-3, **NEWTON),
            midpoint(160, "icc", 0.03, snes_rtol=3e-3, **NEWTON),
        ],
        EXPLICIT: [euler(17_500), euler(35_000)],
        PYPDE: [{"steps": 18_000, "solver": "euler"}],
        FIPY: [{"steps": 96, "rtol": 0.03, "sweeps": 3}],
        ALL: [UNSPLIT, UNSPLIT | {"time.steps": 96}],
        ADAPTIVE: [AS_IT_STANDS, adaptive(96, 1e-5) | {"solver.rtol": 1e-5}],
    },
    "torch-p2": {
        IMPLICIT: [midpoint(steps, "jacobi", 1e-2) for steps in (56, 96, 160)],
        EXPLICIT: [runge_kutta(steps, "2a") for steps in (56, 96, 160)],
        PYPDE: [{"steps": steps, "solver": "runge-kutta"} for steps in (48, 64)],
        FIPY: [{"steps": 56, "rtol": 1e-2}],
        ALL: [UNSPLIT | {"time.steps": 56}, UNSPLIT],
        ADAPTIVE: [AS_IT_STANDS, adaptive(56, 1e-3), adaptive(128, 3e-4)],
    },
    "torch3d": {
        IMPLICIT: [midpoint(128, "jacobi", 0.1, snes_rtol=1e-2, snes_linesearch_type="basic")],
        EXPLICIT: [ssp(80, 8), ssp(130, 6)],
        PYPDE: [{"steps": 1400, "solver": "euler"}],
        FIPY: [{"steps": 128, "rtol": 0.1, "sweeps": 2}],
        ALL: [UNSPLIT],
        ADAPTIVE: [AS_IT_STANDS, LOOSE | thin_overlap(128)],
    },
    # The solvers that are left out took over five times as long as the explicit one on the coarser grid.
    "torch3d-fine": {
        EXPLICIT: [ssp(80, 19)],
        ADAPTIVE: [AS_IT_STANDS, LOOSE | thin_overlap(192), adaptive(256, 5e-4) | {"solver.rtol": 5e-5}],
    },
}

# The explicit C runs judge every solver with their discretization. A converged run is computed only
# when a timed run finishes in time and needs it.
CONVERGED: dict[str, dict[str, Recipe]] = {
    "torch": {
        EXPLICIT: Recipe(ssp(4000, 4)),
        PYPDE: Recipe({"steps": 10_000, "solver": "euler"}, order=1),
        FIPY: Recipe({"steps": 256, "rtol": 0.03, "sweeps": 5}, order=2),
    },
    "broad": {
        EXPLICIT: Recipe(ssp(5000, 5)),
        PYPDE: Recipe({"steps": 18_000, "solver": "euler"}, order=1),
        FIPY: Recipe({"steps": 96, "rtol": 0.03, "sweeps": 5}, order=2),
    },
    "torch-p2": {
        EXPLICIT: Recipe(runge_kutta(512, "4")),
        PYPDE: Recipe({"steps": 256, "solver": "runge-kutta"}),
        FIPY: Recipe({"steps": 80, "rtol": 1e-4}, order=2),
    },
    "torch3d": {
        EXPLICIT: Recipe(ssp(250, 4), order=2),
        PYPDE: Recipe({"steps": 700, "solver": "euler"}, order=1),
        FIPY: Recipe({"steps": 256, "rtol": 0.03, "sweeps": 4}, order=2),
    },
    "torch3d-fine": {EXPLICIT: Recipe(ssp(250, 8), order=2)},
}
