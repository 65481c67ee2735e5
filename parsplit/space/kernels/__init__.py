"""Numba kernels. Unsigned indices keep wrap-around checks out of their loops, which then vectorize."""

from . import diffusion, products, runs, segments, sums
from .compiling import compile_kernels

__all__ = ["compile_kernels", "diffusion", "products", "runs", "segments", "sums"]
