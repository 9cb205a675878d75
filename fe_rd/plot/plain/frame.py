"""The panels of a picture of fields: their arrangement, the window that each shows, and the ends of its scale."""

import numpy as np

from ..mesh.geometry import LinearMesh
from ..style import Limits, Style

DPI = 150
WIDE = 0.45  # panels with less height for their width stand one above another
_MAP_MARGIN = 0.02  # round a shoreline, as a share of the longer side


def is_in_space(mesh: LinearMesh, style: Style) -> bool:
    """Tell whether a field is drawn on three-dimensional axes."""
    return mesh.is_surface or (style.shows_whole_solid and mesh.is_solid)


def aspect_ratio(mesh: LinearMesh, style: Style) -> float:
    """Return a panel's height over its width."""
    if mesh.is_interval:
        return 0.25
    width, height = np.ptp(mesh.shown, axis=0)[:2] + 0.08 * mesh.is_curve * mesh.extent.max()
    return 1.0 if is_in_space(mesh, style) else float(np.clip(height / width, 0.2, 2))


def on_screen(count: int, aspect: float) -> tuple[int, float]:
    """Return the columns for so many panels, and the width of one without its labels, in inches."""
    if aspect < WIDE:
        return 1, 7.0
    return 2 if count == 4 else min(count, 3), 3.8 / max(1.0, aspect) ** 0.5


def window_of(mesh: LinearMesh, style: Style) -> np.ndarray:
    """Return the lowest and the highest corner of what is shown of a flat mesh or a solid's section."""
    if mesh.window is not None:
        return mesh.window[:, :2]
    if mesh.is_solid:
        return np.array([mesh.outline.min(axis=(0, 1)), mesh.outline.max(axis=(0, 1))])
    margin = _MAP_MARGIN * mesh.extent.max() if style.globe and not mesh.grid else 0
    return mesh.bounds + np.array([[-margin], [margin]])


def is_to_scale(width: float, height: float) -> bool:
    """A thin strip is stretched, since it could not be seen to scale."""
    return 1 / 12 < height / width < 12


def cut_text(mesh: LinearMesh, style: Style) -> str:
    """Return the end of a title, which says where a solid is cut."""
    return f", {style.equation('z', mesh.height, 12)}" if mesh.is_solid and not style.shows_whole_solid else ""


def finite_range(values: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest of the values that are defined."""
    finite = values[np.isfinite(values)]
    return (finite.min(), finite.max()) if finite.size else (0.0, 0.0)


def scale_ends(low: float, high: float, chosen: Limits | None = None) -> tuple[float, float]:
    """Widen a range, lest rounding errors in a uniform field look like a pattern. An end that was `chosen` stays."""
    first, last = chosen or (None, None)
    if first is not None and last is not None:
        return first, last
    if first is not None:
        low, high = first, max(high, first)
    if last is not None:
        low, high = min(low, last), last
    least_width = max(1e-9 * max(abs(low), abs(high)), 1e-290) if low or high else 1.0
    margin = max(0.0, least_width - (high - low)) / 2
    return low - margin, high + margin
