"""The pool's size and the probes' values over time, and a build's layers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..storage.layout import FORECAST
from .units import Unit

_MOST_LABELS = 16


def _graphs(times: np.ndarray, si: bool, heights: list[int]) -> tuple[Figure, Any, np.ndarray]:
    figure, unit = Figure((7.5, 2.4 + 1.4 * len(heights)), layout="constrained"), Unit.fitting(times, "s" * si)
    frames = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for frame in frames:
        frame.grid(alpha=0.25)
        frame.margins(x=0)
    frames[-1].set_xlabel(unit.label("t"))
    return figure, frames, times / unit.size


def _shade(frame: Any, ends: np.ndarray, is_forecast: np.ndarray) -> list[Any]:
    """The intervals that lead up to the `ends` which are marked."""
    edges = np.diff(np.r_[0, is_forecast[1:], 0]).nonzero()[0].reshape(-1, 2)
    style = {"color": "#dddddd", "linewidth": 0, "zorder": 0}
    return [frame.axvspan(*ends[pair], label=None if k else FORECAST, **style) for k, pair in enumerate(edges)]


def draw_pool_size(rows: Mapping[str, np.ndarray], si: bool, dim: int) -> Figure:
    figure, (sizes, volumes), t = _graphs(rows["t"], si, [2, 1])
    names = [name for name in ("length", "width", "depth") if name == "length" or rows[name].any()]
    unit = Unit.fitting([rows[name] / (4 if si else 1) for name in names], "m" * si)  # µm up to a millimetre
    for name in names:
        sizes.plot(t, rows[name] / unit.size, label=name)
    sizes.set(title="The melt pool", ylabel=unit.label("size"), ylim=(0, None))
    sizes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    volume = rows["volume"] * (1e3**dim if si else 1)
    volumes.plot(t, volume, color="#444444")
    volumes.set(ylabel="volume" if not si else "volume (mm³)" if dim == 3 else "area (mm²)", ylim=(0, None))
    volumes.ticklabel_format(axis="y", scilimits=(-4, 4), useMathText=True)
    return figure


def draw_layers(rows: Mapping[str, np.ndarray]) -> Figure:
    figure, layer = Figure((7.5, 5.2), layout="constrained"), rows["layer"]
    tops, volumes = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    style = {"marker": "o" if len(layer) <= 60 else "", "markersize": 4}
    tops.plot(layer, rows["top_max"], color="#e08a1e", label="greatest", **style)
    tops.plot(layer, rows["top_mean"], color="#b5332e", label="mean", **style)
    tops.set(title="The part's top at the end of each layer", ylabel="temperature")
    volumes.stairs(1e9 * rows["melted_volume"], np.r_[layer - 0.5, layer[-1] + 0.5], fill=True, color="#7f93a8")
    volumes.set(xlabel="layer", ylabel="melted volume (mm³)", ylim=(0, None))
    volumes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for frame in (tops, volumes):
        frame.grid(alpha=0.25)
        _shade(frame, np.r_[layer - 0.5, layer[-1] + 0.5], np.r_[0, rows.get(FORECAST, 0 * layer)])
    tops.legend(frameon=False)
    return figure


def draw_probes(rows: Mapping[str, np.ndarray], si: bool, liquidus: float | None, has_focus: bool = False) -> Figure:
    figure, (frame,), t = _graphs(rows["t"], si, [1])
    names = list(rows)[2 : len(rows) - has_focus]
    lines = [frame.plot(t, rows[name], ["-", "--"][k // 10 % 2])[0] for k, name in enumerate(names)]
    labels = [name.replace("$", r"\$") for name in names[:_MOST_LABELS]]  # a name is not a formula
    lines = lines[:_MOST_LABELS]
    if liquidus is not None:
        lines, labels = [*lines, frame.axhline(liquidus, color="#444444", linestyle=":")], [*labels, "liquidus"]
    for shaded in _shade(frame, t, rows[FORECAST])[:1] if has_focus else ():
        lines, labels = [*lines, shaded], [*labels, FORECAST]
    frame.set(title="The probes", ylabel="temperature" if si else "u")
    frame.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
