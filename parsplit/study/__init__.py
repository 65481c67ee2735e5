"""Convergence studies: many independent runs, spread over the ranks."""
