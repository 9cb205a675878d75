"""What the methods that draw a result share. Matplotlib is imported only once a picture is drawn."""

import functools
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..plot.mesh import sizes
from ..plot.mesh.geometry import is_surface_in
from ..plot.style import Style
from ..store.folder import XDMF
from .saved_run import SavedRun
from .styling import style_of

Species = str | Sequence[str] | None
Target = str | os.PathLike[str] | None


class Drawable(SavedRun):
    """Every rank checks a picture's arguments, to get the same errors, and rank 0 draws."""

    @functools.cached_property
    def _skipped(self) -> list[str]:
        """The notes on the pictures that were too large to draw."""
        return []

    def _names(self, species: Species, also: Any = ()) -> list[str]:
        """Check the names and expressions that the user chose. `also` has further names that are allowed."""
        if species is None:
            return list(self.species)
        given = [species] if isinstance(species, str) else species
        if not np.iterable(given) or not len(given):
            raise InputError(f"{species!r} names no species. Choose from: {', '.join(self.species)}.")
        plain = [*self.species, *also]
        return [name if name in plain else self._quantities.checked(name, also) for name in given]

    def _style(
        self, keywords: Mapping[str, Any], names: Sequence[str], ax: Any, panels: int, shows_fields: bool = False
    ) -> Style:
        """Check the keywords for the look, and that the user's axes suit the picture."""
        style = style_of(self, keywords, names, shows_fields)
        if ax is not None and np.size(ax) != panels:
            raise InputError(f"{panels} panels need as many axes, not {np.size(ax)}. Name one species for fewer.")
        if ax is not None and style.width:
            raise InputError("give ax or width, not both: the axes' own figure has its width already.")
        kinds = [self._on(name).cell_type if shows_fields else "" for name in names]
        in_space = [
            is_surface_in(kind, self._reader.dimension) or (style.shows_whole_solid and kind == self.cell_type)
            for kind in kinds
        ]
        for axes, is_3d in zip(given_axes(ax), np.repeat(in_space, max(panels // len(names), 1)), strict=False):
            if not hasattr(axes, "transAxes") or (axes.name == "3d") != is_3d:
                example = 'projection="3d"' if is_3d else ""
                raise InputError(f"for this picture, ax takes Matplotlib axes such as figure.add_subplot({example}).")
        return style

    @property
    def _most_nodes(self) -> int:
        return sizes.most_nodes(self._reader.cell_type, self._reader.dimension)

    def _skips(self, picture: str, most: int | None = None) -> bool:
        """Tell whether the mesh is too large, and if so leave a note. An error would end a script after its run."""
        most = most or self._most_nodes
        if self._reader.nodes <= most:
            return False
        self._skipped.append(
            f"{picture} is skipped: it is drawn for up to {most:,} nodes, and this run has {self._reader.nodes:,}. "
            f"Open {XDMF} in ParaView."
        )
        if self._draws:
            print(self._skipped[-1], file=sys.stderr, flush=True)
        return True

    def _statistics(self, name: str, frames: Sequence[int]) -> np.ndarray:
        """Return the mean, the least and the greatest value at these frames, each over where it is defined."""
        if name in self.species:
            return np.array([self.series[f"{name}_{measure}"][list(frames)] for measure in ("mean", "min", "max")])
        fields = ((np.ma.masked_invalid(self._values(name, k)), self._on(name, k).weights) for k in frames)
        rows = [
            (np.ma.average(each, weights=weights), each.min(), each.max()) if each.count() else (np.nan,) * 3
            for each, weights in fields
        ]
        return np.transpose(rows)


def shown_range(name: str, values: np.ndarray, style: Style) -> tuple[float, float]:
    """Return the range of the values that are defined. Refuse a picture that would be blank."""
    if np.isnan(values).all():
        raise InputError(
            f'"{name}" is undefined everywhere. Look for a division by zero, or a root of a negative number.'
        )
    low, high = np.nanmin(values), np.nanmax(values)
    for level in style.levels.get(name, ()):
        if not low <= level < high:
            raise InputError(
                f"isosurface: {name} runs from {low:.4g} to {high:.4g}. Give a level between, not {level:g}."
            )
    if style.levels and not high - low > 1e-9 * max(abs(low), abs(high)):
        raise InputError(f"isosurface: {name} is {low:.4g} everywhere, so it has none. Name another species.")
    return low, high


def given_axes(ax: Any) -> list[Any]:
    """Return the user's axes as a flat list."""
    return [] if ax is None else list(np.ravel(ax))


def panels_for(
    rows: int, columns: int, size: tuple[float, float], ax: Any, save: Target, show: bool | None, style: Style
) -> list[Any]:
    """Return the user's axes, or else a new grid of panels, each of this size in inches."""
    from ..plot import figures

    return given_axes(ax) or figures.panel_grid(rows, columns, size, figures.is_managed(save, show), style)


def delivered(panels: Any, ax: Any, save: Target, show: bool | None, style: Style) -> Any:
    """Save or show the panels' figure, and return them as single axes or an array."""
    from ..plot.figures import deliver

    axes = np.squeeze(panels)
    deliver(axes.flat[0].get_figure(), save, show, ax is None, style)
    return axes[()]
