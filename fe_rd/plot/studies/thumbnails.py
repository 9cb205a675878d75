"""Small square pictures with no axes. A field that the caller calls flat is drawn in plain grey."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ..fields import draw_field
from ..figures import projection, rendered
from ..history import draw_space_time
from ..mesh.geometry import LinearMesh, middle_height, section
from ..style import PLAIN, Style

PIXELS = 256


def field_thumbnail(mesh: LinearMesh, values: np.ndarray, is_flat: bool, style: Style = PLAIN) -> Image.Image:
    """Draw nodal values on their own colour scale."""
    axes = _square_axes(projection(mesh))
    draw_field(axes, mesh, 0 * values if is_flat else values, "", "", has_bar=False, style=style)
    if mesh.is_surface:
        axes.set_box_aspect(np.ptp([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()], axis=1), zoom=1.4)
    return _image(axes, is_flat)


def history_thumbnail(
    positions: np.ndarray, times: np.ndarray, values: np.ndarray, is_flat: bool, style: Style = PLAIN
) -> Image.Image:
    """Draw the space-time plot of values that are given as times × positions."""
    axes = _square_axes(None)
    draw_space_time(axes, positions, times, 0 * values if is_flat else values, "", has_bar=False, style=style)
    return _image(axes, is_flat)


def telling_cut(solid: LinearMesh, values: np.ndarray) -> tuple[LinearMesh, np.ndarray]:
    """Return the middle section across z, unless another shows far more: the middle is often a nodal plane."""
    sections = []
    for share in (0.5, 0.3):
        for axes in ([0, 1, 2], [0, 2, 1], [1, 2, 0]):
            turned = LinearMesh(solid.points[:, axes], solid.cells, solid.cell_type)
            height = turned.points[:, 2].min() + share * turned.extent[2]
            sections.append(section(turned, values, middle_height(turned) if share == 0.5 else height))
    contrasts = np.array([np.ptp(shown) if len(shown) else -1 for _, shown in sections])
    return sections[int(np.argmax(contrasts >= 0.6 * contrasts.max()))]


def _square_axes(projection: str | None) -> Any:
    return Figure((1, 1), dpi=PIXELS).add_axes((0, 0, 1, 1), projection=projection)


def _image(axes: Any, is_flat: bool) -> Image.Image:
    """Render what the axes hold, without their frame and title."""
    if is_flat:
        for drawn in (*axes.images, *axes.collections):
            drawn.set(cmap="Greys", clim=(-1, 3))
    axes.set_axis_off()
    axes.set_title("")
    return rendered(axes.figure)
