"""The readers of outlines from GeoPackage and KML."""

import contextlib
import re
import sqlite3
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import shapely

from ....errors import InputError
from ....reading.coordinates import DEGREES
from ....reading.extras import library
from ....reading.text_file import decoded, read_bytes
from ...geography import converted_to
from .features import OWN_ID, Drawing, Feature, as_area


def read_layers(path: Path) -> list[tuple[list[Feature], str | None]]:
    """Have GDAL read the features and the coordinate system of each layer that has geometries."""
    pyogrio = library("pyogrio")
    layers: list[tuple[list[Feature], str | None]] = []
    for name, kind in pyogrio.list_layers(path.absolute()):
        if kind is not None:
            facts, numbers, geometries, columns = pyogrio.raw.read(path.absolute(), layer=name, return_fids=True)
            keys = ["layer", OWN_ID, *facts["fields"]]
            rows = zip(numbers.tolist(), *(column.tolist() for column in columns), strict=True)
            properties = [dict(zip(keys, (name, *row), strict=True)) for row in rows]
            layers.append((list(zip(shapely.from_wkb(geometries), properties, strict=True)), facts["crs"]))
    return layers


def read_geopackage(path: Path) -> Drawing:
    """Read the areas of all layers, in the coordinate system of the first. A layer's name counts as a property."""
    # This makes sure that it is a database, and no other format that GDAL knows, and that it names no other source.
    with contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
        tables = database.execute("SELECT sql FROM sqlite_master WHERE sql LIKE 'CREATE VIRTUAL%'").fetchall()
    if any(re.search(r"(?i)USING\W+Virtual", sql) for (sql,) in tables):
        raise InputError("it has a table that refers to another file. Save the layer in a GeoPackage of its own.")
    layers = [layer for layer in read_layers(path) if any(as_area(geometry) for geometry, _ in layer[0])]
    if not layers:
        return Drawing([])
    system = layers[0][1]
    features = [(converted_to(system, each, own), properties) for rows, own in layers for each, properties in rows]
    return Drawing(features, system)


def read_kml(path: Path) -> Drawing:
    """Read the placemarks of a .kml or .kmz file. GDAL is not used, since it would follow the links in one."""
    if path.suffix.lower() == ".kmz":
        with zipfile.ZipFile(path) as archive:
            data = archive.read(next(name for name in archive.namelist() if name.lower().endswith(".kml")))
    else:
        data = read_bytes(path)
    root = ElementTree.fromstring(decoded(data).strip())
    features = list(map(_placemark, root.iterfind(".//{*}Placemark")))
    if not features and root.find(".//{*}NetworkLink") is not None:
        raise InputError("it only links to another file, which is not followed. Save the places themselves as KML.")
    return Drawing(features, DEGREES)


def _placemark(placemark: ElementTree.Element) -> Feature:
    parts = [shapely.LineString(ring) for ring in _rings(placemark, ".//{*}LineString")]
    for parent in ("", "/{*}MultiGeometry"):
        parts += [shapely.LinearRing(ring) for ring in _rings(placemark, f".{parent}/{{*}}LinearRing")]
    for polygon in placemark.iterfind(".//{*}Polygon"):
        parts.append(shapely.Polygon(_rings(polygon, "{*}outerBoundaryIs")[0], _rings(polygon, "{*}innerBoundaryIs")))
    properties = {"name": placemark.findtext("{*}name", ""), OWN_ID: placemark.get("id")}
    properties |= {each.get("name", ""): each.text for each in placemark.iterfind(".//{*}SimpleData")}
    properties |= {each.get("name", ""): each.findtext("{*}value") for each in placemark.iterfind(".//{*}Data")}
    return shapely.GeometryCollection(parts), {key: value for key, value in properties.items() if value}


def _rings(element: ElementTree.Element, place: str) -> list[Any]:
    """Read the lists of longitudes and latitudes below a place in an element."""
    texts = (re.sub(r"\s*,\s*", ",", each.text or "") for each in element.iterfind(f"{place}//{{*}}coordinates"))
    return [[tuple(map(float, point.split(",")[:2])) for point in text.split()] for text in texts]
