"""Pictures of a run's history: profiles, space-time plots, series and paths in the phase plane."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .curves import plot_along_x
from .fields import colour_scale, frame_plane, label_curves, overflow
from .mesh.geometry import LinearMesh
from .plain.frame import finite_range
from .style import PLAIN, Style

# Up to here each frame gets a dot, so that a curve through too few of them shows as such.
_MOST_DOTS = 120


def draw_profiles(
    axes: Axes,
    meshes: Sequence[LinearMesh],
    profiles: np.ndarray,
    times: Sequence[float],
    name: str,
    style: Style = PLAIN,
) -> None:
    """Draw a curve against x for each time. Later ones are darker."""
    colours = colormaps.get_cmap(style.cmap(name))(np.linspace(0.9, 0, len(times)))
    for mesh, profile, time, colour in zip(meshes, profiles, times, colours, strict=True):
        plot_along_x(axes, mesh, profile, color=colour, label=style.equation("t", time))
    label_curves(axes, "x", name, style)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False)


def draw_space_time(
    axes: Axes,
    positions: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    name: str,
    along: str = "x",
    has_bar: bool = True,
    style: Style = PLAIN,
    are_points: bool = False,
) -> None:
    """Draw values that are given as times × positions, with NaN outside the domain. Time runs upwards.

    Positions that move are given for each time. If they `are_points` with nothing between, each value is a dot.
    """
    reach = finite_range(values)
    scale = colour_scale(*reach, style.limits.get(name))
    colours: dict[str, Any] = {"cmap": style.cmap(name), "norm": scale}
    image: Any
    if are_points:
        x, t = np.broadcast_arrays(positions, times[:, None])
        image = axes.scatter(x, t, c=values, marker="s", **colours)
    else:
        x, t = _cell_edges(positions.T).T, _cell_edges(times)
        if positions.ndim == 2:
            x, t = np.broadcast_arrays(_cell_edges(x), t[:, None])
        image = axes.pcolormesh(x, t, values, rasterized=True, **colours)
    axes.set(xlabel=along, ylabel=style.label("t"))
    if has_bar:
        bar = axes.figure.colorbar(image, ax=axes, label=style.label(name), extend=overflow(scale, *reach))
        bar.ax.ticklabel_format(useOffset=False)


def draw_transect(axes: Any, mesh: LinearMesh, corners: np.ndarray, marks: np.ndarray, style: Style) -> None:
    """Show where a line with these corners runs in a flat domain, and mark some distances along it."""
    frame_plane(axes, mesh, dataclasses.replace(style, shoreline=True))
    distances = np.linalg.norm(np.diff(corners, axis=0, prepend=corners[:1]), axis=1).cumsum()
    axes.plot(*corners.T, color="C3", gid="transect")
    for mark in marks[(marks >= 0) & (marks <= distances[-1])]:
        place = [np.interp(mark, distances, along) for along in corners.T]
        leg = np.diff(corners, axis=0)[min(np.searchsorted(distances, mark, side="right"), len(corners) - 1) - 1]
        beside = 9 * np.array([-leg[1], leg[0]]) / np.linalg.norm(leg)
        axes.plot(*place, "o", color="C3", markersize=3, clip_on=False)
        axes.annotate(
            f"{mark:g}", place, beside, textcoords="offset points", size="small", color="C3", ha="center", va="center"
        )


def draw_series(
    axes: Axes,
    times: np.ndarray,
    values: np.ndarray,
    name: str,
    band: tuple[np.ndarray, np.ndarray] | None = None,
    style: Style = PLAIN,
) -> None:
    """Draw values against time. With a `band` from minimum to maximum, the values are labelled as means."""
    (line,) = axes.plot(times, values, marker="." if len(times) <= _MOST_DOTS else None, markersize=4)
    if band is not None:
        shade = axes.fill_between(times, *band, color=line.get_color(), alpha=0.2, linewidth=0)
        # In print there is no room for it among the curves.
        above: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "frameon": False, "borderaxespad": 0}
        axes.legend(
            [line, shade], ["mean", "minimum to maximum"], fontsize="small", ncols=2, **above if style.width else {}
        )
    label_curves(axes, "t", name, style)


def draw_path(axes: Any, times: np.ndarray, states: np.ndarray, names: Sequence[str], style: Style = PLAIN) -> None:
    """Draw a path in the phase plane, coloured by time. `states` is times × 2."""
    colours = {"cmap": style.cmap(names[0]), "norm": colour_scale(times[0], times[-1])}
    path = LineCollection(list(np.stack([states[:-1], states[1:]], axis=1)), linewidths=1.2, zorder=3)
    path.set(array=(times[:-1] + times[1:]) / 2, **colours)
    axes.add_collection(path)
    if len(times) <= _MOST_DOTS:
        axes.scatter(*states.T, c=times, s=8, zorder=3, **colours)
    axes.plot(*states[0], "o", color="k", markerfacecolor="w", label="start", zorder=4)
    axes.plot(*states[-1], "s", color="k", label="end", zorder=4)
    for axis, name in zip("xy", names, strict=True):
        axes.set(**{f"{axis}label": style.label(name)})
        if name in style.limits:
            axes.set(**{f"{axis}lim": style.limits[name]})
    axes.ticklabel_format(useOffset=False)
    axes.legend(fontsize="small")
    axes.figure.colorbar(path, ax=axes, label=style.label("t"))


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """Return the edges of the cells around these centres. The outer cells end at their centres."""
    return np.concatenate([centres[:1], (centres[:-1] + centres[1:]) / 2, centres[-1:]])
