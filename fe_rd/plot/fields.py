"""One field on one set of axes: a curve on an interval, and a colour map on a plane, a surface or a solid."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.mathtext import MathTextParser

from ..errors import InputError, closest
from .curves import draw_membrane, plot_along_x
from .maps import draw_shoreline, label_as_map
from .mesh import pieces
from .mesh.geometry import Grid, LinearMesh, round_number
from .plain.frame import cut_text, finite_range, is_in_space, is_to_scale, scale_ends, window_of
from .shading import Shading
from .style import PLAIN, Limits, Style

_ROUNDING = 1e-9  # as a share of the values
_MOST_PIXELS = 900  # along a side of the image of an uneven grid
# How much darker the sides are that face away from the light. A cut-away's colours must still match the bar.
_ISOSURFACE_SHADE, _CUTAWAY_SHADE, _BACKDROP_SHADE = 0.55, 0.25, 0.15

# A function that replaces the values shown.
_Update = Callable[[np.ndarray], object]
# Matplotlib's keywords `cmap` and `norm`.
_Colours = dict[str, Any]


def draw_field(
    axes: Axes,
    mesh: LinearMesh,
    values: np.ndarray,
    name: str,
    title: str,
    limits: tuple[float, float] | None = None,
    has_bar: bool = True,
    style: Style = PLAIN,
) -> Callable[[np.ndarray, str], None]:
    """Draw nodal values. A solid is cut at half its height, unless the style shows it otherwise.

    The scale has the style's limits, or else these `limits`, or else the values' own. Return a function that shows
    other values under another title, on the same scale.
    """
    reach = limits or finite_range(values)
    scale = colour_scale(*reach, style.limits.get(name))
    is_3d = is_in_space(mesh, style)
    levels = style.levels.get(name) if mesh.is_solid else None
    if levels == ():
        levels = (round_number(sum(reach) / 2, 0.02 * (reach[1] - reach[0])),)
    place = cut_text(mesh, style)
    if levels:
        place = f", {'level' if len(levels) == 1 else 'levels'} {', '.join(f'{at:g}' for at in levels)}"
    # Unless a title's height is fixed, every drawing measures all the ticks to place it.
    axes.set_title(title + place, y=None if mesh.is_interval or is_3d else 1)
    if mesh.is_interval:
        update = _draw_curve(axes, mesh, values, name, scale if limits else None, style)
    else:
        colours = {"cmap": style.cmap(name), "norm": scale}
        if mesh.is_curve:
            image, update = draw_membrane(axes, mesh, values, colours, style.label)
        elif is_3d:
            image, update = _draw_in_space(axes, mesh, values, levels, colours, style)
        else:
            image, update = _draw_plane(axes, mesh, values, colours, style)
        if has_bar:
            _add_bar(axes, image, style.label(name), overflow(scale, *reach))

    def show(values: np.ndarray, title: str) -> None:
        update(values)
        axes.title.set_text(title + place)

    return show


def deepest_shade(style: Style) -> float:
    """Return by how much the light can darken a colour."""
    return _ISOSURFACE_SHADE if style.levels else _CUTAWAY_SHADE * style.shows_whole_solid


def colour_map(given: Any) -> Colormap:
    """Look up one of Matplotlib's colour maps by its name, or take it as it is."""
    if not isinstance(given, Colormap) and not (isinstance(given, str) and given in colormaps):
        match = closest(str(given), colormaps)
        advice = f'Did you mean "{match}"?' if match else "Try viridis, cividis, magma, Greys or RdBu_r."
        raise InputError(f'unknown colour map "{given}". {advice}')
    return colormaps.get_cmap(given)


def check_mathematics(text: str) -> None:
    """Refuse a label whose parts between $ and $ Matplotlib cannot set."""
    try:
        MathTextParser("path").parse(text)
    except ValueError as error:
        raise InputError(f'"{text}" cannot be set as mathematics. For a plain dollar, write \\$.{error}') from None


def colour_scale(low: float, high: float, chosen: Limits | None = None) -> Normalize:
    """Make the scale for values from low to high. An end that was `chosen` goes first."""
    return Normalize(*scale_ends(low, high, chosen))


def overflow(scale: Any, low: float, high: float) -> Any:
    """Name the ends of a colour bar that get an arrow, because values lie beyond them."""
    return (("neither", "max"), ("min", "both"))[bool(low < scale.vmin)][bool(high > scale.vmax)]


def label_curves(axes: Axes, x_name: str, y_name: str, style: Style = PLAIN) -> None:
    """Label axes whose curves run from edge to edge, and print the values at the ticks in full."""
    axes.set(xlabel=style.label(x_name), ylabel=style.label(y_name), xmargin=0)
    axes.ticklabel_format(useOffset=False)
    keep_level(axes)
    if y_name in style.limits:
        axes.set_ylim(*style.limits[y_name])


def keep_level(axes: Axes) -> None:
    """Give curves that differ by rounding errors alone the axis of a constant, which does not magnify those."""
    low, high = axes.dataLim.intervaly
    if axes.get_autoscaley_on() and 0 <= high - low < _ROUNDING * abs(high):
        axes.set_ylim(high - 0.055 * abs(high), high + 0.055 * abs(high))


def frame_plane(axes: Any, mesh: LinearMesh, style: Style) -> None:
    """Give the axes of a flat mesh or a solid's section their limits, shape and labels, and draw the domain's edge."""
    low, high = window_of(mesh, style)
    if style.shoreline and not mesh.grid:
        draw_shoreline(axes, mesh.outline)
    axes.update_datalim([low, high])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=style.label("x"), ylabel=style.label("y"))
    width, height = high - low
    if is_to_scale(width, height):
        axes.set_aspect("equal")
    if style.globe:
        label_as_map(axes, style.globe, mesh.points, style.unit("x"))
    else:
        axes.locator_params(nbins=4 if style.width else 5)
        if is_to_scale(width, height) and height > 2.5 * width:
            axes.locator_params("x", nbins=2)


