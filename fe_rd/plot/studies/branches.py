"""The bifurcation diagram of steady patterns, with a small picture of each branch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from ...errors import InputError
from ..figures import stretches
from ..mesh.geometry import LinearMesh
from ..style import in_greek
from .thumbnails import field_thumbnail, telling_cut

if TYPE_CHECKING:
    from ...theory.thresholds.continuation import Axis

# Okabe and Ito's colours, and then Tol's. The first branch is black.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933")
_LINES: dict[str, dict[str, Any]] = {
    "stable": {"linewidth": 2.6, "zorder": 2.5},
    # The gaps are white, or two halves that coincide would look solid.
    "unstable": {"linewidth": 1.2, "linestyle": (0, (4, 2)), "gapcolor": "w"},
}
_MARKERS = {"branch": ("o", "branch point"), "fold": ("^", "fold"), "hopf": ("D", "Hopf point")}
_ROWS = 4  # of pictures
# These lengths are in inches.
_DIAGRAM_SIZE = (6.8, 5.3)
_NARROWEST = 3.3
_PICTURE_SIDE = 0.92
_PICTURE_PITCH = 1.1


@dataclass(frozen=True, eq=False)
class Curve:
    """The points of one branch."""

    values: np.ndarray  # of the parameter
    levels: np.ndarray  # of the measure
    is_stable: np.ndarray  # between each two points
    kinds: np.ndarray


@dataclass(frozen=True, eq=False)
class Picture:
    """The field at one point of a branch."""

    branch: int
    point: int
    mesh: LinearMesh
    field: np.ndarray


def figure_size(pictures: int, printed_width: float | None = None) -> tuple[float, float]:
    """Return the size in inches for a diagram with so many pictures beside it, which keep their size in print."""
    width, height = _DIAGRAM_SIZE
    beside = _PICTURE_PITCH * math.ceil(pictures / _ROWS)
    if printed_width and printed_width < _NARROWEST + beside:
        raise InputError(f"the diagram and its pictures need a width of {math.ceil(25.4 * (_NARROWEST + beside))} mm.")
    return printed_width or width + beside, height


def draw_diagram(
    axes: Axes, curves: Sequence[Curve], pictures: Sequence[Picture], axis: "Axis", measure: str, species: str
) -> None:
    """Draw the branches' measure against the parameter, with the pictures in columns to the right."""
    for branch, curve in enumerate(curves):
        _draw_curve(axes, branch, curve)
    axes.set_xlabel(in_greek(axis.name), parse_math=False)
    axes.set_ylabel(in_greek(measure), parse_math=False)
    if axis.is_logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if axis.high < 300 * axis.low else (1,)))
        axes.xaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    axes.set_xlim(axis.low, axis.high)
    axes.ticklabel_format(axis="y", useOffset=False)
    handles = [Line2D([], [], color="k", label=label, **style) for label, style in _LINES.items()]
    for kind, (marker, label) in _MARKERS.items():
        if any(kind in curve.kinds for curve in curves):
            handles.append(Line2D([], [], label=label, **_marker(marker, "k")))
    position: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12)}
    axes.legend(handles=handles, ncols=5, frameon=False, fontsize="small", **position)
    for place, picture in enumerate(pictures):
        _draw_picture(axes, place, picture, curves[picture.branch], species)


def _draw_curve(axes: Axes, branch: int, curve: Curve) -> None:
    """Draw one branch, solid where it is stable and dashed elsewhere, and mark its bifurcation points."""
    colour = _colour(branch)
    for (is_stable, _), part in stretches(zip(curve.is_stable, np.cumsum(curve.kinds == "junction"), strict=False)):
        (line,) = axes.plot(curve.values[part], curve.levels[part], color=colour)
        line.set(**_LINES["stable" if is_stable else "unstable"])
        if branch == 0:  # it lies on top, so that another of the same level cannot pass for it
            line.set_zorder(2.7)
    for kind, (marker, _) in _MARKERS.items():
        chosen = curve.kinds == kind
        if chosen.any():
            axes.plot(curve.values[chosen], curve.levels[chosen], zorder=3, **_marker(marker, colour))


def _draw_picture(axes: Any, place: int, picture: Picture, curve: Curve, species: str) -> None:
    """Draw a picture at its place beside the diagram, and tag its point on the curve."""
    colour = _colour(picture.branch)
    tag = {"boxstyle": "round,pad=0.15", "facecolor": "w", "edgecolor": colour}
    where = curve.values[picture.point], curve.levels[picture.point]
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    style = {"ha": "center", "va": "center", "fontsize": "small", "color": colour, "bbox": tag, "arrowprops": line}
    axes.annotate(str(picture.branch), where, (8, 14), textcoords="offset points", **style)
    inches = axes.figure.dpi_scale_trans + ScaledTranslation(1, 1, axes.transAxes)
    column, row = divmod(place, _ROWS)
    corner = (0.2 + _PICTURE_PITCH * column, -_PICTURE_PITCH * (row + 1))
    inset = axes.inset_axes((*corner, _PICTURE_SIDE, _PICTURE_SIDE), transform=inches)
    _draw_pattern(inset, picture.mesh, picture.field, colour)
    title = f"{picture.branch}: {in_greek(species)} at {where[0]:.3g}"
    inset.set_title(title, fontsize="x-small", color=colour, pad=2, parse_math=False)


def _draw_pattern(inset: Any, mesh: LinearMesh, field: np.ndarray, colour: str) -> None:
    """Draw a field as a curve or a thumbnail, in a frame of its branch's colour."""
    is_flat = bool(np.ptp(field) <= 1e-7 * np.abs(field).max())
    if mesh.is_interval:
        order = np.argsort(mesh.points[:, 0])
        inset.plot(mesh.points[order, 0], 0 * field if is_flat else field[order], color=colour)
        inset.margins(x=0, y=0.1)
    else:
        inset.imshow(field_thumbnail(*(telling_cut(mesh, field) if mesh.is_solid else (mesh, field)), is_flat))
    inset.set(xticks=[], yticks=[])
    inset.spines[:].set_color(colour)


def _colour(branch: int) -> str:
    return _COLOURS[(branch - 1) % len(_COLOURS)] if branch else "k"


def _marker(marker: str, colour: str) -> dict[str, Any]:
    return {"marker": marker, "linestyle": "", "markersize": 5, "color": colour, "markerfacecolor": "w"}
