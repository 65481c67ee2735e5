"""What gets a finer level, with every constant that decides it.

1. *Roughness.* A level's error is about a twelfth of the second differences of u. They count for more where errors
   grow or fronts steepen, and first differences count too where the material varies within a cell.
2. *Melting.* Whatever comes near the solidus is on level 0.
3. *Gaps.* A level must have a cell of void between any two parts of a body that face each other.
4. *Unseen data.* A beam, or a formula with more detail than the level can sample, by interval bounds.

A figure such as "0.5" below is the largest distance from the uniform grid, in tolerances, on the problems of
`benchmarks/nested_error.py` and `tests/nested/cases.py`. With the constants as they stand it is at most 0.5 on all.
"""

import math

import numpy as np

ROUGHNESS = 8.0  # the second differences that a level bears, in tolerances; 20 gives 1.0 on the sphere
WALL_WEIGHT = 2.5  # of those beside a wall of given value; 1 gives 1.0 on the steady state
KEPT = 0.35  # of the roughness that calls for a tile: its own, which keeps it; with none, 0.7 on a degenerate front
MOST_GAIN = 1e12  # by which a reaction's growth counts; with none, 6.7 on Fisher's front
_PER_CONTRAST, _FOR_GRADIENTS = 9.0, 2.5  # of `front_weight`; with none, 0.7 for alpha = u^2 and 0.6 for p = 4
_MATERIAL = 2.0  # of `material_weight`; with none, 31 on the barrier and 1.9 on the crack
_CUT = 8.0  # of `cut_weight`; on the bodies of `tests/bodies/test_nested.py` it gives 0.2, 2 gives 0.5, and none 3.4

WARM = 10.0  # tolerances below the solidus from which on level 0 is due; it adds nothing to the layer's cells

_BEAM_TAIL = 0.1  # the intensity, in tolerances, at which a beam's fine tiles end; 10 doubles the laser track's error
RESOLVED_CELLS = 8  # across a beam's radius, with which a coarser level may take it; 1 gives 0.7 on the laser track
# The tolerances by which a level may miss a formula, and the share of its size from which on the miss lasts for the
# whole run. These are bounds: at 10, and with no such share, the figures stay as they are.
UNSEEN, NARROW = 0.7, 0.05

# Joint steps. Tiles change once a rough cell is within a margin of a level's edge, and then reach to the ample one.
# With 0 and 4 the field's integral is off by 2e-4, and with 3 and 6 the hot speck has half as many cells again.
MARGIN, AMPLE_MARGIN = 1, 5
MOST_SPARE = 2.5  # tiles over those that are needed; with 1.6 and no ample margin for sources, the torch is 15% slower
SLACK = 1.5  # times the roughness, beyond which a step is taken again; the figures do not depend on it
TIME_NOISE = 0.05  # tolerances that a step may always err by, since changes of tiles stir as much; 0.3 gives 0.7

# Euler steps. The figures are for `examples/layer.toml`, whose tolerance in time is ten times that in space.
_EULER_ROUGHNESS = 3.0  # it holds the coarse levels' error in time too; 8 gives 2.4 on a short track
# Level 1 may take this many of the further tolerances in time as roughness, and each coarser one a share of that.
# The relative error is 2.6e-3. With no leeway it is 0.9e-3 in six times the time; with no fading 4.6e-3, no sooner.
_LEEWAY, _FADING = 5.0, 0.5
EULER_MATERIAL = 0.25  # of `material_weight`, as a beam's heat soon passes; 1 doubles the time with a block under it
EULER_ERROR = 0.3  # of level 0, over its step times the greatest rate; 0.2 gives 1.3 tolerances in time at the beam
EULER_NOISE = 0.2  # tolerances in space below which that in time is not followed; less does not lower the error
QUIET, REST = 0.4, 3  # below this share of the roughness, a tile is not looked at for some steps; the error is the same
# A forecast from this base on errs mostly by its cells' size, so it bears more roughness and rests longer. On a cube of
# 100 layers its steps then take 40% less time, and it errs by 2.4 K instead of 1.4, of a rise of 416.
COARSE_BASE, COARSE_LEEWAY, COARSE_REST = 3, 3.0, 31


def bearable_in_euler_steps(levels: int, tolerance: float, time_tolerance: float) -> np.ndarray:
    """The roughness, over the range of u, by level."""
    fading = _FADING ** np.maximum(np.arange(levels) - 1, 0)
    return _EULER_ROUGHNESS * tolerance + _LEEWAY * max(time_tolerance - tolerance, 0) * fading


def beam_exponent(tolerance: float) -> float:
    """Beyond the reach at which it has fallen by exp(-exponent), a beam needs no fine tiles."""
    return -math.log(_BEAM_TAIL * tolerance)


def beam_exponent_in_euler_steps(time_tolerance: float) -> float:
    """Here the beam's reach is the only margin ahead of it, and the heat there must be small beside the tolerance."""
    return beam_exponent(time_tolerance * min(time_tolerance / 1e-2, 1))


def material_weight(alpha_ratios: np.ndarray, capacity_spreads: np.ndarray, crossed: float) -> np.ndarray:
    """Of the first differences, in cells within which alpha has this ratio and the capacity this relative spread.

    Along a line through the box such errors add up, over as many cells as are `crossed`.
    """
    return _MATERIAL * (np.minimum(alpha_ratios, 1e6) - 1 + 2 * capacity_spreads) * max(crossed, 1)


def cut_weight(fillings: np.ndarray) -> np.ndarray:
    """Of the first differences, in cells that a body fills only by these shares, and whose mass lies off centre."""
    return _CUT * np.minimum(4 * (1 - fillings), 1) * (fillings > 0)


def bridges(level: int, inverse_gaps: np.ndarray) -> np.ndarray:
    """For widths in cells of level 0, whose own nodes take up to two of them."""
    return inverse_gaps * (2 ** (level + 1) + 1) > 1


def front_weight(p: float, contrasts: np.ndarray | float) -> np.ndarray | float:
    """Of the second differences, where the diffusivity differs across a cell by this share of its sum."""
    return (1 + _FOR_GRADIENTS * min(abs(p - 2), 1)) * (1 + _PER_CONTRAST * contrasts)
