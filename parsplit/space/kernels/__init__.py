"""Numba kernels. Those that visit every node are traced, with explicit SIMD."""

from . import copies, diffusion, products, runs, segments, sums, survey
from .compiling import compile_kernels

__all__ = ["compile_kernels", "copies", "diffusion", "products", "runs", "segments", "sums", "survey"]
