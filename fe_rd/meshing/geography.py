"""Coordinate systems, and the projection of longitude and latitude to kilometres. pyproj is imported when needed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError

_TOLERATED_STRETCH = 0.02


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal equal-area projection of the WGS 84 ellipsoid (Snyder, 1987).

    It is centred on `lon` and `lat`, and its lengths are kilometres times `scale`.
    """

    lon: float
    lat: float
    scale: float = 1.0

    def forward(self, degrees: np.ndarray) -> np.ndarray:
        """Turn rows of longitude and latitude into rows of x and y."""
        return self.scale * np.column_stack(self._map()(degrees[:, 0], degrees[:, 1]))

    def inverse(self, points: np.ndarray) -> np.ndarray:
        """Turn rows of x and y into rows of longitude and latitude."""
        return np.column_stack(self._map()(points[:, 0] / self.scale, points[:, 1] / self.scale, inverse=True))

    @property
    def definition(self) -> str:
        """The projection as a PROJ string, in kilometres and so without the scale."""
        return f"+proj=laea +lon_0={self.lon:.17g} +lat_0={self.lat:.17g} +ellps=WGS84 +units=km"

    def _map(self) -> Any:
        import pyproj

        return pyproj.Proj(self.definition)


def _system(definition: str) -> Any:
    """Look up a coordinate system by its name, its WKT or its PROJ string."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(definition)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f'its coordinate system "{str(definition)[:60]}" is unknown. Save it in longitude and latitude, as WGS 84.'
        ) from None


def is_geographic(definition: str) -> bool:
    """Tell whether a coordinate system is in longitude and latitude. Refuse angles that are not in degrees."""
    system = _system(definition)
    if system.is_geographic and not np.isclose(system.axis_info[0].unit_conversion_factor, np.pi / 180):
        raise InputError(f"its angles are in {system.axis_info[0].unit_name}. Save it in degrees, as WGS 84.")
    return system.is_geographic


def stretch_notes(definition: str, points: np.ndarray) -> list[str]:
    """Return a note if the map's lengths at these points are not those on the ground, by Tissot's indicatrix."""
    import pyproj

    system = _system(definition)
    if not system.is_projected:
        return []
    try:
        chart = pyproj.Proj(system)
        factors = chart.get_factors(*chart(points[:, 0], points[:, 1], inverse=True))
    except pyproj.exceptions.ProjError:
        return []
    stretch = np.abs(np.concatenate([factors.tissot_semimajor, factors.tissot_semiminor]) - 1).max()
    if not _TOLERATED_STRETCH < stretch < np.inf:
        return []
    return [f"Lengths on this map differ from those on the ground by up to {100 * stretch:.0f} %."]
