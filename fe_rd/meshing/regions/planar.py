"""Dividing a simplified outline into faces, along the edges of its regions.

An edge that runs close beside the shore, or beside an earlier edge, is taken to be that line. So a reserve that shares
a stretch of the lake's shore leaves no slivers, though the two were drawn apart and the shore has been simplified.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from ...problem.domain.shapes import Block
from ..outlines import Rings, coarsened, pieces_of
from ..remarks import Remark
from .region import Area, Region, size_warnings

# These are shares of h. tests/meshing/test_regions.py holds them.
_BESIDE = 0.15  # the distance within which two lines are one
_SHORTEST = 0.3  # segment
_STRAIGHT_ON = 4  # times _BESIDE: how far a loose end is continued to meet a line


def faces_of(pieces: Sequence[Rings], drawn: Any, regions: Sequence[Region], h: float) -> list[Any]:
    """Return polygons that fill the pieces and share their points. `drawn` is the area before it was simplified."""
    area = shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in pieces])
    bounds = Block.around(np.reshape(area.bounds, (2, 2)))
    rounding = 1e-9 * max(bounds.size)
    network = area.boundary
    taken = [drawn.boundary]  # the same lines as they were drawn
    for region in regions:
        edges = region.edges(bounds)
        size = h
        if isinstance(region, Area) and region.area.length:  # a small region keeps its shape
            size = float(np.clip(4 * region.area.area / region.area.length, h / 20, h))
        for part in [edges] if isinstance(region, Area) else shapely.get_parts(edges):
            line = shapely.simplify(part, rounding)
            distance = _BESIDE * size
            own = _apart(line, taken, distance).intersection(drawn)
            lines = [_coarsened(each, _SHORTEST * size) for each in _lines(own)]
            own = _apart(shapely.MultiLineString(lines), [network], distance / 2).intersection(area)
            joints: list[np.ndarray] = []
            paths = _carried_on(_lines(own), network, joints, distance)
            # Where an edge crosses a narrow channel, all of it lies beside the shore.
            added = shapely.MultiLineString(paths)
            for each in _lines(_apart(line, taken, distance / 10).intersection(drawn)):
                if each.length < 2 * _STRAIGHT_ON * distance and not each.dwithin(added, distance):
                    paths += _across_channel(each, network, area, joints, distance)
            noded = shapely.snap(network, shapely.multipoints(np.reshape(joints, (-1, 2))), rounding)
            network = shapely.union_all([noded, *paths])
            taken.append(line)
    faces = shapely.get_parts(shapely.polygonize([network]))
    return list(faces[shapely.contains(area, shapely.point_on_surface(faces))])


def rings_of(faces: Sequence[Any]) -> list[Rings]:
    """List each face's rings."""
    return [rings for face in faces for rings in pieces_of(face)]


def owners_of(faces: Sequence[Any], centres: np.ndarray) -> np.ndarray:
    """Return the face of each cell, given the cells' centres."""
    owners = np.zeros(len(centres), dtype=int)
    found, cells = shapely.STRtree(shapely.points(centres)).query(faces, predicate="contains")
    owners[cells] = found
    return owners


def members(owners: np.ndarray, centres: np.ndarray, regions: Mapping[str, Region]) -> dict[str, np.ndarray]:
    """Mark each region's cells. A face belongs to the regions that hold most of its cells."""
    counts = np.bincount(owners)
    return {name: (2 * np.bincount(owners, each.contains(centres)) > counts)[owners] for name, each in regions.items()}


def partition(owners: np.ndarray, centres: np.ndarray, labels: Mapping[str, Area]) -> dict[str, np.ndarray]:
    """Mark each label's cells. A face belongs to the one that holds most of its cells, or else to the nearest."""
    if not labels:
        return {}
    votes = np.array([np.bincount(owners, each.contains(centres)) for each in labels.values()])
    chosen = votes.argmax(axis=0)
    for face in np.flatnonzero(votes.max(axis=0) == 0):
        place = shapely.Point(centres[np.argmax(owners == face)])
        chosen[face] = np.argmin([each.area.distance(place) for each in labels.values()])
    return {name: chosen[owners] == number for number, name in enumerate(labels)}


