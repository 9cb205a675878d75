"""Small square pictures with no axes."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .fields import draw_field, is_surface, middle_height
from .history import draw_space_time
from .mesh.geometry import LinearMesh, section

PIXELS = 256


def field_thumbnail(mesh: LinearMesh, values: np.ndarray, is_flat: bool) -> Image.Image:
    axes = _square("3d" if is_surface(mesh) else None)
    draw_field(axes, mesh, 0 * values if is_flat else values, "", "", has_bar=False)
    if is_surface(mesh):
        axes.set_box_aspect(np.ptp([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()], axis=1), zoom=1.4)
    return _image(axes, is_flat)


def telling_cut(solid: LinearMesh, values: np.ndarray) -> tuple[LinearMesh, np.ndarray]:
    """The middle cut across z, unless another shows far more of the pattern: the middle is often a nodal plane."""
    cuts = []
    for share in (0.5, 0.3):
        for axes in ([0, 1, 2], [0, 2, 1], [1, 2, 0]):
            turned = LinearMesh(solid.points[:, axes], solid.cells, solid.cell_type)
            height = turned.points[:, 2].min() + share * turned.extent[2]
            cuts.append(section(turned, values, middle_height(turned) if share == 0.5 else height))
    contrasts = np.array([np.ptp(cut) if len(cut) else -1 for _, cut in cuts])
    return cuts[int(np.argmax(contrasts >= 0.6 * contrasts.max()))]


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
