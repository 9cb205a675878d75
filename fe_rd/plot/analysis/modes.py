"""A sheet of a domain's modes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..fields import draw_field, is_surface
from ..figures import new_figure
from ..mesh.geometry import LinearMesh


def draw_modes(
    pictures: Sequence[tuple[np.ndarray, np.ndarray, str, np.ndarray]], titles: Sequence[str], is_managed: bool
) -> list[Any]:
    columns = min(3, len(pictures))
    rows = math.ceil(len(pictures) / columns)
    figure = new_figure((4 * columns, 3.4 * rows), is_managed)
    panels = []
    for place, ((*geometry, values), title) in enumerate(zip(pictures, titles, strict=True), start=1):
        mesh = LinearMesh(*geometry)  # type: ignore[arg-type]
        panels.append(figure.add_subplot(rows, columns, place, projection="3d" if is_surface(mesh) else None))
        draw_field(panels[-1], mesh, values / np.abs(values).max(), "amplitude", title)
    return panels
