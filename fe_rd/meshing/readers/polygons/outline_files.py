"""The readers of outlines, from GeoJSON, shapefiles, WKT and CSV, and the list of all."""

import codecs
import contextlib
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from ....errors import InputError
from ....reading.coordinates import DEGREES
from ....reading.csv_table import read_csv
from ....reading.text_file import read_text
from ...geography import is_geographic
from ...outlines import Drawn
from .drawings import read_dxf, read_svg
from .features import OWN_ID, Drawing, Feature, as_area, nested, picked
from .maps import read_geopackage, read_kml


def read_outline(path: Path, feature: str | int | None) -> Drawn:
    """Return the chosen feature's polygons as they were drawn."""
    try:
        drawing = OUTLINE_READERS[path.suffix.lower()](path)
        areas = {number: (as_area(each), properties) for number, (each, properties) in enumerate(drawing.features)}
        whole = as_area(drawing.whole)
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file happens to cause
        raise InputError(
            f"this is not a valid {path.suffix} file ({type(error).__name__}: {str(error)[:200]})."
        ) from None
    if feature is None and whole is not None:
        return Drawn(whole, drawing.system, tuple(drawing.remarks))
    areas = {number: entry for number, entry in areas.items() if entry[0] is not None}
    if not areas:
        doubts = [each.text for each in drawing.remarks if not isinstance(each, str)]
        raise InputError(" ".join(["it holds no polygon or closed line.", *doubts]))
    area, remarks = picked(areas, feature)
    return Drawn(area, drawing.system, tuple(remarks))


def _geojson(path: Path) -> Drawing:
    """Read a collection of features, one feature, or a bare geometry."""
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is not valid JSON: {error}. JSON has no comments, and no comma at a list's end."
        ) from None
    if document["type"] == "Topology":
        raise InputError("it is TopoJSON. Convert it with: ogr2ogr lake.gpkg FILE")
    items = document["features"] if document["type"] == "FeatureCollection" else [document]
    features = [_feature(item if item["type"] == "Feature" else {"geometry": item}) for item in items]
    # The standard says longitude and latitude, but older files name another system.
    named = (document.get("crs") or {}).get("properties", {})
    system = named.get("name") or (f"EPSG:{named['code']}" if "code" in named else DEGREES)
    if _could_be_degrees(features) or (system != DEGREES and not is_geographic(system)):
        return Drawing(features, system)
    return Drawing(features)


def _feature(item: dict[str, Any]) -> Feature:
    """Read one of GeoJSON's features. Its id counts as a property, so that it can be picked by that."""
    geometry = shape(_without_heights(item["geometry"])) if item["geometry"] else None
    properties = item.get("properties") or {}
    return geometry, properties | {OWN_ID: item["id"]} if "id" in item else properties


def _without_heights(part: Any) -> Any:
    """Keep two coordinates of each position. A height may follow them, and need not be there for all."""
    if isinstance(part, dict):
        return part | {key: _without_heights(part[key]) for key in ("coordinates", "geometries") if key in part}
    return [_without_heights(each) for each in part] if part and isinstance(part[0], list | dict) else part[:2]


def _could_be_degrees(features: Sequence[Feature]) -> bool:
    points = shapely.get_coordinates([geometry for geometry, _ in features])
    return bool(np.all(np.abs(points) <= 360))


def _shapefile(path: Path) -> Drawing:
    """Read a .shp file, with the .shx, .dbf, .cpg and .prj files that lie beside it."""
    import shapefile

    beside = {other.suffix.lower()[1:]: other for other in path.parent.iterdir() if other.stem == path.stem}
    with contextlib.ExitStack() as stack:
        files = {key: stack.enter_context(beside[key].open("rb")) for key in ("shp", "shx", "dbf") if key in beside}
        reader = shapefile.Reader(**files, encoding=_encoding(beside.get("cpg")), encodingErrors="replace")
        shapes = list(reader.iterShapes())
        records = list(map(reader.record, range(len(shapes)))) if "dbf" in files else []
        geometries = [shape(each.__geo_interface__) if each.points else None for each in shapes]
    features: list[Feature] = [(geometry, {}) for geometry in geometries]
    for number, record in enumerate(records):  # a record that is None has been deleted
        features[number] = (None, {}) if record is None else (geometries[number], record.as_dict())
    if "prj" in beside:
        return Drawing(features, read_text(beside["prj"]))
    if _could_be_degrees(features):
        raise InputError(
            "its .prj file is missing, so the coordinates could be degrees or lengths. Put that file beside it."
        )
    return Drawing(features)


def _encoding(path: Path | None) -> str:
    """Read the code page that a .cpg file names, as in "UTF-8", "1251", "ANSI 1251" or "88591"."""
    name = path.read_text(encoding="utf-8-sig", errors="replace").strip() if path else ""
    name = re.sub(r"^8859-?", "iso8859-", re.sub(r"^(?:ANSI|OEM)?\s*(?!8859)(?=\d+$)", "cp", name))
    try:
        return codecs.lookup(name or "utf-8").name
    except LookupError:  # such as "System", which says nothing
        return "utf-8"


def _wkt(path: Path) -> Drawing:
    """Read geometries in well-known text, which may begin with SRID=…; as in PostGIS."""
    prefix, _, text = read_text(path).strip().rpartition(";")
    pieces = re.split(r"(?<=\))\s+(?=[A-Za-z])", text)
    code = re.fullmatch(r"SRID\s*=\s*(\d+)\s*", prefix, re.IGNORECASE)
    if prefix and not code:
        raise InputError("only one SRID=…; can stand in it, at its start.")
    system = f"EPSG:{code[1]}" if code and int(code[1]) else None
    return Drawing([(shapely.from_wkt(piece), {}) for piece in pieces], system)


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
    return Drawing([(shapely.MultiPolygon(nested(rings)), {})], DEGREES if pair == ("lon", "lat") else None)


OUTLINE_READERS: dict[str, Callable[[Path], Drawing]] = {
    **dict.fromkeys((".geojson", ".json"), _geojson),
    ".shp": _shapefile,
    ".wkt": _wkt,
    **dict.fromkeys((".csv", ".tsv", ".txt"), _csv),
    ".gpkg": read_geopackage,
    **dict.fromkeys((".kml", ".kmz"), read_kml),
    ".svg": read_svg,
    ".dxf": read_dxf,
}
