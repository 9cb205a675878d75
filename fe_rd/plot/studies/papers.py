"""The sheet that holds a reproduced figure, and the charts that only the papers need."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from numpy.polynomial import Polynomial

from .. import figures

# By a tile's shape: its width and height in inches, and the most tiles in a row.
_INCHES = {"square": (3.3, 3.0), "strip": (6.6, 2.3), "chart": (4.6, 4.2)}
_MOST_COLUMNS = {"square": 4, "strip": 2, "chart": 3}


@dataclass(frozen=True)
class Tile:
    """One panel of a sheet. `draw` takes its axes, and `shape` is "square", "strip" or "chart"."""

    title: str
    draw: Callable[[Any], object]
    shape: str = "chart"


def save_sheet(groups: Sequence[Sequence[Tile]], path: Path) -> None:
    """Draw the tiles on one sheet, and save it. Each group of tiles, and each change of shape, starts a new row."""
    blocks = [list(run) for group in groups for _, run in itertools.groupby(group, lambda tile: tile.shape)]
    grids = [_grid(block) for block in blocks]
    widths, heights = (np.fliplr(grids) * [_INCHES[block[0].shape] for block in blocks]).T
    with matplotlib.rc_context({"font.size": 10, "axes.titlesize": 11, "legend.columnspacing": 0.8}):
        figure = figures.new_figure((max(widths), sum(heights)), is_managed=False)
        parts = figure.subfigures(len(blocks), 1, height_ratios=heights, squeeze=False)[:, 0]
        for part, block, (rows, columns), width in zip(parts, blocks, grids, widths, strict=True):
            if width < 0.9 * max(widths):  # so that a short row is not stretched
                part = part.subfigures(1, 2, width_ratios=[width, max(widths) - width])[0]
            for place, tile in enumerate(block, start=1):
                axes = part.add_subplot(rows, columns, place)
                tile.draw(axes)
                if tile.title:
                    axes.set_title(tile.title)
        figures.deliver(figure, path, show=False)


def _grid(block: Sequence[Tile]) -> tuple[int, int]:
    """Return the rows and the columns over which a block of like tiles is spread most evenly."""
    rows = math.ceil(len(block) / _MOST_COLUMNS[block[0].shape])
    return rows, math.ceil(len(block) / rows)


def unlabel(axes: Axes) -> None:
    """Remove the axes' names, to leave more room for a map whose title says what it is."""
    for each in (axes, *axes.child_axes):
        each.set(xlabel="", ylabel="")


def draw_determinant(axes: Axes, parabola: Polynomial) -> None:
    """Draw the determinant det(J - k²D) of two species against k², and mark its roots."""
    roots = parabola.roots().real
    k2 = np.linspace(0, roots.sum(), 200)
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.plot(k2, parabola(k2), linewidth=2)
    axes.plot(roots, parabola(roots), "ko")
    axes.set(xlabel="$k^2$", ylabel=r"$H(k^2) = \det(J - k^2 D)$", xlim=(0, k2[-1]))


def draw_profile(axes: Axes, x: np.ndarray, fields: Mapping[str, np.ndarray]) -> None:
    """Draw the densities of several species against x."""
    order = np.argsort(x)
    for name, values in fields.items():
        axes.plot(x[order], values[order], linewidth=0.6, label=name)
    axes.set(xlabel="x", ylabel="density", xlim=(x.min(), x.max()))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, handlelength=1)


def draw_orbits(axes: Axes, paths: Mapping[str, np.ndarray], bounds: Sequence[float]) -> None:
    """Draw orbits on logarithmic axes, with the region below `bounds`. Each path is frames × orbits."""
    (first, x), (second, y) = paths.items()
    corner = (x.min() / 2, y.min() / 2)
    width, height = np.subtract(bounds, corner)
    axes.add_patch(Rectangle(corner, width, height, color="C2", alpha=0.2, label="the region"))
    axes.loglog(x, y, color="C0", linewidth=0.4)
    axes.plot(x[0], y[0], ".", color="0.4", markersize=3, label="start")
    axes.plot(x[-1], y[-1], "o", color="C3", markersize=4, label="end")
    axes.set(xlabel=first, ylabel=second, xlim=(corner[0], None), ylim=(corner[1], None))
    figures.legend_below(axes)


def draw_distances(axes: Axes, curves: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> None:
    """Draw relative distances from equilibrium against time, on a logarithmic scale."""
    for (label, (times, distances)), style in zip(curves.items(), itertools.cycle(("-", "--"))):
        axes.semilogy(times, distances, style, linewidth=2, label=label)
    axes.set(xlabel="t", ylabel="relative distance from equilibrium")
    axes.margins(x=0)
    axes.legend(fontsize="small")


def draw_threshold(
    axes: Axes,
    name: str,
    values: np.ndarray,
    true: np.ndarray,
    printed: np.ndarray,
    runs: Sequence[tuple[Any, Any, bool]],
) -> None:
    """Draw the true and the printed critical d22 against a parameter.

    Each run is marked. It is given as its value of the parameter, its d22, and whether it grew.
    """
    axes.plot(values, true, linewidth=2, label="determinant")
    axes.plot(values, printed, "--", linewidth=2, label="paper")
    for value, d22, grows in runs:
        marker, colour, label = ("^", "C3", "grows") if grows else ("v", "k", "decays")
        axes.plot(value, d22, marker, color=colour, label=label)
    axes.set(xlabel=name, ylabel="critical d22", xlim=(values[0], values[-1]), ylim=(0, None))
    axes.locator_params(nbins=5)
    figures.legend_below(axes)
