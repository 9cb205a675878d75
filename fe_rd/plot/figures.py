"""Making figures with their panels, and saving and showing them.

A managed figure is one of pyplot's. Only a managed figure can be shown, and only an unmanaged one is freed without
being closed.
"""

import itertools
import math
import os
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import InputError
from .layout import FieldLayout
from .mesh.geometry import LinearMesh

DPI = 150
_WIDE = 0.45  # panels with less height for their width stand one above another


def new_figure(size: tuple[float, float], is_managed: bool) -> Figure:
    """Make an empty figure of this size in inches."""
    if not is_managed:
        # Without a canvas, a figure allocates a whole image for every text that is measured.
        return FigureCanvasAgg(Figure(size, layout="constrained")).figure
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def is_managed(save: object, show: bool | None) -> bool:
    """Tell whether a figure with these keywords may be shown, and so must be managed."""
    return save is None or bool(show)


def panel_grid(rows: int, columns: int, size: tuple[float, float], is_managed: bool) -> list[Any]:
    """Make a figure, and return its panels row by row. `size` is that of one panel, in inches."""
    figure = new_figure((columns * size[0], rows * size[1]), is_managed)
    figure.set_layout_engine("constrained", wspace=0.08)
    return list(figure.subplots(rows, columns, squeeze=False).ravel())


def strip_panels(mesh: LinearMesh, species: int, frames: int, is_managed: bool) -> list[Any]:
    """Make the panels for snapshots, species by species. Each species gets a row, or on a wide domain a column."""
    aspect = _aspect_ratio(mesh)
    is_wide = aspect < _WIDE
    rows, columns = (frames, species) if is_wide else (species, frames)
    width = 5.0 if is_wide else 2.3 / max(1.0, aspect) ** 0.5
    margin = 0.9 if mesh.is_surface or is_wide else 0.2
    figure = new_figure((columns * (width + margin) + 1.4, rows * (width * aspect + 0.7) + 0.2), is_managed)
    options: Any = {"subplot_kw": {"projection": "3d"}} if mesh.is_surface else {"sharex": True, "sharey": True}
    panels = figure.subplots(rows, columns, squeeze=False, **options)
    return list((panels.T if is_wide else panels).ravel())


def field_panels(mesh: LinearMesh, count: int, is_managed: bool) -> list[Any]:
    """Make a panel for each of `count` fields: side by side, or one above another for lines and wide domains."""
    aspect = _aspect_ratio(mesh)
    side_by_side = 2 if count == 4 else min(count, 3)
    columns = 1 if aspect < _WIDE else side_by_side
    rows = math.ceil(count / columns)
    width = 7.0 if aspect < _WIDE else 3.8 / max(1.0, aspect) ** 0.5
    figure = new_figure((columns * (width + 1.6), rows * (width * aspect + 0.9)), is_managed)
    if is_managed or mesh.is_surface:
        # The plain constrained layout misjudges the margins of axes that are drawn to scale, and cuts off their labels.
        figure.set_layout_engine("compressed", wspace=0.08)
    else:
        figure.set_layout_engine(FieldLayout())
    return [figure.add_subplot(rows, columns, place + 1, projection=projection(mesh)) for place in range(count)]


def projection(mesh: LinearMesh) -> str | None:
    """Return the projection of the axes that the mesh is drawn on."""
    return "3d" if mesh.is_surface else None


def _aspect_ratio(mesh: LinearMesh) -> float:
    """Return a panel's height over its width."""
    if mesh.is_interval:
        return 0.25
    width, height = mesh.extent[:2]
    return 1.0 if mesh.is_surface else float(np.clip(height / width, 0.2, 2))


def legend_below(axes: Any) -> None:
    """Put a legend below the axes, with each label once."""
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    if unique:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
        axes.legend(unique.values(), unique.keys(), fontsize="small", ncols=4, frameon=False, **place)


def stretches(styles: Iterable[Any]) -> Iterator[tuple[Any, slice]]:
    """Split a polyline where the style of its segments changes. Yield each style with the slice of its points."""
    start = 0
    for style, segments in itertools.groupby(styles):
        end = start + len(list(segments))
        yield style, slice(start, end + 1)
        start = end


def rendered(figure: Any) -> Image.Image:
    """Draw the figure at its own resolution, and return the pixels."""
    canvas = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def deliver(figure: Any, save: str | os.PathLike[str] | None, show: bool | None, is_ours: bool = True) -> None:
    """Save the figure if asked to. Else show it, if fe_rd made it and there is a screen."""
    if save is not None:
        try:
            Path(save).parent.mkdir(parents=True, exist_ok=True)
            if is_ours and Path(save).suffix == ".png":
                _save_png(figure, save)
            else:
                figure.savefig(save, dpi=DPI)
        except ValueError as error:
            raise InputError(f"cannot save {save}: {error}") from None
    if (show or (show is None and is_ours and save is None)) and figure.canvas.required_interactive_framework:
        from matplotlib import pyplot

        pyplot.show()


def _save_png(figure: Any, path: str | os.PathLike[str]) -> None:
    """Lay the figure out and save it. Left to itself, `savefig` would draw it twice, once for the layout."""
    dpi = figure.dpi
    figure.dpi = DPI
    figure.get_layout_engine().execute(figure)
    engine = figure.get_layout_engine()
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # which stands for the user's default
    figure.savefig(path, dpi=DPI, pil_kwargs={"compress_type": zlib.Z_RLE})  # the quickest compression
    figure.set_layout_engine(engine)
    figure.dpi = dpi
