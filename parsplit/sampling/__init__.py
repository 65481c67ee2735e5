"""Strategies: each turns a step into a set of subdomains and their probabilities. No MPI, PETSc or files."""

from .adaptive import Activity, Adaptive
from .draws import Draw, Step, Strategy, StrategyDriver
from .fixed import All, Custom, Reshuffle, Uniform, fixed_strategy
from .predictor import Predictor

__all__ = [
    "Activity", "Adaptive", "All", "Custom", "Draw", "Predictor", "Reshuffle", "Step", "Strategy",
    "StrategyDriver", "Uniform", "fixed_strategy",
]  # fmt: skip
