"""Outlines: checking them, projecting them, and simplifying them for a cell size.

Narrow channels and spits are removed by a morphological closing and opening. Short segments are then removed by
collapses that preserve the area.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..problem.domain.shapes import Block, Polygon
from ..reading.coordinates import DEGREES
from .geography import Projection, converted_to, is_geographic, stretch_notes, unit_notes
from .remarks import Remark

Rings = list[np.ndarray]  # a polygon's outer ring and then its holes, each without a repeat of its first point

# These are shares of h. test_a_detailed_shore_forces_no_tiny_cells_and_the_change_is_told holds them.
_SHORTEST = 0.3  # segment
_NARROWEST = 0.12  # channel or spit
_SMALLEST = 0.35  # side of a square island


@dataclass(frozen=True, eq=False)
class Drawn:
    """Polygons as a file has them.

    Attributes:
        system: The name or definition of their coordinate system, if they have one.
        regions: The polygons of each of an image's labels.
    """

    area: Any
    system: str | None = None
    remarks: tuple[Remark, ...] = ()
    regions: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Outline:
    """A plane domain that is given by its shore.

    Attributes:
        area: A valid Shapely polygon, or several.
        projection: The map from longitude and latitude, if the outline has a place on the globe.
        notes: Remarks on its file, its repairs and its units.
        scale: The factor on the file's lengths.
    """

    area: Any
    projection: Projection | None
    notes: tuple[Remark, ...]
    scale: float

    @classmethod
    def of(cls, drawn: Drawn, scale: float) -> "Outline":
        """Check, repair and scale the polygons of a file."""
        system = drawn.system
        if system is not None and is_geographic(system):
            return cls._projected(drawn, scale)
        area, notes = _repaired(_flat(drawn.area))
        projection = Projection.of_map(system, area.centroid.coords[0], scale) if system else None
        if system:
            notes += [*unit_notes(system, scale), *stretch_notes(system, shapely.get_coordinates(area.convex_hull))]
        return cls(shapely.transform(area, lambda points: scale * points), projection, (*drawn.remarks, *notes), scale)

    @classmethod
    def _projected(cls, drawn: Drawn, scale: float) -> "Outline":
        """Project polygons in longitude and latitude about their centroid."""
        area, notes = _in_degrees(drawn.area)
        rough = Projection(area.centroid.x, area.centroid.y)
        lon, lat = rough.inverse(shapely.get_coordinates(shapely.transform(area, rough.forward).centroid))[0].tolist()
        unit = "kilometres" if scale == 1 else f"kilometres times {scale:g}"
        notes.append(f"Lengths are {unit} about lon = {lon:.5f}, lat = {lat:.5f}.")
        hull = shapely.transform(area, Projection(lon, lat).forward).convex_hull
        projection = Projection(lon, lat, scale)
        notes += stretch_notes(projection.definition, shapely.get_coordinates(hull))
        area = shapely.make_valid(shapely.transform(area, projection.forward))
        return cls(area, projection, (*drawn.remarks, *notes), scale)

    def placed(self, polygons: Any, system: str | None) -> Any:
        """Bring other polygons into this outline's coordinates. Without a place on the globe, they are only scaled."""
        if system is None or self.projection is None or system == self.projection.system:
            return shapely.transform(_repaired(_flat(polygons))[0], lambda points: self.scale * points)
        if not is_geographic(system):
            polygons = converted_to(DEGREES, polygons, system)
        area = shapely.transform(_in_degrees(polygons)[0], self.projection.forward)
        return shapely.union_all(_polygons_of(shapely.make_valid(_flat(area))))

    @property
    def bounds(self) -> Block:
        """The bounding box."""
        return Block.around(np.reshape(self.area.bounds, (2, 2)))

    @property
    def width(self) -> float:
        """The width of a strip with the same area and the same length of shore."""
        return 2 * self.area.area / self.area.length

    def simplified(self, h: float) -> tuple[list[Rings], list[str]]:
        """Return the separate pieces with no detail much finer than h, and a note if that changed them."""
        before = pieces_of(self.area)
        if shapely.minimum_clearance(self.area) >= _NARROWEST * h and _touch_nowhere(before):
            return before, []
        area = _without_detail(_without_detail(self.area, h), h)  # twice, since moving the shore can make new narrows
        change = area.area / self.area.area - 1
        if abs(change) > 0.2:
            raise InputError(
                f"h = {h:g} is too large for an outline whose mean width is {self.width:.3g}. Give a smaller h."
            )
        after = pieces_of(area)
        islands = [sum(len(rings) - 1 for rings in pieces) for pieces in (before, after)]
        note = f"The shore was simplified for h = {h:g}: the area changed by {100 * change:+.2g} %, "
        note += f"and the islands went from {islands[0]} to {islands[1]}"
        if len(before) != len(after):
            note += f", and the separate pieces from {len(before)} to {len(after)}"
        return after, [f"{note}."] * (abs(change) > 1e-9 or len(before) != len(after))


