"""The lit path of one layer: places along it, and the area between its tracks."""

from typing import NamedTuple

import numpy as np

from ..case.beams import Beam

_BEARINGS, _LEAST_SHARE = 360, 0.05  # in half a turn; and of the lit length, for one to be that of a hatch
_WIDEST = 1.5, 12.0  # in usual gaps and in the beam's radii: tracks further apart are not neighbours


class Pieces(NamedTuple):
    """Of one beam."""

    numbers: np.ndarray
    starts: np.ndarray  # in x and y
    ends: np.ndarray


def lit_pieces(beam: Beam, start: float, end: float) -> Pieces:
    """Those whose middle lies between two times."""
    path = beam.path
    numbers: np.ndarray = np.arange(
        max(path.times.searchsorted(start) - 1, 0), min(path.times.searchsorted(end), len(path.powers))
    )
    middles = (path.times[numbers] + path.times[numbers + 1]) / 2
    numbers = numbers[(path.powers[numbers] > 0) & (middles >= start) & (middles < end)]
    return Pieces(numbers, path.starts[numbers, :2], path.ends[numbers, :2])


class Places(NamedTuple):
    times: np.ndarray
    points: np.ndarray  # in x, y and z
    headings: np.ndarray
    earlier: np.ndarray  # when the beam was still some way off, or not yet on


def places_along(beam: Beam, pieces: Pieces, apart: float, way: float) -> Places:
    """Evenly along each piece, and at least one on each."""
    path, own = beam.path, pieces.numbers
    counts = np.maximum(np.rint(beam.lengths[own] / apart), 1).astype(int)
    joins = (np.diff(own) == 1) & (np.abs(pieces.starts[1:] - pieces.ends[:-1]).max(axis=1, initial=0) < 0.1 * apart)
    came_on = np.maximum.accumulate(np.where(np.r_[False, joins][: len(own)], -np.inf, path.times[own])).repeat(counts)
    shares = (np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts) + 0.5) / counts.repeat(counts)
    own = own.repeat(counts)
    times = path.times[own] + shares * (path.times[own + 1] - path.times[own])
    earlier = np.interp(beam.travelled[own] + shares * beam.lengths[own] - way, beam.travelled, path.times)
    points = path.starts[own] + shares[:, None] * (path.ends[own] - path.starts[own])
    return Places(times, points, beam.headings[own], np.clip(earlier, came_on, times))


def between_tracks(pieces: list[Pieces], axes: list[np.ndarray], radius: float) -> np.ndarray:
    """Which nodes, indexed [y, x], lie between two neighbouring tracks that run side by side."""
    starts, ends = (np.vstack([own[k] for own in pieces]) for k in (1, 2))
    ways, origin = ends - starts, np.array([axis[0] for axis in axes])
    points = np.stack(np.meshgrid(*(axis - axis[0] for axis in axes), copy=False), axis=-1)
    lengths, found = np.hypot(*ways.T), np.zeros(points.shape[:2], bool)
    angles = np.arctan2(ways[:, 1], ways[:, 0])
    bearings = np.rint(angles / np.pi * _BEARINGS).astype(int) % _BEARINGS
    totals = np.bincount(bearings, lengths, _BEARINGS)
    for bearing in np.flatnonzero(totals > _LEAST_SHARE * totals.sum()):
        is_along = ((bearings - bearing + 1) % _BEARINGS <= 2) & (lengths > 0)
        angle = np.angle(lengths[is_along] @ np.exp(2j * angles[is_along])) / 2
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) / (axes[0][1] - axes[0][0])
        own = (starts[is_along] - origin) @ turn, (ends[is_along] - origin) @ turn
        found |= _in_gaps(*own, points @ turn, radius * float(np.hypot(*turn[0])))
    return found


def _in_gaps(starts: np.ndarray, ends: np.ndarray, points: np.ndarray, radius: float) -> np.ndarray:
    """The tracks run along the first axis, which is cut into strips of one unit."""
    firsts, lasts = (np.rint(pick(starts[:, 0], ends[:, 0])).astype(int) for pick in (np.minimum, np.maximum))
    counts, span = lasts - firsts + 1, 4 * (np.abs(np.r_[starts, points.reshape(-1, 2)]).max() + _WIDEST[1] * radius)
    strips = np.arange(counts.sum()) + (firsts - counts.cumsum() + counts).repeat(counts)
    keys = np.sort(strips * span + ((starts + ends)[:, 1] / 2).repeat(counts))
    gaps = np.r_[np.inf, np.diff(keys), np.inf]
    usual = gaps[(gaps > 0.1 * radius) & (gaps < _WIDEST[1] * radius)]
    if not len(usual):
        return np.zeros(points.shape[:2], bool)
    own = np.rint(points[..., 0]) * span + points[..., 1]
    is_narrow, before = gaps <= _WIDEST[0] * np.median(usual), keys.searchsorted(own - 1e-3)
    found, is_on_track = is_narrow[before], np.r_[keys, np.inf][before] < own + 1e-3
    found[is_on_track] |= is_narrow[keys.searchsorted(own[is_on_track] + 1e-3)]  # the gap on either side will do
    return found
