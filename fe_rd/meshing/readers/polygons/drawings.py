"""The readers of outlines from SVG and DXF drawings. Curves become polygons."""

import io
import re
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # which loads its parts when they are used
import shapely

from ....errors import InputError
from ....expressions.names import describe_point
from ....notices import Notice
from ....reading.extras import library
from ....reading.text_file import decoded, read_bytes
from ...remarks import Remark
from .features import OWN_ID, Drawing, simple_parts
from .maps import read_layers

_POINTS_ON_A_CURVE = 90  # which leave a quarter of a circle with 5e-5 too little area
_GAP = 1e-5  # between ends that are meant to meet, as a share of the drawing's size


def read_svg(path: Path) -> Drawing:
    """Read the shapes in the drawing's own units, with y upwards. Each is a feature, which goes by its id."""
    svg = library("svgelements")
    text = re.sub(r"\A\s*<\?xml.*?\?>", "", decoded(read_bytes(path)))  # its encoding is no longer the text's
    document = svg.SVG.parse(io.StringIO(text), reify=False, on_error="raise")
    if not isinstance(document, svg.SVG):
        raise ValueError("it has no <svg> element")
    to_own_units = ~svg.Matrix(document.viewbox_transform) if document.viewbox else svg.Matrix()
    shapes = [each for each in document.elements() if isinstance(each, svg.Shape)]
    shapes = [each for each in shapes if each.values.get("visibility") != "hidden"]
    lines = [_subpaths(svg, abs(svg.Path(each) * to_own_units)) for each in shapes]
    points = np.concatenate([np.zeros((0, 2)), *(line for own in lines for line in own)])
    if not len(points):
        return Drawing([])
    box = document.viewbox
    top = 2 * box.y + box.height if box else document.height if "height" in document.values else points[:, 1].max()
    features = []
    painted = shapely.Polygon()
    strokes: list[Any] = []
    for each, own in zip(shapes, lines, strict=True):
        own = [line * [1, -1] + [0, top] for line in own]
        area = _filled(own, each.values.get("fill-rule") == "evenodd")
        label = each.values.get("{http://www.inkscape.org/namespaces/inkscape}label")
        features.append((area, {OWN_ID: each.id, "name": label or each.id}))
        if each.fill is None or each.fill.value is None or each.fill.alpha == 0:
            strokes += map(shapely.LineString, own)
        elif each.fill.hexrgb == "#ffffff":  # white paint covers what lies below it
            painted = painted.difference(area)
            strokes += [] if each.stroke is None or each.stroke.value is None else map(shapely.LineString, own)
        else:
            painted = painted.union(area)
    if painted.is_empty:
        whole, remarks = _enclosed(strokes)
        return Drawing(features, None, whole, remarks)
    return Drawing(features, None, painted, ["Its lines that have no fill were passed over."] if strokes else [])


def _subpaths(svg: Any, path: Any) -> list[np.ndarray]:
    """Return the points along each piece of a path."""
    lines: list[list[Any]] = []
    for segment in path:
        if isinstance(segment, svg.Move):
            lines.append([])
        if isinstance(segment, svg.Move | svg.Linear):
            lines[-1].append(tuple(segment.end))
        else:
            count = _POINTS_ON_A_CURVE * (4 if isinstance(segment, svg.Arc) and abs(segment.sweep) > 2 else 1)
            lines[-1] += [*segment.npoint(np.arange(1, count) / count), tuple(segment.end)]
    return [np.array(line, dtype=float) for line in lines if len(line) > 1]


def _filled(lines: list[np.ndarray], is_even_odd: bool) -> Any:
    """Return what SVG paints of a path, by the winding number of each of the faces that it encloses."""
    rings = [np.vstack([line, line[:1]]) for line in lines if len(line) > 2]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(list(map(shapely.LineString, rings)))]))
    kept = []
    for face in faces:
        spokes = [(ring - face.representative_point().coords[0]) @ [1, 1j] for ring in rings]
        turns = round(sum(np.angle(each[1:] / each[:-1]).sum() for each in spokes) / (2 * np.pi))
        if turns % 2 if is_even_odd else turns:
            kept.append(face)
    return shapely.union_all(kept)