def checked_rings(polygon: Polygon) -> list[Rings]:
    """Return the rings of a polygon that the user typed. One that is not valid is refused, and never repaired."""
    area = shapely.remove_repeated_points(shapely.Polygon(polygon.points, polygon.holes))
    if not area.is_valid:
        advice = "List its points in order, with each hole inside it."
        raise InputError(f"the polygon is not valid: {_fault(area)}. {advice}")
    return pieces_of(area)


def _flat(drawn: Any) -> Any:
    """Drop the heights, and refuse coordinates that are not finite."""
    drawn = shapely.force_2d(drawn)
    if not np.isfinite(shapely.get_coordinates(drawn)).all():
        raise InputError("the outline has coordinates that are not finite.")
    return drawn


def _in_degrees(drawn: Any) -> tuple[Any, list[str]]:
    """Check and repair polygons in longitude and latitude, and make them ready to be projected."""
    drawn = _flat(drawn)
    lon, lat = shapely.get_coordinates(drawn).T
    if np.abs(lat).max() > 90 or np.abs(lon).max() > 360:
        raise InputError("these are not longitudes and latitudes: latitude must lie within ±90. Are they swapped?")
    area, notes = _repaired(_unwrapped(drawn) if np.ptp(lon) > 180 else drawn)
    # GeoJSON's segments are straight in degrees, and so curved on the map.
    return shapely.segmentize(area, 0.1), notes


def _unwrapped(drawn: Any) -> Any:
    """Make the longitudes run on across the date line, whether the rings jump there or were cut there."""
    pieces = pieces_of(drawn)
    middles = []
    for ring in (ring for rings in pieces for ring in rings):
        # GeoJSON means a long segment as it stands, but one of most of a turn is a jump.
        lon = np.unwrap(np.append(ring[:, 0], ring[0, 0]), discont=270, period=360)
        if abs(lon[-1] - lon[0]) > 180 or np.ptp(lon) >= 360 or np.ptp(lon) == 0 < np.ptp(ring[:, 0]):
            raise InputError("the outline goes round the globe or a pole. Project it first, and give x and y.")
        middles.append((lon.min() + lon.max()) / 2)
        turns_to_first_ring = round((middles[0] - middles[-1]) / 360)
        ring[:, 0] += 360 * np.round((lon[:-1] - ring[:, 0]) / 360) + 360 * turns_to_first_ring
    return shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in pieces])


def _repaired(drawn: Any) -> tuple[Any, list[str]]:
    """Unite the polygons into a valid area, and note each repair.

    A shore that only touches itself has one meaning, and its repair keeps the area. Any other fault is refused.
    """
    polygons = [shapely.remove_repeated_points(part) for part in shapely.get_parts(drawn)]
    notes = []
    for index, polygon in enumerate(polygons):
        if polygon.is_valid:
            continue
        fault = _fault(polygon)
        polygons[index] = shapely.union_all(_polygons_of(shapely.make_valid(polygon)))
        if not np.isclose(polygons[index].area, polygon.area, rtol=1e-6, atol=0):
            raise InputError(f"the outline is not valid: {fault}. Mend it there; its inside is ambiguous.")
        notes.append(f"The outline was repaired, keeping its area, where {fault.replace('crosses', 'touches')}.")
    area = shapely.union_all(polygons)
    if area.area == 0:
        raise InputError("the outline encloses no area.")
    return area, notes