def _draw_curve(axes: Axes, mesh: LinearMesh, values: np.ndarray, name: str, scale: Any, style: Style) -> _Update:
    """Draw the values against x. Without a scale, Matplotlib chooses the limits."""
    update = plot_along_x(axes, mesh, values)
    if scale is not None:
        axes.set_ylim(scale.inverse(-0.05), scale.inverse(1.05))
    label_curves(axes, "x", name, style)
    return update


def _add_bar(axes: Any, image: Any, label: str, extend: str) -> None:
    """Add a colour bar for the image."""
    if axes.name == "3d":
        bar = axes.figure.colorbar(image, ax=axes, label=label, extend=extend, shrink=0.7, pad=0.14)
    else:
        width = 0.04 * (max(1.0, axes.get_data_ratio()) if axes.get_aspect() == 1 else 1)
        bar = axes.figure.colorbar(
            image, cax=axes.inset_axes((1 + 0.8 * width, 0, width, 1)), label=label, extend=extend
        )
        bar.ax.xaxis.set_visible(False)  # it is empty, but would be measured
    bar.ax.ticklabel_format(useOffset=False)


def _draw_plane(
    axes: Any, mesh: LinearMesh, values: np.ndarray, colours: _Colours, style: Style
) -> tuple[Any, _Update]:
    """Shade a flat mesh or a solid's section. A grid is drawn as an image, which is quicker still."""
    drawn = _draw_grid(axes, mesh.grid, values, colours) if mesh.grid else _shade(axes, mesh.faces, values, colours)
    frame_plane(axes, mesh, style)
    return drawn


def _shade(
    axes: Any, piece: pieces.Piece, values: np.ndarray, colours: _Colours, shade: float = 0.0
) -> tuple[Shading, _Update]:
    shading = Shading(piece, shade, array=piece.sample(values), **colours)
    Axes.add_collection(axes, shading, autolim=False)
    return shading, lambda values: shading.set_array(piece.sample(values))


def _draw_grid(axes: Any, grid: Grid, values: np.ndarray, colours: _Colours) -> tuple[Any, _Update]:
    """Draw a tensor-product grid as an image, with bilinear interpolation between its nodes."""
    x, y = map(_evenly_spaced, (grid.x, grid.y))

    def pixels(values: np.ndarray) -> np.ndarray:
        return _resampled_rows(_resampled_rows(values[grid.nodes], grid.y, y).T, grid.x, x).T

    # The pixels' centres are the nodes, so half of each outer pixel is cut off.
    extent = [end for line in (x, y) for end in (1.5 * line[0] - line[1] / 2, 1.5 * line[-1] - line[-2] / 2)]
    style = {**colours, "interpolation": "bilinear", "interpolation_stage": "data"}
    image = axes.imshow(pixels(values), origin="lower", aspect="auto", extent=extent, **style)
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
    if wanted is positions:
        return rows
    places = np.interp(wanted, positions, np.arange(len(positions)))
    index = np.minimum(places.astype(int), len(positions) - 2)
    return rows[index] + (places - index)[:, None] * (rows[index + 1] - rows[index])


def _draw_in_space(
    axes: Any, mesh: LinearMesh, values: np.ndarray, levels: tuple[float, ...] | None, colours: _Colours, style: Style
) -> tuple[Any, _Update]:
    """Draw a surface, or a solid's isosurfaces or cut-away, in three dimensions."""
    if levels:
        drawn = _draw_isosurfaces(axes, mesh, values, levels, colours, style.corner)
    elif style.corner is not None:
        faces = pieces.cut_away(mesh.points, mesh.cells, mesh.cell_type, style.corner)
        drawn = _shade(axes, faces, values, colours, _CUTAWAY_SHADE)
    else:
        drawn = _shade(axes, mesh.faces, values, colours)
    axes.auto_scale_xyz(*mesh.shown.T, had_data=False)
    axes.set(aspect="equal", **{f"{axis}label": style.label(axis) for axis in "xyz"})
    axes.locator_params(nbins=3 if style.width else 5)
    if style.width:
        axes.tick_params(pad=-2)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.labelpad = -5
    return drawn


def _draw_isosurfaces(
    axes: Any,
    mesh: LinearMesh,
    values: np.ndarray,
    levels: tuple[float, ...],
    colours: _Colours,
    corner: np.ndarray | None,
) -> tuple[Any, _Update]:
    """Draw each level in its colour, before the pale far side of the solid."""

    def surfaces(values: np.ndarray) -> pieces.Piece:
        whole = pieces.joined([pieces.level_set(mesh.points, mesh.cells, mesh.cell_type, values - at) for at in levels])
        return whole if corner is None else pieces.without_octant(whole, corner)

    shading, _ = _shade(axes, surfaces(values), values, colours, _ISOSURFACE_SHADE)
    walls = mesh.boundary
    pale = {"array": np.zeros(len(walls.points)), "cmap": ListedColormap(["0.93"]), "norm": Normalize(0, 1)}
    Axes.add_collection(axes, Shading(walls, _BACKDROP_SHADE, is_backdrop=True, **pale), autolim=False)

    def update(values: np.ndarray) -> None:
        shading.piece = surfaces(values)
        shading.set_array(shading.piece.sample(values))

    return shading, update
