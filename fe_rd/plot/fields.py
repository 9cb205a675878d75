"""One field on one set of axes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from .mesh.geometry import LinearMesh, as_even_rows, as_full_grid, heights_of_cells, is_surface_in, section, widened

COLOURS = "viridis"
_PIXELS = 900

Limits = tuple[float, float]
Update = Callable[[np.ndarray], object]


def draw_field(
    axes: Axes,
    mesh: LinearMesh,
    values: np.ndarray,
    name: str,
    title: str,
    limits: Limits | None = None,
    has_bar: bool = True,
) -> Callable[[np.ndarray, str], None]:
    """Gives a function that shows other values under another title, on the same scale."""
    scale = colour_scale(*(limits or (values.min(), values.max())))
    height = middle_height(mesh) if mesh.is_solid else None
    shown, first = (mesh, values) if height is None else section(mesh, values, height)
    place = "" if height is None else f", z = {height:g}"
    axes.set_xlabel("x")
    # At a fixed height, or every drawing measures all the ticks to place it.
    axes.set_title(title + place, y=None if mesh.cell_type == "interval" or is_surface(shown) else 1)
    if mesh.cell_type == "interval":
        update = _draw_line(axes, shown, first, name, scale if limits else None)
    else:
        image, update = (_draw_surface if is_surface(shown) else _draw_plane)(axes, shown, first, scale)
        _finish_map(axes, shown, image if has_bar else None, name)

    def show(values: np.ndarray, title: str) -> None:
        update(values if height is None else section(mesh, values, height)[1])
        axes.title.set_text(title + place)

    return show


def is_surface(mesh: LinearMesh) -> bool:
    return is_surface_in(mesh.cell_type, mesh.points.shape[1])


def middle_height(solid: LinearMesh) -> float:
    """Or where that falls between two bodies, the middle of the nearest cell."""
    low, high = heights_of_cells(solid)
    middle = float(low.min() + high.max()) / 2
    if ((low <= middle) & (middle < high)).any():
        return middle
    centres = (low + high) / 2
    return float(centres[np.abs(centres - middle).argmin()])


def colour_scale(low: float, high: float) -> Normalize:
    return Normalize(*widened(low, high))


def _draw_line(axes: Axes, mesh: LinearMesh, values: np.ndarray, name: str, scale: Any) -> Update:
    order = np.argsort(mesh.points[:, 0])
    (line,) = axes.plot(mesh.points[order, 0], values[order])
    axes.set_ylabel(name)
    axes.margins(x=0)
    axes.ticklabel_format(useOffset=False)
    if scale is not None:
        axes.set_ylim(scale.inverse(-0.05), scale.inverse(1.05))
    return lambda values: line.set_ydata(values[order])


def _finish_map(axes: Axes, mesh: LinearMesh, image: Any, name: str) -> None:
    axes.set_ylabel("y")
    axes.locator_params(nbins=5)
    extent = mesh.extent
    # A thin strip is stretched, since it could not be seen to scale.
    if is_surface(mesh) or 1 / 12 < extent[1] / extent[0] < 12:
        axes.set_aspect("equal")
    if image is None:
        return
    if is_surface(mesh):
        bar = axes.figure.colorbar(image, ax=axes, label=name, shrink=0.7, pad=0.12)
    else:
        width = 0.04 * (max(1.0, extent[1] / extent[0]) if axes.get_aspect() == 1 else 1)
        bar = axes.figure.colorbar(image, cax=axes.inset_axes((1 + 0.8 * width, 0, width, 1)), label=name)
    bar.ax.ticklabel_format(useOffset=False)


def _draw_plane(axes: Any, mesh: LinearMesh, values: np.ndarray, scale: Normalize) -> tuple[Any, Update]:
    grid, look = as_full_grid(mesh), {"cmap": COLOURS, "norm": scale}
    if grid is None:
        axes.margins(0)
        shading = axes.tripcolor(*mesh.points.T, mesh.triangles(), values, shading="gouraud", rasterized=True, **look)
        return shading, shading.set_array
    # An image is drawn many times faster than triangles.
    x, y, nodes = grid
    even_x, even_y = _evenly_spaced(x), _evenly_spaced(y)

    def pixels(values: np.ndarray) -> np.ndarray:
        return as_even_rows(as_even_rows(values[nodes], y, len(even_y)).T, x, len(even_x)).T

    # The pixels' centres are the nodes, so half of each outer pixel is cut off.
    extent = [end for line in (even_x, even_y) for end in (1.5 * line[0] - line[1] / 2, 1.5 * line[-1] - line[-2] / 2)]
    look |= {"interpolation": "bilinear", "interpolation_stage": "data"}
    image = axes.imshow(pixels(values), origin="lower", aspect="auto", extent=extent, **look)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return image, lambda values: image.set_data(pixels(values))


def _evenly_spaced(positions: np.ndarray) -> np.ndarray:
    """These if they are, and else enough to show them all."""
    gaps, length = np.diff(positions), positions[-1] - positions[0]
    if np.ptp(gaps) < 1e-6 * gaps.min():
        return positions
    count = max(min(math.ceil(3 * length / gaps.min()), _PIXELS), len(positions))
    return np.linspace(positions[0], positions[-1], count)


def _draw_surface(axes: Any, mesh: LinearMesh, values: np.ndarray, scale: Normalize) -> tuple[Any, Update]:
    triangles = mesh.triangles()
    surface = axes.plot_trisurf(
        *mesh.points.T, triangles=triangles, cmap=COLOURS, norm=scale, antialiased=False, rasterized=True
    )

    def update(values: np.ndarray) -> None:
        surface.set_array(values[triangles].mean(axis=1))

    update(values)
    axes.set_zlabel("z")
    return surface, update
