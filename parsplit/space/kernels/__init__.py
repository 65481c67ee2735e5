"""Compiled kernels with explicit SIMD. `tracing` says how they are written, and `library` how they are run."""

from . import copies, diffusion, products, runs, segments, sums, survey
from .library import compile_kernels, load_kernels

__all__ = ["compile_kernels", "copies", "diffusion", "load_kernels", "products", "runs", "segments", "sums", "survey"]