def _fault(polygon: Any) -> str:
    """Say in a clause why a polygon is not valid, and where."""
    reason = shapely.is_valid_reason(polygon)
    match = re.fullmatch(r"(.*)\[(\S+) (\S+)\]", reason)
    if match is None:
        return reason.lower()
    what = "it crosses itself" if "intersection" in match[1] else match[1].lower()
    return f"{what} at ({float(match[2]):.7g}, {float(match[3]):.7g})"


def _polygons_of(area: Any) -> list[Any]:
    """List a geometry's polygons, without any lines and points that a repair left among them."""
    parts = shapely.get_parts(shapely.get_parts(area))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def pieces_of(area: Any) -> list[Rings]:
    """List the rings of each of a geometry's polygons."""
    return [[np.array(ring.coords)[:-1] for ring in (each.exterior, *each.interiors)] for each in _polygons_of(area)]


def _touch_nowhere(pieces: list[Rings]) -> bool:
    """Tell whether no point occurs twice in the rings."""
    points = np.concatenate([ring for rings in pieces for ring in rings])
    return len(np.unique(points, axis=0)) == len(points)


def _without_detail(area: Any, h: float) -> Any:
    """Remove narrow channels and spits, then small pieces and islands, and then short segments."""
    radius = _NARROWEST * h / 2
    for distance in (radius, -2 * radius, radius):
        area = area.buffer(distance, join_style="mitre", mitre_limit=3)
    polygons = []
    for rings in pieces_of(area):
        # A hole is smaller than its outer ring, so it never stays without that.
        large = [ring for ring in rings if shapely.Polygon(ring).area > (_SMALLEST * h) ** 2]
        if large:
            shore, *islands = (coarsened(ring, _SHORTEST * h) for ring in large)
            polygons.append(shapely.Polygon(shore, islands).buffer(0))
    return shapely.union_all(polygons)


def coarsened(ring: np.ndarray, shortest: float, is_closed: bool = True) -> np.ndarray:
    """Collapse short segments to points, each placed so that the ring keeps its area. A line keeps its ends.

    Of four successive points a, b, c and d, the middle two become one. It moves from their midpoint along the normal
    of the chord from a to d, until its triangle on that chord has the area of the quadrilateral.
    """
    while len(ring) > (4 if is_closed else 3):
        a, b, c, d = (np.roll(ring, shift, axis=0) for shift in (1, 0, -1, -2))
        lengths = np.linalg.norm(c - b, axis=1)
        if not is_closed:
            lengths[[0, -2, -1]] = shortest
        # Only the shortest of each neighbourhood is chosen, so that no two collapses interfere.
        tie_breaks = np.random.default_rng(0).permutation(len(ring))
        ranks = np.argsort(np.lexsort([tie_breaks, np.round(8 * lengths / shortest)]))
        ranks = np.where(lengths < shortest, ranks, len(ring))
        chosen = np.all([ranks < np.roll(ranks, shift) for shift in (-2, -1, 1, 2)], axis=0)
        if not chosen.any():
            break
        middle = (b + c) / 2
        chord = d - a
        missing = _cross(b - a, c - a) + _cross(c - a, chord) - _cross(middle - a, chord)
        span = np.linalg.norm(chord, axis=1) + 1e-300
        offset = (np.clip(missing / span, -shortest, shortest) / span)[:, None] * (chord[:, ::-1] * [1, -1])
        ring = np.where(chosen[:, None], middle + offset, ring)[~np.roll(chosen, 1)]
    return ring


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
