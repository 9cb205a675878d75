"""Outlines from maps and drawings, and the choice among their features."""

import json
import sqlite3
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapefile
import shapely

import fe_rd as rd
from fe_rd.meshing.outlines import Outline
from fe_rd.meshing.readers.polygons.outline_files import read_outline
from fe_rd.reading.coordinates import DEGREES, transformer


def read(name, feature=None, text=None):
    if text is not None:
        Path(name).write_text(text, encoding="utf-8")
    drawn = read_outline(Path(name), feature)
    return drawn.area.area, [each.code for each in drawn.remarks if not isinstance(each, str)]


def test_a_feature_with_two_readings_is_reported_and_each_can_be_named():
    features = [
        {"type": "Feature", "id": k + 1, "properties": {"district": "Alpha", "canton": canton}, "geometry": geometry}
        for k, canton in enumerate(["Alpha", "Beta"])
        for geometry in [shapely.box(1000 * k, 0, 1000 * k + 1 + k, 1000).__geo_interface__]
    ]
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert [read("a.geojson", wanted) for wanted in (1, "Alpha")] == [(n, ["ambiguous_feature"]) for n in (2000, 3000)]
    clear = {2: 2000, "id=1": 1000, "place=1": 2000, "Canton = alpha": 1000, "district=Alpha": 3000, "beta": 2000}
    assert {wanted: read("a.geojson", wanted) for wanted in clear} == {key: (n, []) for key, n in clear.items()}


def test_a_shapefiles_code_page_and_deleted_records_are_honoured():
    with shapefile.Writer("a.shp", encoding="cp1251") as writer:
        writer.field("name", size=10)
        for size, name in enumerate(["Старое", "Байкал"], start=1):
            writer.poly([list(shapely.box(0, 0, 1000, size, ccw=False).exterior.coords)])
            writer.record(name)
    Path("a.cpg").write_text("ANSI 1251")
    assert read("a.shp", "байкал") == (2000, [])
    old = "Старое".encode("cp1251")
    Path("a.dbf").write_bytes(Path("a.dbf").read_bytes().replace(b" " + old, b"*" + old))
    assert read("a.shp") == read("a.shp", 1) == (2000, [])


def test_a_geopackages_layers_go_by_name_and_its_unit_is_named():
    raw = pytest.importorskip("pyogrio.raw")
    lake = shapely.box(1e6, 2e5, 1.002e6, 2.01e5)
    to_degrees = transformer("EPSG:2263", DEGREES).transform
    half = shapely.transform(shapely.box(1e6, 2e5, 1.001e6, 2.01e5), to_degrees, interleaved=False)
    for layer, area, system in (("lake", lake, "EPSG:2263"), ("bay", half, "EPSG:4326")):
        raw.write("a.gpkg", shapely.to_wkb([area]), [], [], layer=layer, crs=system, geometry_type="Polygon")
    assert [read("a.gpkg", layer)[0] for layer in ("lake", "bay")] == pytest.approx([2e6, 1e6], rel=1e-5)
    outline = Outline.of(read_outline(Path("a.gpkg"), "lake"), 0.5)
    assert "US survey feet times 0.5" in outline.notes[0]
    from_own = transformer(outline.projection.crs, DEGREES).transform
    assert to_degrees(1e6, 2e5) == pytest.approx((-73.94, 40.72), abs=0.01)  # Brooklyn
    assert from_own(5e5, 1e5) == pytest.approx(to_degrees(1e6, 2e5), abs=1e-4)


def test_a_file_that_refers_to_another_source_is_not_followed():
    Path("other.geojson").write_text(json.dumps(shapely.box(0, 0, 1, 1).__geo_interface__))
    source = f"<SrcDataSource>{Path('other.geojson').absolute()}</SrcDataSource>"
    for name in ("a.gpkg", "a.dxf", "a.kml"):
        with pytest.raises(rd.InputError, match=r"not a valid|no polygon"):
            read(name, text=f'<OGRVRTDataSource><OGRVRTLayer name="other">{source}</OGRVRTLayer></OGRVRTDataSource>')
    with pytest.raises(rd.InputError, match="not followed"):
        read("b.kml", text="<kml><NetworkLink><Link><href>a.kml</href></Link></NetworkLink></kml>")
    database = sqlite3.connect("b.gpkg")
    database.executescript("""PRAGMA writable_schema = ON; INSERT INTO sqlite_master
        VALUES ('table', 'a', 'a', 0, 'CREATE VIRTUAL TABLE a USING VirtualOGR(other.geojson)');""")
    database.close()
    with pytest.raises(rd.InputError, match="refers to another file"):
        read("b.gpkg")


