"""One field on one set of axes: a curve on an interval, and a colour map on a plane, a surface or a solid's section."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from .mesh.geometry import Grid, LinearMesh, middle_height, section

COLOURS = "viridis"
_MOST_PIXELS = 900  # along a side of the image of an uneven grid

# A function that replaces the values shown.
_Update = Callable[[np.ndarray], object]


def draw_field(
    axes: Axes,
    mesh: LinearMesh,
    values: np.ndarray,
    name: str,
    title: str,
    limits: tuple[float, float] | None = None,
    has_bar: bool = True,
) -> Callable[[np.ndarray, str], None]:
    """Draw nodal values, on a scale between the `limits` or else their own. A solid is cut at half its height.

    Return a function that shows other values under another title, on the same scale.
    """
    scale = colour_scale(*(limits or (values.min(), values.max())))
    height = middle_height(mesh) if mesh.is_solid else None
    shown_mesh, shown_values = (mesh, values) if height is None else section(mesh, values, height)
    place = "" if height is None else f", z = {height:g}"
    axes.set_xlabel("x")
    # Unless a title's height is fixed, every drawing measures all the ticks to place it.
    axes.set_title(title + place, y=None if mesh.is_interval or mesh.is_surface else 1)
    if mesh.is_interval:
        update = _draw_curve(axes, mesh, values, name, scale if limits else None)
    else:
        draw = _draw_surface if mesh.is_surface else _draw_plane
        image, update = draw(axes, shown_mesh, shown_values, scale)
        _finish_map(axes, shown_mesh, image if has_bar else None, name)

    def show(values: np.ndarray, title: str) -> None:
        update(values if height is None else section(mesh, values, height)[1])
        axes.title.set_text(title + place)

    return show


def colour_scale(low: float, high: float) -> Normalize:
    """Make a scale from low to high, wide enough that rounding errors in a uniform field do not look like a pattern."""
    least_width = 1e-9 * max(abs(low), abs(high)) or 1.0
    margin = max(0.0, least_width - (high - low)) / 2
    return Normalize(low - margin, high + margin)


def label_curves(axes: Axes, x_name: str, y_name: str) -> None:
    """Label axes whose curves run from edge to edge, and print the values at the ticks in full."""
    axes.set(xlabel=x_name, ylabel=y_name, xmargin=0)
    axes.ticklabel_format(useOffset=False)


def _draw_curve(axes: Axes, mesh: LinearMesh, values: np.ndarray, name: str, scale: Any) -> _Update:
    """Draw the values against x. Without a scale, Matplotlib chooses the limits."""
    order = np.argsort(mesh.points[:, 0])
    (line,) = axes.plot(mesh.points[order, 0], values[order])
    label_curves(axes, "x", name)
    if scale is not None:
        axes.set_ylim(scale.inverse(-0.05), scale.inverse(1.05))
    return lambda values: line.set_ydata(values[order])


def _finish_map(axes: Axes, mesh: LinearMesh, image: Any, name: str) -> None:
    """Set the axes to scale, and add a colour bar for the image unless that is None."""
    axes.set_ylabel("y")
    axes.locator_params(nbins=5)
    width, height = mesh.extent[:2]
    # A thin strip is stretched, since it could not be seen to scale.
    if mesh.is_surface or 1 / 12 < height / width < 12:
        axes.set_aspect("equal")
        if not mesh.is_surface and height > 2.5 * width:
            axes.locator_params("x", nbins=2)
    if image is None:
        return
    if mesh.is_surface:
        bar = axes.figure.colorbar(image, ax=axes, label=name, shrink=0.7, pad=0.12)
    else:
        bar_width = 0.04 * (max(1.0, height / width) if axes.get_aspect() == 1 else 1)
        bar = axes.figure.colorbar(image, cax=axes.inset_axes((1 + 0.8 * bar_width, 0, bar_width, 1)), label=name)
        bar.ax.xaxis.set_visible(False)  # it is empty, but would be measured
    bar.ax.ticklabel_format(useOffset=False)


def _draw_plane(axes: Any, mesh: LinearMesh, values: np.ndarray, scale: Normalize) -> tuple[Any, _Update]:
    """Shade the triangles of a flat mesh. A grid is drawn as an image, which is many times faster."""
    if mesh.grid:
        return _draw_grid(axes, mesh.grid, values, scale)
    axes.margins(0)
    shading = axes.tripcolor(
        *mesh.points.T, mesh.simplices(), values, shading="gouraud", rasterized=True, cmap=COLOURS, norm=scale
    )
    return shading, shading.set_array


def _draw_grid(axes: Any, grid: Grid, values: np.ndarray, scale: Normalize) -> tuple[Any, _Update]:
    """Draw a tensor-product grid as an image, with bilinear interpolation between its nodes."""
    x, y = map(_evenly_spaced, (grid.x, grid.y))

    def pixels(values: np.ndarray) -> np.ndarray:
        return _resampled_rows(_resampled_rows(values[grid.nodes], grid.y, y).T, grid.x, x).T

    # The pixels' centres are the nodes, so half of each outer pixel is cut off.
    extent = [end for line in (x, y) for end in (1.5 * line[0] - line[1] / 2, 1.5 * line[-1] - line[-2] / 2)]
    style = {"cmap": COLOURS, "norm": scale, "interpolation": "bilinear", "interpolation_stage": "data"}
    image = axes.imshow(pixels(values), origin="lower", aspect="auto", extent=extent, **style)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return image, lambda values: image.set_data(pixels(values))


def _evenly_spaced(positions: np.ndarray) -> np.ndarray:
    """Return the positions if they are evenly spaced, and else enough evenly spaced ones to resolve them."""
    gaps = np.diff(positions)
    if np.ptp(gaps) < 1e-6 * gaps.min():
        return positions
    count = max(min(math.ceil(3 * np.ptp(positions) / gaps.min()), _MOST_PIXELS), len(positions))
    return np.linspace(positions[0], positions[-1], count)


def _resampled_rows(rows: np.ndarray, positions: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolate rows linearly from their positions to the wanted ones."""
    places = np.interp(wanted, positions, np.arange(len(positions)))
    index = np.minimum(places.astype(int), len(positions) - 2)
    return rows[index] + (places - index)[:, None] * (rows[index + 1] - rows[index])


def _draw_surface(axes: Any, mesh: LinearMesh, values: np.ndarray, scale: Normalize) -> tuple[Any, _Update]:
    """Draw a surface in three dimensions, with each triangle in the colour of its mean value."""
    triangles = mesh.simplices()
    surface = axes.plot_trisurf(
        *mesh.points.T, triangles=triangles, cmap=COLOURS, norm=scale, antialiased=False, rasterized=True
    )

    def update(values: np.ndarray) -> None:
        surface.set_array(values[triangles].mean(axis=1))

    update(values)
    axes.set_zlabel("z")
    return surface, update