def read_dxf(path: Path) -> Drawing:
    """Read what the lines of the model space enclose. Each layer is a feature."""
    data = read_bytes(path)
    if data.startswith(b"AutoCAD Binary DXF"):
        raise InputError("it is a binary DXF file. Save it as ASCII DXF.")
    text = re.sub(r"\A(\s*999[ \t]*\n.*\n)*", "", decoded(data))
    # GDAL tells formats by their first bytes, and some of those in XML or JSON name other sources.
    if not re.match(r"\s*0\s+SECTION", text) or re.search(r'<[A-Za-z]|\{\s*"', text[:2000]):
        raise ValueError("it does not begin with a SECTION")
    pyogrio = library("pyogrio")
    options = {"OGR_ARC_STEPSIZE": str(90 / _POINTS_ON_A_CURVE), "DXF_ENCODING": "UTF-8"}
    before = {key: pyogrio.get_gdal_config_option(key) for key in options}
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "drawing.dxf"
        copy.write_text(text, encoding="utf-8")
        pyogrio.set_gdal_config_options(options)
        try:
            ((entities, _),) = read_layers(copy)
        finally:
            pyogrio.set_gdal_config_options(before)
    by_layer: dict[str, list[Any]] = defaultdict(list)
    hatches: dict[str, list[Any]] = defaultdict(list)
    for geometry, properties in entities:
        if properties.get("PaperSpace") != 1 and not re.search("Dimension|Leader", properties["SubClasses"] or ""):
            parts = simple_parts(shapely.force_2d(geometry))
            by_layer[properties["Layer"]] += [part for part in parts if part.geom_type == "LineString"]
            hatches[properties["Layer"]] += [part.boundary for part in parts if part.geom_type == "Polygon"]
    # A hatch repeats the lines round it, so it counts only in a drawing that has no others.
    by_layer = by_layer if any(by_layer.values()) else hatches
    features = [(_enclosed(lines)[0], {"name": layer}) for layer, lines in by_layer.items()]
    whole, remarks = _enclosed([line for lines in by_layer.values() for line in lines])
    if len(drawn := [properties["name"] for area, properties in features if area]) > 1:
        remarks.append(f"Its layers {', '.join(drawn[:12])} were read together. feature picks one.")
    return Drawing(features, None, whole, remarks)


def _enclosed(lines: list[Any]) -> tuple[Any, list[Remark]]:
    """Join lines end to end, and return what they enclose, or None. A ring within a ring is a hole."""
    paths = [shapely.get_coordinates(line) for line in simple_parts(shapely.GeometryCollection(lines))]
    if not paths:
        return None, []
    ends = np.concatenate([path[[0, -1]] for path in paths])
    gap = _GAP * np.ptp(np.concatenate(paths), axis=0).max()
    ends = ends[[min(near) for near in scipy.spatial.KDTree(ends).query_ball_point(ends, gap)]]
    for path, pair in zip(paths, ends.reshape(-1, 2, 2), strict=True):
        path[[0, -1]] = pair
    faces, *loose = shapely.polygonize_full([shapely.union_all(list(map(shapely.LineString, paths)))])
    remarks: list[Remark] = []
    if len(points := shapely.get_coordinates(loose)):
        text = f"Some lines enclose nothing, and were passed over. One is at {describe_point(points[0])}."
        remarks.append(Notice("open_lines", text))
    pieces = shapely.get_parts(faces)
    if not len(pieces):
        return None, remarks
    # Faces side by side make one piece. A face within an odd number of others is a hole.
    shells = [shapely.Polygon(face.exterior) for face in pieces]
    tree = shapely.STRtree(shells)
    depths = np.bincount(tree.query(shells, predicate="within")[0], minlength=len(shells))
    kept = pieces[depths % 2 == 1]
    return shapely.union_all(kept), remarks
