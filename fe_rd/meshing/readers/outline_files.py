"""Outlines from GeoJSON, shapefiles, WKT, CSV and mask images."""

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
    """The polygons as drawn, and their coordinate system."""
    try:
        features, system = OUTLINE_READERS[path.suffix.lower()](path)
        areas = {
            number: (area, properties)
            for number, (geometry, properties) in enumerate(features)
            if (area := _as_area(geometry)) is not None
        }
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file happens to cause
        raise InputError(
            f"this is not a valid {path.suffix} file ({type(error).__name__}: {str(error)[:200]})."
        ) from None
    if not areas:
        raise InputError("it holds no polygon or closed line.")
    return _picked(areas, feature), system


def _as_area(geometry: Any) -> Any:
    parts = shapely.get_parts(geometry)
    while any(hasattr(part, "geoms") for part in parts):
        parts = shapely.get_parts(parts)
    polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    lines = [part for part in parts if part.geom_type in ("LineString", "LinearRing")]
    polygons += _nested([shapely.Polygon(line.coords) for line in lines if line.is_closed and len(line.coords) > 3])
    return shapely.MultiPolygon(polygons) if polygons else None


def _nested(rings: list[Any]) -> list[Any]:
    """A ring within a shore is an island, and one within an island is a shore again."""
    insides = shapely.make_valid(rings)
    outer, inner = shapely.STRtree(insides).query(insides, predicate="contains") if rings else np.zeros((2, 0), int)
    is_larger = shapely.area(insides[outer]) > shapely.area(insides[inner]) * (1 + 1e-12)
    outer, inner = outer[is_larger], inner[is_larger]
    depths = np.bincount(inner, minlength=len(rings))
    return [
        shapely.Polygon(ring.exterior, [rings[j].exterior for j in inner[outer == i] if depths[j] == depths[i] + 1])
        for i, ring in enumerate(rings)
        if depths[i] % 2 == 0
    ]


def _picked(features: Mapping[int, Feature], wanted: str | int | None) -> Any:
    """Features go by their places in the file, where those that are no areas count too."""
    if wanted is None and len(features) == 1:
        return next(iter(features.values()))[0]
    matches = [
        area
        for number, (area, properties) in features.items()
        if wanted == number or (isinstance(wanted, str) and _plain(wanted) in map(_plain, properties.values()))
    ]
    if matches:
        return shapely.MultiPolygon(list(shapely.get_parts(matches)))
    names = [
        str(number) + next((f' "{value}"' for key, value in properties.items() if key.lower() == "name"), "")
        for number, (_, properties) in features.items()
    ]
    listing = ", ".join(names[:_NAMES_LISTED]) + ", …" * (len(names) > _NAMES_LISTED)
    problem = f"it has {len(features)} features" if wanted is None else f"it has no feature {wanted!r}"
    raise InputError(f"{problem}. Pick one with feature, by name or number: {listing}.")


def _plain(value: object) -> str:
    return " ".join(normalised(str(value)).casefold().split())


def _geojson(path: Path) -> Drawing:
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is not valid JSON: {error}. JSON has no comments, and no comma at a list's end."
        ) from None
    if document["type"] == "Topology":
        raise InputError("it is TopoJSON. Convert it to GeoJSON.")
    items = document["features"] if document["type"] == "FeatureCollection" else [document]
    items = [item if item["type"] == "Feature" else {"geometry": item} for item in items]
    features = [
        (
            shape(_flat(item["geometry"])) if item["geometry"] else None,
            (item.get("properties") or {}) | ({"its id": item["id"]} if "id" in item else {}),
        )
        for item in items
    ]
    # The standard says longitude and latitude, but older files name another system.
    named = (document.get("crs") or {}).get("properties", {})
    if system := named.get("name") or (f"EPSG:{named['code']}" if "code" in named else None):
        return features, system if _could_be_degrees(features) or not is_geographic(system) else None
    return features, _DEGREES if _could_be_degrees(features) else None


def _flat(part: Any) -> Any:
    """A position may carry a height and more, which need not be there for all."""
    if isinstance(part, dict):
        return {key: _flat(value) if key in ("coordinates", "geometries") else value for key, value in part.items()}
    return [_flat(each) for each in part] if part and isinstance(part[0], list | dict) else part[:2]


def _could_be_degrees(features: Sequence[Feature]) -> bool:
    points = shapely.get_coordinates([geometry for geometry, _ in features])
    return bool(np.all(np.abs(points) <= 360))


def _shapefile(path: Path) -> Drawing:
    import shapefile

    beside = {other.suffix.lower()[1:]: other for other in path.parent.iterdir() if other.stem == path.stem}
    with contextlib.ExitStack() as stack:
        files = {key: stack.enter_context(beside[key].open("rb")) for key in ("shp", "shx", "dbf") if key in beside}
        reader = shapefile.Reader(**files, encodingErrors="replace")
        shapes = list(reader.iterShapes())
        records = [record.as_dict() for record in reader.iterRecords()] if "dbf" in files else [{}] * len(shapes)
        features = [
            (shape(each.__geo_interface__) if each.points else None, record)
            for each, record in zip(shapes, records, strict=True)
        ]
    if "prj" in beside:
        return features, read_text(beside["prj"])
    if _could_be_degrees(features):
        raise InputError(
            "its .prj file is missing, so the coordinates could be degrees or lengths. Put that file beside it."
        )
    return features, None


def _wkt(path: Path) -> Drawing:
    prefix, _, text = read_text(path).strip().rpartition(";")
    pieces = re.split(r"(?<=\))\s+(?=[A-Za-z])", text)
    code = re.fullmatch(r"SRID\s*=\s*(\d+)\s*", prefix, re.IGNORECASE)
    if prefix and not code:
        raise InputError("only one SRID=…; can stand in it, at its start.")
    return [(shapely.from_wkt(piece), {}) for piece in pieces], f"EPSG:{code[1]}" if code and int(code[1]) else None


def _csv(path: Path) -> Drawing:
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
    if len(gaps := np.flatnonzero(np.isnan(points).any(axis=1))):
        raise InputError(f"line {table.rows[gaps[0]][0]} lacks a coordinate.")
    # A ring ends where it comes back to its first point.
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
    """A pixel is 1 × 1, with y upwards. The background is what is transparent, or else the shade along the edges."""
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
    inside = np.pad(shades if np.ptp(alpha) or rim.mean() < 0.5 else 1 - shades, 1)[::-1]
    generator: Any = contourpy.contour_generator(z=inside, fill_type="OuterOffset")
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
