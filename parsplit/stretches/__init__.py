"""Ranks share time: each resolves a stretch of it from a forecast, and rank 0 checks the seams and joins them."""
