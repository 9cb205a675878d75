"""The readers of outlines, from GeoJSON, shapefiles, WKT, CSV and mask images."""

import contextlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from ...errors import InputError
from ...expressions.names import normalised
from ...reading.csv_table import read_csv
from ...reading.text_file import read_text
from ..geography import is_geographic

Feature = tuple[Any, Mapping[str, Any]]  # a geometry, or None, and its properties
Drawing = tuple[list[Feature], str | None]  # and the name or definition of its coordinate system, if it has one
_DEGREES = "OGC:CRS84"
_NAMES_LISTED = 12


def read_outline(path: Path, feature: str | int | None) -> tuple[Any, str | None]:
    """Return the chosen feature's polygons as they were drawn, and their coordinate system."""
    try:
        features, system = OUTLINE_READERS[path.suffix.lower()](path)
        areas = {number: (_as_area(geometry), properties) for number, (geometry, properties) in enumerate(features)}
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file happens to cause
        raise InputError(
            f"this is not a valid {path.suffix} file ({type(error).__name__}: {str(error)[:200]})."
        ) from None
    areas = {number: entry for number, entry in areas.items() if entry[0] is not None}
    if not areas:
        raise InputError("it holds no polygon or closed line.")
    return _picked(areas, feature), system


def _as_area(geometry: Any) -> Any:
    """Collect a geometry's polygons and closed lines as a MultiPolygon. Return None if it has neither."""
    parts = shapely.get_parts(geometry)
    while any(hasattr(part, "geoms") for part in parts):
        parts = shapely.get_parts(parts)
    polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    lines = [part for part in parts if part.geom_type in ("LineString", "LinearRing")]
    polygons += _nested([shapely.Polygon(line.coords) for line in lines if line.is_closed and len(line.coords) > 3])
    return shapely.MultiPolygon(polygons) if polygons else None


def _nested(rings: list[Any]) -> list[Any]:
    """Make polygons with holes from rings. A ring within a shore is an island, and one within that a shore again."""
    if not rings:
        return []
    insides = shapely.make_valid(rings)
    pairs = shapely.STRtree(insides).query(insides, predicate="contains")
    outer_areas, inner_areas = shapely.area(insides[pairs])
    outer, inner = pairs[:, outer_areas > inner_areas * (1 + 1e-12)]  # a ring also contains itself
    depths = np.bincount(inner, minlength=len(rings))
    return [
        shapely.Polygon(ring.exterior, [rings[j].exterior for j in inner[outer == i] if depths[j] == depths[i] + 1])
        for i, ring in enumerate(rings)
        if depths[i] % 2 == 0
    ]


def _picked(features: Mapping[int, Feature], wanted: str | int | None) -> Any:
    """Choose features by the value of any property, or by their number in the file, where all features count."""
    if wanted is None and len(features) == 1:
        return next(iter(features.values()))[0]
    matches = [
        area
        for number, (area, properties) in features.items()
        if wanted == number or (isinstance(wanted, str) and _folded(wanted) in map(_folded, properties.values()))
    ]
    if matches:
        return shapely.MultiPolygon(list(shapely.get_parts(matches)))
    names = [_title(number, properties) for number, (_, properties) in features.items()]
    if len(names) > _NAMES_LISTED:
        names[_NAMES_LISTED:] = ["…"]
    problem = f"it has {len(features)} features" if wanted is None else f"it has no feature {wanted!r}"
    raise InputError(f"{problem}. Pick one with feature, by name or number: {', '.join(names)}.")


def _title(number: int, properties: Mapping[str, Any]) -> str:
    """Describe a feature by its number, and by its name if it has one."""
    return next((f'{number} "{value}"' for key, value in properties.items() if key.lower() == "name"), str(number))


def _folded(value: object) -> str:
    """Write a value as text in which case, spacing and Unicode's variants make no difference."""
    return " ".join(normalised(str(value)).casefold().split())


def _geojson(path: Path) -> Drawing:
    """Read a collection of features, one feature, or a bare geometry."""
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is not valid JSON: {error}. JSON has no comments, and no comma at a list's end."
        ) from None
    if document["type"] == "Topology":
        raise InputError("it is TopoJSON. Convert it to GeoJSON.")
    items = document["features"] if document["type"] == "FeatureCollection" else [document]
    features = [_feature(item if item["type"] == "Feature" else {"geometry": item}) for item in items]
    # The standard says longitude and latitude, but older files name another system.
    named = (document.get("crs") or {}).get("properties", {})
    system = named.get("name") or (f"EPSG:{named['code']}" if "code" in named else _DEGREES)
    if _could_be_degrees(features) or (system != _DEGREES and not is_geographic(system)):
        return features, system
    return features, None


def _feature(item: dict[str, Any]) -> Feature:
    """Read one of GeoJSON's features. Its id counts as a property, so that it can be picked by that."""
    geometry = shape(_without_heights(item["geometry"])) if item["geometry"] else None
    properties = item.get("properties") or {}
    return geometry, properties | {"its id": item["id"]} if "id" in item else properties


