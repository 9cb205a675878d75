"""Small square pictures with no axes."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .fields import draw_field, is_surface
from .geometry import LinearMesh
from .history import draw_space_time

PIXELS = 256


def field_thumbnail(mesh: LinearMesh, values: np.ndarray, is_flat: bool) -> Image.Image:
    axes = _square("3d" if is_surface(mesh) else None)
    draw_field(axes, mesh, 0 * values if is_flat else values, "", "", has_bar=False)
    if is_surface(mesh):
        axes.set_box_aspect(np.ptp([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()], axis=1), zoom=1.4)
    return _image(axes, is_flat)


def history_thumbnail(positions: np.ndarray, times: np.ndarray, values: np.ndarray, is_flat: bool) -> Image.Image:
    axes = _square(None)
    draw_space_time(axes, positions, times, 0 * values if is_flat else values, "", has_bar=False)
    return _image(axes, is_flat)


def _square(projection: str | None) -> Any:
    return Figure((1, 1), dpi=PIXELS).add_axes((0, 0, 1, 1), projection=projection)


def _image(axes: Any, is_flat: bool) -> Image.Image:
    for drawn in (*axes.images, *axes.collections) if is_flat else ():
        drawn.set(cmap="Greys", clim=(-1, 3))
    axes.set_axis_off()
    axes.set_title("")
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
