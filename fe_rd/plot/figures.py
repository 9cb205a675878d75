"""Figures with a panel for each field, and saving and showing them."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from .fields import is_surface
from .mesh.geometry import LinearMesh

DPI = 150


def new_figure(size: tuple[float, float], is_managed: bool) -> Figure:
    """Only a managed figure can be shown; only one that is not is freed without being closed."""
    if not is_managed:
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def panel_shape(mesh: LinearMesh) -> float:
    """Height over width."""
    if mesh.cell_type == "interval":
        return 0.25
    extent = mesh.extent
    return 1.0 if is_surface(mesh) else float(np.clip(extent[1] / extent[0], 0.2, 2))


def panel_grid(rows: int, columns: int, size: tuple[float, float], is_managed: bool) -> list[Any]:
    """Row by row. `size` is one panel's, in inches."""
    figure = new_figure((columns * size[0], rows * size[1]), is_managed)
    figure.set_layout_engine("constrained", wspace=0.08)
    return list(figure.subplots(rows, columns, squeeze=False).ravel())


def strip_panels(mesh: LinearMesh, species: int, frames: int, is_managed: bool) -> list[Any]:
    """Species by species: a row for each, or on a wide domain a column."""
    shape = panel_shape(mesh)
    rows, columns, width = (frames, species, 5.0) if shape < 0.45 else (species, frames, 2.3 / max(1.0, shape) ** 0.5)
    margin = 0.9 if is_surface(mesh) or shape < 0.45 else 0.2
    figure = new_figure((columns * (width + margin) + 1.4, rows * (width * shape + 0.7) + 0.2), is_managed)
    shared: dict[str, Any] = (
        {"subplot_kw": {"projection": "3d"}} if is_surface(mesh) else {"sharex": True, "sharey": True}
    )
    panels = figure.subplots(rows, columns, squeeze=False, **shared)
    return list((panels.T if shape < 0.45 else panels).ravel())


def field_panels(mesh: LinearMesh, count: int, is_managed: bool) -> list[Any]:
    """Side by side, or one above another for lines and wide domains."""
    shape = panel_shape(mesh)
    columns = 1 if shape < 0.45 else min(count, 2 if count == 4 else 3)
    rows, width = math.ceil(count / columns), 7.0 if shape < 0.45 else 3.8 / max(1.0, shape) ** 0.5
    figure = new_figure((columns * (width + 1.6), rows * (width * shape + 0.9)), is_managed)
    # The plain constrained layout misjudges the margins of axes that are drawn to scale, and cuts off their labels.
    figure.set_layout_engine("compressed", wspace=0.08)
    return [
        figure.add_subplot(rows, columns, i + 1, projection="3d" if is_surface(mesh) else None) for i in range(count)
    ]


def legend_below(axes: Any) -> None:
    """With each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if once := dict(zip(labels, handles, strict=True)):
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
        axes.legend(once.values(), once.keys(), fontsize="small", ncols=4, frameon=False, **place)


def is_managed(save: object, show: bool | None) -> bool:
    return save is None or bool(show)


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
    """Left to itself, `savefig` would draw the figure twice, once for the layout."""
    engine, dpi = figure.get_layout_engine(), figure.dpi
    try:
        figure.dpi = DPI
        if engine is not None:
            engine.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(path, dpi=DPI, pil_kwargs={"compress_level": 3})
    finally:
        figure.dpi = dpi
        figure.set_layout_engine(engine)