def _without_heights(part: Any) -> Any:
    """Keep two coordinates of each position. A height may follow them, and need not be there for all."""
    if isinstance(part, dict):
        return part | {key: _without_heights(part[key]) for key in ("coordinates", "geometries") if key in part}
    return [_without_heights(each) for each in part] if part and isinstance(part[0], list | dict) else part[:2]


def _could_be_degrees(features: Sequence[Feature]) -> bool:
    points = shapely.get_coordinates([geometry for geometry, _ in features])
    return bool(np.all(np.abs(points) <= 360))


def _shapefile(path: Path) -> Drawing:
    """Read a .shp file, with the .shx, .dbf and .prj files that lie beside it."""
    import shapefile

    beside = {other.suffix.lower()[1:]: other for other in path.parent.iterdir() if other.stem == path.stem}
    with contextlib.ExitStack() as stack:
        files = {key: stack.enter_context(beside[key].open("rb")) for key in ("shp", "shx", "dbf") if key in beside}
        reader = shapefile.Reader(**files, encodingErrors="replace")
        shapes = list(reader.iterShapes())
        records = [record.as_dict() for record in reader.iterRecords()] if "dbf" in files else [{}] * len(shapes)
        geometries = [shape(each.__geo_interface__) if each.points else None for each in shapes]
    features: list[Feature] = list(zip(geometries, records, strict=True))
    if "prj" in beside:
        return features, read_text(beside["prj"])
    if _could_be_degrees(features):
        raise InputError(
            "its .prj file is missing, so the coordinates could be degrees or lengths. Put that file beside it."
        )
    return features, None


def _wkt(path: Path) -> Drawing:
    """Read geometries in well-known text, which may begin with SRID=…; as in PostGIS."""
    prefix, _, text = read_text(path).strip().rpartition(";")
    pieces = re.split(r"(?<=\))\s+(?=[A-Za-z])", text)
    code = re.fullmatch(r"SRID\s*=\s*(\d+)\s*", prefix, re.IGNORECASE)
    if prefix and not code:
        raise InputError("only one SRID=…; can stand in it, at its start.")
    return [(shapely.from_wkt(piece), {}) for piece in pieces], f"EPSG:{code[1]}" if code and int(code[1]) else None


def _csv(path: Path) -> Drawing:
    """Read a table of points. A ring ends where it comes back to its first point."""
    table = read_csv(path)
    axes = table.axes()
    pair = next((pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(axes)), None)
    columns = table.numeric_columns if pair is None else [axes[name] for name in pair]
    if len(columns) != 2 or (pair is None and axes):
        raise InputError(
            "it needs two columns, or a header that names x and y, or lon and lat. "
            "With decimal commas, separate the cells by semicolons."
        )
    points = table.numbers(columns)
    gaps = np.flatnonzero(np.isnan(points).any(axis=1))
    if len(gaps):
        raise InputError(f"line {table.rows[gaps[0]][0]} lacks a coordinate.")
    rings = []
    while len(points):
        closings = np.flatnonzero((points[3:] == points[0]).all(axis=1))
        length = closings[0] + 4 if len(closings) else len(points)
        if len(np.unique(points[:length], axis=0)) >= 3:
            rings.append(shapely.Polygon(points[:length]))
        elif not rings or not np.isin(points[:length], shapely.get_coordinates(rings[-1])).all():
            line = table.rows[-len(points)][0]
            raise InputError(f"the ring that begins on line {line} has fewer than three different points.")
        points = points[length:]
    return [(shapely.MultiPolygon(_nested(rings)), {})], _DEGREES if pair == ("lon", "lat") else None


def _mask(path: Path) -> Drawing:
    """Trace the outline in an image, in which a pixel is 1 × 1 and y points upwards.

    The background is what is transparent, or else the shade along the edges.
    """
    import contourpy
    from PIL import Image, ImageOps

    with Image.open(path) as stored:
        image = ImageOps.exif_transpose(stored)  # a photograph is stored as the camera lay
        alpha = np.asarray(image.convert("RGBA"))[..., 3].astype(float)
        shades = alpha if np.ptp(alpha) else np.asarray(image.convert("F"), dtype=float)
    if not np.ptp(shades):
        raise InputError("the image has one shade only. Draw the domain dark on light, or light on dark.")
    shades = (shades - shades.min()) / np.ptp(shades)
    rim = np.concatenate([shades[0], shades[-1], shades[:, 0], shades[:, -1]])
    if not np.ptp(alpha) and rim.mean() >= 0.5:
        shades = 1 - shades
    generator: Any = contourpy.contour_generator(z=np.pad(shades, 1)[::-1], fill_type="OuterOffset")
    points, offsets = generator.filled(0.5, 2)
    pieces = [np.split(each - 0.5, cuts[1:-1]) for each, cuts in zip(points, offsets, strict=True)]
    return [(shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in pieces]), {})], None


OUTLINE_READERS: dict[str, Callable[[Path], Drawing]] = {
    **dict.fromkeys((".geojson", ".json"), _geojson),
    ".shp": _shapefile,
    ".wkt": _wkt,
    **dict.fromkeys((".csv", ".tsv", ".txt"), _csv),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif"), _mask),
}
