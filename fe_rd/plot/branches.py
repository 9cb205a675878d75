"""Branches of steady patterns, with a small picture of each."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from .mesh.geometry import LinearMesh
from .thumbnails import field_thumbnail, telling_cut

if TYPE_CHECKING:
    from ..theory.thresholds.continuation import Axis

# Okabe and Ito's colours, and then Tol's. The first branch is black.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933")
_LINES: dict[bool, dict[str, Any]] = {
    True: {"linewidth": 2.6, "zorder": 2.5},
    # With white gaps, or two halves that coincide would look solid.
    False: {"linewidth": 1.2, "linestyle": (0, (4, 2)), "gapcolor": "w"},
}
_MARKERS = {"branch": ("o", "branch point"), "fold": ("^", "fold"), "hopf": ("D", "Hopf point")}
_ROWS = 4
_WIDTH, _HEIGHT, _COLUMN, _SIDE = 6.8, 5.3, 1.1, 0.92  # inches


@dataclass(frozen=True, eq=False)
class Curve:
    values: np.ndarray
    levels: np.ndarray
    is_stable: np.ndarray  # between each two points
    kinds: np.ndarray


@dataclass(frozen=True, eq=False)
class Picture:
    branch: int
    point: int
    mesh: LinearMesh
    field: np.ndarray


def figure_size(pictures: int) -> tuple[float, float]:
    return _WIDTH + _COLUMN * math.ceil(pictures / _ROWS), _HEIGHT


def draw_diagram(
    axes: Axes, curves: Sequence[Curve], pictures: Sequence[Picture], axis: "Axis", measure: str, species: str
) -> None:
    for branch, curve in enumerate(curves):
        colour = _colour(branch)
        looks = list(zip(curve.is_stable, np.cumsum(curve.kinds == "junction"), strict=False))
        for (is_stable, _), run in itertools.groupby(range(len(looks)), key=looks.__getitem__):
            links = list(run)
            part = slice(links[0], links[-1] + 2)
            # The first branch lies on top, so that another of the same level cannot pass for it.
            look: dict[str, Any] = _LINES[bool(is_stable)] | ({} if branch else {"zorder": 2.7})
            axes.plot(curve.values[part], curve.levels[part], color=colour, **look)
        for kind, (marker, _) in _MARKERS.items():
            if (chosen := curve.kinds == kind).any():
                axes.plot(curve.values[chosen], curve.levels[chosen], zorder=3, **_marker(marker, colour))
    axes.set_xlabel(axis.name, parse_math=False)
    axes.set_ylabel(measure, parse_math=False)
    if axis.is_logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if axis.high < 300 * axis.low else (1,)))
        axes.xaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    axes.set_xlim(axis.low, axis.high)
    axes.ticklabel_format(axis="y", useOffset=False)
    handles = [Line2D([], [], color="k", label="un" * (not key) + "stable", **look) for key, look in _LINES.items()]
    present = {kind for curve in curves for kind in curve.kinds}
    handles += [
        Line2D([], [], label=label, **_marker(m, "k")) for kind, (m, label) in _MARKERS.items() if kind in present
    ]
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=5, frameon=False, fontsize="small"
    )
    for place, picture in enumerate(pictures):
        _draw_picture(axes, place, picture, curves[picture.branch], species)


def _draw_picture(axes: Any, place: int, picture: Picture, curve: Curve, species: str) -> None:
    colour, (column, row) = _colour(picture.branch), divmod(place, _ROWS)
    tag = {"boxstyle": "round,pad=0.15", "facecolor": "w", "edgecolor": colour}
    where = curve.values[picture.point], curve.levels[picture.point]
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    look = {"ha": "center", "va": "center", "fontsize": "small", "color": colour, "bbox": tag, "arrowprops": line}
    axes.annotate(str(picture.branch), where, (8, 14), textcoords="offset points", **look)
    inches = axes.figure.dpi_scale_trans + ScaledTranslation(1, 1, axes.transAxes)
    inset = axes.inset_axes((0.2 + _COLUMN * column, -_COLUMN * (row + 1), _SIDE, _SIDE), transform=inches)
    field, mesh = picture.field, picture.mesh
    is_flat = bool(np.ptp(field) <= 1e-7 * np.abs(field).max())
    if mesh.cell_type == "interval":
        order = np.argsort(mesh.points[:, 0])
        inset.plot(mesh.points[order, 0], 0 * field if is_flat else field[order], color=colour)
        inset.margins(x=0, y=0.1)
    else:
        inset.imshow(field_thumbnail(*(telling_cut(mesh, field) if mesh.is_solid else (mesh, field)), is_flat))
    inset.set(xticks=[], yticks=[])
    inset.spines[:].set_color(colour)
    title = f"{picture.branch}: {species} at {where[0]:.3g}"
    inset.set_title(title, fontsize="x-small", color=colour, pad=2, parse_math=False)


def _colour(branch: int) -> str:
    return _COLOURS[(branch - 1) % len(_COLOURS)] if branch else "k"


def _marker(marker: str, colour: str) -> dict[str, Any]:
    return {"marker": marker, "linestyle": "", "markersize": 5, "color": colour, "markerfacecolor": "w"}
