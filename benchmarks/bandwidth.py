"""The kernels' speed in bytes that they must move, beside a plain triad on as many bytes."""

import timeit
from collections.abc import Callable
from functools import partial

import numba
import numpy as np

from parsplit.case import load_case
from parsplit.space import kernels
from parsplit.space.decomposition import Decomposition
from parsplit.space.patch import Patch
from parsplit.space.region import Region
from parsplit.space.stencil import Stencil


@numba.njit(fastmath=True)
def triad(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in range(len(a)):
        a[i] += 0.5 * b[i] * c[i]


def seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=12))


def measure(nodes: list[int]) -> None:
    grid = {"bounds": [[0, 1]] * len(nodes), "nodes": nodes}
    case = load_case({"grid": grid, "equation": {"initial": 0}, "time": {"end": 1, "steps": 1}})
    region = Region(Decomposition(case.grid, [1] * len(nodes), [0.0] * len(nodes)))
    patch = Patch(region, region.subdomains)
    stencil, weights = Stencil(patch, 2), patch.all_cells()
    u, out = np.random.default_rng(0).random((2, patch.size))
    sums, *iterates = np.ones((4, patch.size), np.float32)
    stencil.entries[:], singles, count = 0, np.full(stencil.entries.shape, 0.01, np.float32), len(stencil.entries)
    geometry = patch.cells, region.edge_scales, 4.0, weights, u
    # An array that is updated counts twice: once read, once written.
    for name, work, size in (
        ("residual", partial(kernels.diffusion.add_divergence, *geometry, out), 32),
        (
            "Jacobian",
            partial(kernels.diffusion.add_jacobian, *geometry, stencil.links, stencil.entries),
            16 + 16 * count,
        ),
        (
            "polynomial term",
            partial(kernels.products.relax, stencil.segments, singles, sums, 0.1, 0.1, *iterates),
            20 + 4 * count,
        ),
    ):
        vectors = np.ones((3, size * patch.size // 32))
        taken, best = seconds(work), seconds(partial(triad, *vectors))
        speeds = " | ".join(f"{size * patch.size / t / 1e9:.0f}" for t in (taken, best))
        label = " x ".join(map(str, nodes))
        print(f"| {label} | {name} | {1e9 * taken / patch.size:.1f} | {speeds} | {best / taken:.0%} |")


if __name__ == "__main__":
    kernels.compile_kernels()
    print("| Nodes | Kernel | ns per node | GB/s | Triad GB/s | Share |\n|---|---|---|---|---|---|")
    for size in ([225, 225], [2049, 2049], [161, 161, 161]):
        measure(size)
