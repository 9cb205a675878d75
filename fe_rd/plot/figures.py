"""Making figures with their panels, and saving and showing them.

A managed figure is one of pyplot's. Only a managed figure can be shown, and only an unmanaged one is freed without
being closed.
"""

import itertools
import math
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import InputError
from .layout import FieldLayout
from .maps import SCALE_BAR
from .mesh.geometry import LinearMesh
from .plain.frame import DPI, WIDE, aspect_ratio, is_in_space, on_screen
from .style import PLAIN, Style

PRINT_DPI = 300
# Journals refuse Matplotlib's default, Type 3.
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
_FOR_PRINT: Any = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "axes.titlepad": 4,
    "axes.labelpad": 3,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "savefig.bbox": None,  # "tight" would change the width
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("size", 2.5), ("width", 0.6), ("pad", 2))},
}
_VECTOR_SUFFIXES = (".pdf", ".svg", ".svgz", ".eps", ".ps")
# In print, in inches: the least width of a panel with its labels, and of a snapshot without them; the room for the
# y axis, for a colour bar, and for the title with the x axis.
_PRINTED_PANEL, _PRINTED_SNAPSHOT = 2.1, 0.6
_PRINTED_AXIS, _PRINTED_BAR, _PRINTED_HEIGHTS = 0.5, 0.62, 0.62


class _Figure(Figure):
    """A figure that keeps its fonts and resolution if the user changes it and saves it again."""

    chosen_dpi: float | None = None

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        if self.chosen_dpi:
            keywords.setdefault("dpi", self.chosen_dpi)
        with rc_context(_TRUETYPE):
            super().savefig(*arguments, **keywords)


def lettering(style: Style) -> AbstractContextManager[None]:
    """Within this block, a figure of a given width gets the letters and lines that suit print."""
    return rc_context(_FOR_PRINT) if style.width else nullcontext()


def new_figure(size: tuple[float, float], is_managed: bool, style: Style = PLAIN) -> Figure:
    """Make an empty figure of this size in inches."""
    figure: Any
    if is_managed:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained", FigureClass=_Figure)
    else:
        # Without a canvas, a figure allocates a whole image for every text that is measured.
        figure = FigureCanvasAgg(_Figure(size, layout="constrained")).figure
    figure.chosen_dpi = chosen_dpi(style)
    return figure


@contextmanager
def one_panel(
    ax: Any, size: tuple[float, float], save: str | os.PathLike[str] | None, show: bool | None, style: Style
) -> Iterator[Any]:
    """Give the user's axes, or those of a new figure that has this size on a screen. Then deliver the figure."""
    if style.width:  # titles and legends keep their height as a figure narrows
        size = (style.width, _PRINTED_HEIGHTS + style.width * (size[1] - _PRINTED_HEIGHTS) / size[0])
    with lettering(style):
        axes = new_figure(size, is_managed(save, show), style).add_subplot() if ax is None else ax
        yield axes
        deliver(axes.figure, save, show, ax is None, style)


def chosen_dpi(style: Style) -> float | None:
    """Return the resolution that a style asks for, if any."""
    return style.dpi or (PRINT_DPI if style.width else None)


def is_managed(save: object, show: bool | None) -> bool:
    """Tell whether a figure with these keywords may be shown, and so must be managed."""
    return save is None or bool(show)


def panel_grid(rows: int, columns: int, size: tuple[float, float], is_managed: bool, style: Style = PLAIN) -> list[Any]:
    """Make a figure, and return its panels row by row. `size` is that of one panel on a screen, in inches."""
    count = rows * columns
    if style.width:
        columns = fitting_columns(columns, style.width)
        rows = math.ceil(count / columns)
        width = style.width / columns
        size = (width, float(np.clip(width * size[1] / size[0], 1.5, 3.5)))
    figure = new_figure((columns * size[0], rows * size[1]), is_managed, style)
    figure.set_layout_engine("constrained", wspace=0.08)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def strip_panels(meshes: Sequence[LinearMesh], frames: int, is_managed: bool, style: Style = PLAIN) -> list[Any]:
    """Make the panels for snapshots, species by species. Each species gets a row, or on a wide domain a column."""
    species = len(meshes)
    aspect = max(aspect_ratio(each, style) for each in meshes)
    is_3d = any(is_in_space(each, style) for each in meshes)
    is_wide = aspect < WIDE
    rows, columns = (frames, species) if is_wide else (species, frames)
    if style.width:
        margins = _PRINTED_AXIS + _PRINTED_BAR * (columns if is_wide else 1) + 0.08 * columns
        width = (style.width - margins) / columns
        if width < _PRINTED_SNAPSHOT:
            needed = math.ceil(25.4 * (margins + columns * _PRINTED_SNAPSHOT))
            fewer = "species" if is_wide else "snapshots"
            raise InputError(f"{columns} panels side by side need a width of {needed} mm. Give that, or fewer {fewer}.")
        size = (style.width, rows * (width * aspect + 0.3) + 0.4)
    else:
        width = 5.0 if is_wide else 2.3 / max(1.0, aspect) ** 0.5
        margin = 0.9 if is_3d or is_wide else 0.2
        size = (columns * (width + margin) + 1.4, rows * (width * aspect + 0.7) + 0.2)
    figure = new_figure(size, is_managed, style)
    if style.width:
        figure.set_layout_engine("compressed")
    if any(each is not meshes[0] for each in meshes):
        grid = figure.add_gridspec(rows, columns)
        kinds = [projection(mesh, style) for mesh in meshes]
        places = itertools.product(range(species), range(frames))
        return [figure.add_subplot(grid[j, i] if is_wide else grid[i, j], projection=kinds[i]) for i, j in places]
    options: Any = {"subplot_kw": {"projection": "3d"}} if is_3d else {"sharex": True, "sharey": True}
    panels = figure.subplots(rows, columns, squeeze=False, **options)
    return list((panels.T if is_wide else panels).ravel())