def area_warnings(areas: Mapping[str, float], drawn: Any, regions: Mapping[str, Region], h: float) -> list[Remark]:
    """Warn of the regions whose areas in the mesh are far from those that were drawn."""
    wanted = {name: each.area.intersection(drawn).area for name, each in regions.items() if isinstance(each, Area)}
    return [*size_warnings({name: areas[name] / area - 1 for name, area in wanted.items() if area}, h)]


def _apart(lines: Any, others: Sequence[Any], distance: float) -> Any:
    """Remove what lies within a distance of the other lines."""
    if lines.is_empty:
        return lines
    window = np.add(lines.bounds, np.array([-2, -2, 2, 2]) * distance)
    near = shapely.clip_by_rect(others, *window)
    return lines.difference(shapely.union_all(shapely.buffer(near[~shapely.is_empty(near)], distance, quad_segs=2)))


def _lines(geometry: Any) -> list[Any]:
    """Join a geometry's lines end to end, and list them."""
    parts = [part for part in shapely.get_parts(geometry) if part.geom_type == "LineString" and not part.is_empty]
    return list(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(parts))))


def _coarsened(line: Any, shortest: float) -> np.ndarray:
    points = shapely.get_coordinates(line)
    if not line.is_closed:
        return coarsened(points, shortest, is_closed=False)
    ring = coarsened(points[:-1], shortest)
    return np.vstack([ring, ring[:1]])


def _carried_on(lines: list[Any], network: Any, joints: list[np.ndarray], distance: float) -> list[Any]:
    """Carry the lines' loose ends on to the network, and add those places to the joints. Drop what only hugs it."""
    paths = []
    for line in lines:
        points = shapely.get_coordinates(line)
        own = []
        for _ in range(0 if line.is_closed else 2):
            joint = _joint(network, joints, points[0], points[1], distance)
            if joint is not None:
                own.append(joint)
                points = np.vstack([joint, _without_end(points, _STRAIGHT_ON * distance)])
            points = points[::-1]
        path = shapely.LineString(points)
        if path.length > 2 * distance and not _apart(path, [network], distance).is_empty:
            paths.append(path)
            joints += own
    return paths


def _across_channel(line: Any, network: Any, area: Any, joints: list[np.ndarray], distance: float) -> list[Any]:
    """Return a short line as a straight one from bank to bank, or nothing if both its ends meet the same bank."""
    start, *_, end = shapely.get_coordinates(line)
    middle = shapely.Point((start + end) / 2)
    if line.is_closed or not area.contains(middle):
        return []
    ends = [_joint(network, joints, (start + end) / 2, behind, distance) for behind in (start, end)]
    if ends[0] is None or ends[1] is None:
        return []
    window = middle.buffer(1.5 * _STRAIGHT_ON * distance).bounds
    banks = shapely.get_parts(shapely.clip_by_rect(network, *window).buffer(distance / 100))
    if any(bank.contains(shapely.MultiPoint(ends)) for bank in banks):
        return []
    joints += [ends[0], ends[1]]
    return [shapely.LineString(ends)]


def _without_end(points: np.ndarray, length: float) -> np.ndarray:
    """Drop a line's first point. A long first segment only loses this length, and so keeps its direction."""
    share = length / np.linalg.norm(points[1] - points[0])
    return np.vstack([points[0] + share * (points[1] - points[0]), points[1:]]) if share < 0.5 else points[1:]


def _joint(
    network: Any, joints: list[np.ndarray], end: np.ndarray, before: np.ndarray, distance: float
) -> np.ndarray | None:
    """Find where a loose end meets the network: straight ahead, or else at the nearest place, or at a point by that."""
    reach = _STRAIGHT_ON * distance
    near = shapely.clip_by_rect(network, *(end - 2 * reach), *(end + 2 * reach))
    if near.is_empty or near.distance(shapely.Point(end)) > reach:
        return None
    ahead = shapely.LineString([end, end + reach * (end - before) / np.linalg.norm(end - before)]).intersection(near)
    joint = shapely.get_coordinates(shapely.shortest_line(shapely.Point(end), near if ahead.is_empty else ahead))[1]
    points = np.vstack([shapely.get_coordinates(near), *joints])
    gaps = np.linalg.norm(points - joint, axis=1)
    return points[gaps.argmin()] if gaps.min() < distance / 2 else joint
