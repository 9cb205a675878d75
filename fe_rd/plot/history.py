"""Pictures of a run's history: profiles, space-time plots, series and paths in the phase plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .fields import COLOURS, colour_scale, label_curves

# Up to here each frame gets a dot, so that a curve through too few of them shows as such.
_MOST_DOTS = 120


def draw_profiles(axes: Axes, x: np.ndarray, profiles: np.ndarray, times: Sequence[float], name: str) -> None:
    """Draw a curve against x for each time. Later ones are darker."""
    order = np.argsort(x)
    colours = colormaps[COLOURS](np.linspace(0.9, 0, len(times)))
    for profile, time, colour in zip(profiles, times, colours, strict=True):
        axes.plot(x[order], profile[order], color=colour, label=f"t = {time:g}")
    label_curves(axes, "x", name)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False)


def draw_space_time(
    axes: Axes,
    positions: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    name: str,
    along: str = "x",
    has_bar: bool = True,
) -> None:
    """Draw values that are given as times × positions, with NaN outside the domain. Time runs upwards."""
    scale = colour_scale(np.nanmin(values), np.nanmax(values))
    image = axes.pcolormesh(
        _cell_edges(positions), _cell_edges(times), values, cmap=COLOURS, norm=scale, rasterized=True
    )
    axes.set(xlabel=along, ylabel="t")
    if has_bar:
        axes.figure.colorbar(image, ax=axes, label=name).ax.ticklabel_format(useOffset=False)


def draw_series(
    axes: Axes, times: np.ndarray, values: np.ndarray, name: str, band: tuple[np.ndarray, np.ndarray] | None = None
) -> None:
    """Draw values against time. With a `band` from minimum to maximum, the values are labelled as means."""
    (line,) = axes.plot(times, values, marker="." if len(times) <= _MOST_DOTS else None, markersize=4)
    if band is not None:
        shade = axes.fill_between(times, *band, color=line.get_color(), alpha=0.2, linewidth=0)
        axes.legend([line, shade], ["mean", "minimum to maximum"], fontsize="small", ncols=2)
    label_curves(axes, "t", name)


def draw_path(axes: Any, times: np.ndarray, states: np.ndarray, names: Sequence[str]) -> None:
    """Draw a path in the phase plane, coloured by time. `states` is times × 2."""
    style = {"cmap": COLOURS, "norm": colour_scale(times[0], times[-1])}
    path = LineCollection(list(np.stack([states[:-1], states[1:]], axis=1)), linewidths=1.2, zorder=3)
    path.set(array=(times[:-1] + times[1:]) / 2, **style)
    axes.add_collection(path)
    if len(times) <= _MOST_DOTS:
        axes.scatter(*states.T, c=times, s=8, zorder=3, **style)
    axes.plot(*states[0], "o", color="k", markerfacecolor="w", label="start", zorder=4)
    axes.plot(*states[-1], "s", color="k", label="end", zorder=4)
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.ticklabel_format(useOffset=False)
    axes.legend(fontsize="small")
    axes.figure.colorbar(path, ax=axes, label="t")


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """Return the edges of the cells around these centres. The outer cells end at their centres."""
    return np.concatenate([centres[:1], (centres[:-1] + centres[1:]) / 2, centres[-1:]])
