"""Outlines: checking them, projecting them, and simplifying them for a cell size."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..problem.domain.shapes import Block, Polygon
from .geography import Projection, is_geographic, stretch_note

# As shares of h: the shortest segment, the narrowest channel or spit, and the side of the smallest island.
_SHORTEST, _NARROWEST, _SMALLEST = 0.3, 0.12, 0.35


@dataclass(frozen=True, eq=False)
class Outline:
    area: Any  # a valid shapely polygon, or several
    projection: Projection | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, drawn: Any, system: str | None, scale: float) -> "Outline":
        """`system` names or defines that of the coordinates."""
        drawn = shapely.force_2d(drawn)
        if not np.isfinite(shapely.get_coordinates(drawn)).all():
            raise InputError("the outline has coordinates that are not finite.")
        if system is None or not is_geographic(system):
            area, notes = _repaired(drawn)
            notes += _stretch_notes(system, area) if system else ()
            return cls(shapely.transform(area, lambda points: scale * points), None, notes)
        lon, lat = shapely.get_coordinates(drawn).T
        if np.abs(lat).max() > 90 or np.abs(lon).max() > 360:
            raise InputError("these are not longitudes and latitudes: latitude must lie within ±90. Are they swapped?")
        area, notes = _repaired(_in_one_turn(drawn) if np.ptp(lon) > 180 else drawn)
        # GeoJSON's segments are straight in degrees, and so curved on the map.
        area = shapely.segmentize(area, 0.1)
        first = Projection(area.centroid.x, area.centroid.y)
        centre = first.inverse(shapely.get_coordinates(shapely.transform(area, first.forward).centroid))[0]
        projection = Projection(float(centre[0]), float(centre[1]), scale)
        unit = "kilometres" + f" times {scale:g}" * (scale != 1)
        note = f"Lengths are {unit} about lon = {centre[0]:.5f}, lat = {centre[1]:.5f}."
        chart = Projection(projection.lon, projection.lat)
        notes += (note, *_stretch_notes(chart.definition, shapely.transform(area, chart.forward)))
        return cls(shapely.make_valid(shapely.transform(area, projection.forward)), projection, notes)

    @property
    def bounds(self) -> Block:
        return Block.around(np.reshape(self.area.bounds, (2, 2)))

    @property
    def width(self) -> float:
        """That of a strip with the same area and shore."""
        return 2 * self.area.area / self.area.length

    def simplified(self, h: float) -> tuple[list[list[np.ndarray]], str | None]:
        """The pieces, each a list of rings, with no detail much finer than h; and what that changed."""
        area = self.area
        if shapely.minimum_clearance(area) >= _NARROWEST * h and _touches_nowhere(area):
            return _rings(area), None
        reach, corners = _NARROWEST * h / 2, {"join_style": "mitre", "mitre_limit": 3}
        # Twice, since moving the shore can make new narrows.
        for _ in range(2):
            area = area.buffer(reach, **corners).buffer(-2 * reach, **corners).buffer(reach, **corners)
            pieces = [
                [ring for ring in rings if abs(_area_of(ring)) > (_SMALLEST * h) ** 2]
                for rings in _rings(area)
                if abs(_area_of(rings[0])) > (_SMALLEST * h) ** 2
            ]
            polygons = [
                shapely.Polygon(rings[0], rings[1:])
                for rings in ([_coarsened(ring, _SHORTEST * h) for ring in each] for each in pieces)
            ]
            area = shapely.union_all([polygon.buffer(0) for polygon in polygons])
        if area.is_empty or abs(area.area / self.area.area - 1) > 0.2:
            raise InputError(
                f"h = {h:g} is too large for an outline whose mean width is {self.width:.3g}. Give a smaller h."
            )
        before, after = _rings(self.area), _rings(area)
        islands = [sum(len(rings) - 1 for rings in pieces) for pieces in (before, after)]
        change = 100 * (area.area / self.area.area - 1)
        note = (
            f"The shore was simplified for h = {h:g}: the area changed by {change:+.2g} %, "
            f"and the islands went from {islands[0]} to {islands[1]}"
        )
        return after, note + (
            f", and the separate pieces from {len(before)} to {len(after)}." if len(before) != len(after) else "."
        )


def _stretch_notes(system: str, area: Any) -> tuple[str, ...]:
    note = stretch_note(system, shapely.get_coordinates(area.convex_hull))
    return (note,) if note else ()


def _in_one_turn(drawn: Any) -> Any:
    """With longitudes that run on across the date line, whether the rings jump there or were cut there."""
    pieces = _rings(drawn)
    middle = None
    for rings in pieces:
        for ring in rings:
            # GeoJSON means a long segment as it stands, but one of most of a turn is a jump.
            lon = np.unwrap(np.append(ring[:, 0], ring[0, 0]), discont=270, period=360)
            if abs(lon[-1] - lon[0]) > 180 or np.ptp(lon) >= 360 or np.ptp(lon) == 0 < np.ptp(ring[:, 0]):
                raise InputError("the outline goes round the globe or a pole. Project it first, and give x and y.")
            own = (lon.min() + lon.max()) / 2
            middle = own if middle is None else middle
            ring[:, 0] += 360 * np.round((lon[:-1] - ring[:, 0]) / 360) + 360 * round((middle - own) / 360)
    return shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in pieces])


def checked_rings(polygon: Polygon) -> list[list[np.ndarray]]:
    """Of a polygon that the user typed, which is taken as it is or not at all."""
    area = shapely.remove_repeated_points(shapely.Polygon(polygon.points, polygon.holes))
    if not area.is_valid:
        raise InputError(
            f"the polygon is not valid: {_fault(area)}. List its points in order, with each hole inside it."
        )
    return _rings(area)


def _repaired(drawn: Any) -> tuple[Any, tuple[str, ...]]:
    """A shore that only touches itself has one meaning, and then the repair keeps the area that was drawn."""
    polygons = [shapely.remove_repeated_points(part) for part in shapely.get_parts(drawn)]
    repaired, notes = [], []
    for polygon in polygons:
        repaired.append(polygon if polygon.is_valid else shapely.union_all(_polygons_of(shapely.make_valid(polygon))))
        if not polygon.is_valid:
            if not np.isclose(repaired[-1].area, polygon.area, rtol=1e-6, atol=0):
                raise InputError(
                    f"the outline is not valid: {_fault(polygon)}. Mend it there; its inside is ambiguous."
                )
            notes.append(
                f"The outline was repaired, keeping its area, where {_fault(polygon).replace('crosses', 'touches')}."
            )
    area = shapely.union_all(repaired)
    if area.area == 0:
        raise InputError("the outline encloses no area.")
    return area, tuple(notes)


def _fault(polygon: Any) -> str:
    reason = shapely.is_valid_reason(polygon)
    match = re.fullmatch(r"(.*)\[(\S+) (\S+)\]", reason)
    if match is None:
        return reason.lower()
    what = "it crosses itself" if "intersection" in match[1] else match[1].lower()
    return f"{what} at ({float(match[2]):.7g}, {float(match[3]):.7g})"


def _polygons_of(area: Any) -> list[Any]:
    parts = shapely.get_parts(shapely.get_parts(area))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def _rings(area: Any) -> list[list[np.ndarray]]:
    return [[np.array(ring.coords)[:-1] for ring in (each.exterior, *each.interiors)] for each in _polygons_of(area)]


def _touches_nowhere(area: Any) -> bool:
    points = np.concatenate([ring for rings in _rings(area) for ring in rings])
    return len(np.unique(points, axis=0)) == len(points)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _area_of(ring: np.ndarray) -> float:
    return float(_cross(ring - ring[0], np.roll(ring, -1, axis=0) - ring[0]).sum() / 2)


def _coarsened(ring: np.ndarray, shortest: float) -> np.ndarray:
    """Collapse short segments to points, each placed so that the ring keeps its area."""
    while len(ring) > 4:
        a, b, c, d = (np.roll(ring, shift, axis=0) for shift in (1, 0, -1, -2))
        lengths = np.linalg.norm(c - b, axis=1)
        # The shortest of each neighbourhood, with ties broken at random, so that no two collapses interfere.
        ranks = np.argsort(
            np.lexsort([np.random.default_rng(0).permutation(len(ring)), np.round(8 * lengths / shortest)])
        )
        ranks = np.where(lengths < shortest, ranks, len(ring))
        chosen = np.all([ranks < np.roll(ranks, shift) for shift in (-2, -1, 1, 2)], axis=0)
        if not chosen.any():
            break
        middle, chord = (b + c) / 2, d - a
        missing = _cross(b - a, c - a) + _cross(c - a, chord) - _cross(middle - a, chord)
        span = np.linalg.norm(chord, axis=1) + 1e-300
        offset = (np.clip(missing / span, -shortest, shortest) / span)[:, None] * np.column_stack(
            [chord[:, 1], -chord[:, 0]]
        )
        ring = np.where(chosen[:, None], middle + offset, ring)[~np.roll(chosen, 1)]
    return ring