def thin_out(panels: Sequence[Any], style: Style, is_strip: bool = False) -> None:
    """Remove the labels and scale bars that the maps of a strip, or those of a figure for print, would repeat."""
    is_mixed = any(panel.name == "3d" for panel in panels)  # a view in space lends its labels to no map
    for panel in panels:
        if panel.name == "3d":
            if is_strip and style.width:
                panel.set_axis_off()
        elif is_strip:
            label = panel.get_xlabel()
            panel.label_outer()
            if is_mixed:
                panel.tick_params(labelbottom=True)
                panel.set_xlabel(label)
        elif not is_mixed and not panel.get_subplotspec().is_first_col():
            panel.tick_params(labelleft=False)
            panel.set_ylabel("")
    for panel in panels[1:]:
        for artist in panel.findobj(lambda each: each.get_gid() == SCALE_BAR):
            artist.remove()


def field_panels(meshes: Sequence[LinearMesh], is_managed: bool, style: Style = PLAIN) -> list[Any]:
    """Make a panel for a field on each mesh: side by side, or one above another for lines and wide domains."""
    mesh, count = meshes[0], len(meshes)
    aspect = max(aspect_ratio(each, style) for each in meshes)
    is_3d = any(is_in_space(each, style) for each in meshes)
    columns, width = on_screen(count, aspect)
    if style.width:
        columns = fitting_columns(columns, style.width / (1.3 if is_3d else 1))
        whole = style.width / columns
        inner = whole - (0.6 if is_3d else _PRINTED_BAR + _PRINTED_AXIS / columns)
        size = (whole, max(inner * aspect, 0.9 if mesh.is_interval else 0) + (0.2 if is_3d else _PRINTED_HEIGHTS))
    else:
        size = (width + 1.6, width * aspect + 0.9)
    rows = math.ceil(count / columns)
    figure = new_figure((columns * size[0], rows * size[1]), is_managed, style)
    if is_managed or is_3d or style.width:
        # The plain constrained layout misjudges the margins of axes that are drawn to scale, and cuts off their labels.
        figure.set_layout_engine("compressed", wspace=0.03 if style.width else 0.08)
    else:
        figure.set_layout_engine(FieldLayout())
    return [
        figure.add_subplot(rows, columns, place + 1, projection=projection(m, style)) for place, m in enumerate(meshes)
    ]


def projection(mesh: LinearMesh, style: Style = PLAIN) -> str | None:
    """Return the projection of the axes that the mesh is drawn on."""
    return "3d" if is_in_space(mesh, style) else None


def fitting_columns(columns: int, width: float) -> int:
    """Return how many of so many columns fit a printed width."""
    return max(1, min(columns, int(width / _PRINTED_PANEL)))


def legend_below(axes: Any) -> None:
    """Put a legend below the axes, with each label once."""
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    if unique:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
        room = 0.85 * axes.figure.bbox.width
        for columns in range(4, 0, -1):
            legend = axes.legend(
                unique.values(), unique.keys(), fontsize="small", ncols=columns, frameon=False, **place
            )
            if legend.get_window_extent().width <= room:
                break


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


def deliver(
    figure: Any, save: str | os.PathLike[str] | None, show: bool | None, is_ours: bool = True, style: Style = PLAIN
) -> None:
    """Save the figure if asked to. Else show it, if fe_rd made it and there is a screen."""
    if save is not None:
        suffix = Path(save).suffix.lower()
        dpi = chosen_dpi(style) or (PRINT_DPI if suffix in _VECTOR_SUFFIXES else DPI)
        try:
            Path(save).parent.mkdir(parents=True, exist_ok=True)
            if is_ours and suffix == ".png":
                _save_png(figure, save, dpi)
            else:
                with rc_context(_TRUETYPE):
                    figure.savefig(save, dpi=dpi)
        except ValueError as error:
            raise InputError(f"cannot save {save}: {error}") from None
    if (show or (show is None and is_ours and save is None)) and figure.canvas.required_interactive_framework:
        from matplotlib import pyplot

        pyplot.show()


def _save_png(figure: Any, path: str | os.PathLike[str], dpi: float) -> None:
    """Lay the figure out and save it. Left to itself, `savefig` would draw it twice, once for the layout."""
    on_screen = figure.dpi
    figure.dpi = dpi
    figure.get_layout_engine().execute(figure)
    engine = figure.get_layout_engine()
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # which stands for the user's default
    figure.savefig(path, dpi=dpi, pil_kwargs={"compress_type": zlib.Z_RLE})  # the quickest compression
    figure.set_layout_engine(engine)
    figure.dpi = on_screen
