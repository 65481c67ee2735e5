"""The moving source in FiPy: finite volumes on the grid's cells, and the implicit midpoint rule.

Usage: python with_fipy.py PROBLEM_JSON SETTINGS_JSON FINAL.npy
"""

import json
import sys
from types import SimpleNamespace

import fipy
import numpy as np


def source_at(problem: SimpleNamespace, x: np.ndarray, t: float) -> np.ndarray:
    centre = problem.radius * np.array([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t), 0])
    return problem.power * np.exp(-problem.sharp * ((x - centre[: problem.dim, None]) ** 2).sum(axis=0))


def solve(problem: SimpleNamespace, steps: int, rtol: float, sweeps: int = 1) -> np.ndarray:
    cells, h = problem.nodes - 1, problem.end / steps
    sizes = {f"n{axis}": cells for axis in "xyz"[: problem.dim]}
    spacings = {f"d{axis}": 2 * problem.half_width / cells for axis in "xyz"[: problem.dim]}
    mesh = (fipy.Grid2D if problem.dim == 2 else fipy.Grid3D)(**sizes, **spacings)
    x = mesh.cellCenters.value - problem.half_width

    u = fipy.CellVariable(mesh, value=0.0, hasOld=True)
    u.constrain(0.0, mesh.exteriorFaces)
    source = fipy.CellVariable(mesh, value=0.0)
    if problem.p == 2:
        diffusion = fipy.DiffusionTerm(problem.alpha)
    else:
        # Newton's linearization along each face's normal: sweeps that only lag the coefficient oscillate.
        slope = u.faceGrad
        extra = 2 * problem.alpha * slope.dot(mesh.faceNormals) ** 2
        diffusion = fipy.DiffusionTerm(problem.alpha * slope.dot(slope) + extra) - (extra * slope).divergence
    equation = fipy.TransientTerm() == diffusion + source
    solver = fipy.LinearPCGSolver(tolerance=rtol, criterion="initial", precon=fipy.JacobiPreconditioner())

    for step in range(steps):
        u.updateOld()
        source.value = source_at(problem, x, (step + 0.5) * h)
        for _ in range(sweeps):
            equation.solve(u, dt=h / 2, solver=solver)
        u.value = 2 * u.value - u.old.value  # half a backward Euler step, doubled, is the midpoint rule
    return u.value.reshape((cells,) * problem.dim)


if __name__ == "__main__":
    np.save(sys.argv[3], solve(SimpleNamespace(**json.loads(sys.argv[1])), **json.loads(sys.argv[2])))
