"""Longitude and latitude as kilometres."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError

_TOLERATED_STRETCH = 0.02


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal projection of the WGS84 ellipsoid, which keeps areas exactly."""

    lon: float
    lat: float
    scale: float = 1.0  # the user's, on top of kilometres

    def forward(self, degrees: np.ndarray) -> np.ndarray:
        return self.scale * np.column_stack(self._map()(degrees[:, 0], degrees[:, 1]))

    def inverse(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack(self._map()(points[:, 0] / self.scale, points[:, 1] / self.scale, inverse=True))

    @property
    def definition(self) -> str:
        return f"+proj=laea +lon_0={self.lon:.17g} +lat_0={self.lat:.17g} +ellps=WGS84 +units=km"

    def _map(self) -> Any:
        import pyproj

        return pyproj.Proj(self.definition)


def _system(definition: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(definition)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f'its coordinate system "{str(definition)[:60]}" is unknown. Save it in longitude and latitude, as WGS 84.'
        ) from None


def is_geographic(definition: str) -> bool:
    system = _system(definition)
    if system.is_geographic and not np.isclose(system.axis_info[0].unit_conversion_factor, np.pi / 180):
        raise InputError(f"its angles are in {system.axis_info[0].unit_name}. Save it in degrees, as WGS 84.")
    return system.is_geographic


def stretch_note(definition: str, points: np.ndarray) -> str | None:
    """For a map whose lengths, at these points of it, are not those on the ground."""
    import pyproj

    if not (system := _system(definition)).is_projected:
        return None
    try:
        chart = pyproj.Proj(system)
        factors = chart.get_factors(*chart(points[:, 0], points[:, 1], inverse=True))
    except pyproj.exceptions.ProjError:
        return None
    stretch = np.abs(np.concatenate([factors.tissot_semimajor, factors.tissot_semiminor]) - 1).max()
    if not _TOLERATED_STRETCH < stretch < np.inf:
        return None
    return f"Lengths on this map differ from those on the ground by up to {100 * stretch:.0f} %."