def test_kml_has_names_and_islands_also_when_zipped():
    ring = "<LinearRing><coordinates>{0},{0},9 {1}, {0},9\n{1},{1} {0},{1} {0},{0}</coordinates></LinearRing>".format
    text = f"""<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder>
        <Placemark><Point><coordinates>1,1</coordinates></Point></Placemark>
        <Placemark><name>Léman</name><MultiGeometry><Polygon><outerBoundaryIs>{ring(0, 3)}</outerBoundaryIs>
        <innerBoundaryIs>{ring(1, 2)}</innerBoundaryIs></Polygon></MultiGeometry></Placemark></Folder></kml>"""
    with zipfile.ZipFile("a.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
    assert read("a.kml", "léman", text) == read("a.kmz") == (8, [])


@pytest.mark.parametrize(
    ("body", "area"),
    [
        ('<g transform="scale(2) rotate(30)"><circle r="10"/></g>', 400 * np.pi),
        ('<path fill-rule="evenodd" d="M0 0h30v30h-30z M10 10h10v10h-10z"/>', 800),
        ('<path d="M0 0h30v30h-30z M10 10h10v10h-10z"/>', 900),
        ('<path d="M0 0h30v30h-30z M10 10v10h10v-10z"/>', 800),
        ('<path d="M0 0Q15 30 30 0z"/><defs><rect width="99" height="99"/></defs>', 300),
        ('<rect width="30" height="30"/><rect x="5" y="5" width="10" height="10" fill="white"/>', 800),
        ('<g fill="none" stroke="red"><rect width="30" height="30"/><rect x="5" y="5" width="9" height="9"/></g>', 819),
        ('<rect width="3" height="3"/><rect width="30" height="30" style="display:none"/>', 9),
    ],
)
def test_an_svg_is_what_it_paints_in_its_own_units(body, area):
    pytest.importorskip("svgelements")
    text = f'<svg xmlns="http://www.w3.org/2000/svg" width="50mm" height="50mm" viewBox="0 0 100 100">{body}</svg>'
    assert read("a.svg", text=text) == (pytest.approx(area, rel=2e-4), [])


def test_an_svgs_y_points_up_and_its_shapes_go_by_id():
    pytest.importorskip("svgelements")
    Path("a.svg").write_text('<svg viewBox="0 0 9 9"><rect id="a" width="1" height="2"/><circle r="4"/></svg>')
    assert read_outline(Path("a.svg"), "a").area.bounds == pytest.approx((0, 7, 1, 9))


def test_a_dxfs_lines_and_arcs_are_joined_and_a_loose_line_is_warned_of():
    pytest.importorskip("pyogrio")
    entities = [
        ("ARC", {8: "wall", 10: 0, 20: 0, 40: 2, 50: 0, 51: 180}),
        ("LINE", {8: "wall", 10: -2, 20: 0, 11: 2.000001, 21: 0}),
        ("CIRCLE", {8: "pillar", 10: 0, 20: 1, 40: 0.5}),
        ("LINE", {8: "notes", 10: 5, 20: 5, 11: 6, 21: 5}),
    ]
    body = "".join(f"0\n{kind}\n" + "".join(f"{code}\n{n}\n" for code, n in keys.items()) for kind, keys in entities)
    text = f"0\nSECTION\n2\nENTITIES\n{body}0\nENDSEC\n0\nEOF\n"
    assert read("a.dxf", text=text) == (pytest.approx(1.75 * np.pi, rel=1e-4), ["open_lines"])
    assert read("a.dxf", "wall") == (pytest.approx(2 * np.pi, rel=1e-4), [])
