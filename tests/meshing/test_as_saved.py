"""Domain files as editors, spreadsheets and other programs save them, and where the libraries would misread them."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
import shapely
from dolfinx import io, mesh
from mpi4py import MPI
from PIL import Image

import fe_rd as rd
from fe_rd.api.domain_report import report_on_file
from fe_rd.meshing.outlines import Outline
from fe_rd.meshing.quality import quality_warning
from fe_rd.meshing.readers.image_files import read_image
from fe_rd.meshing.readers.meshes.mesh_files import read_mesh_file
from fe_rd.meshing.readers.polygons.outline_files import read_outline
from fe_rd.problem.domain.shapes import DomainFile

POINTS = np.array([[0, 0, 0], [2.5, 0, 0], [2.5, 1.5, 0], [0, 1.5, 0]])
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]], dtype=np.int32)


def arrays(name, text=None):
    if text is not None:
        Path(name).write_text(text)
    return read_mesh_file(Path(name), None)[0]


def area(mesh, cells=slice(None)):
    return shapely.area(shapely.convex_hull(shapely.multipoints(mesh.points[mesh.vertices[cells]]))).sum()


def outline(name, text, feature=None):
    Path(name).write_text(text if isinstance(text, str) else json.dumps(text), encoding="utf-8")
    return Outline.of(read_outline(Path(name), feature), 1)


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings, **members):
    return {"type": "Polygon", "coordinates": rings, **members}


@pytest.mark.parametrize("suffix", ["msh", "vtk", "mesh", "inp", "obj", "stl", "ply"])
def test_a_text_mesh_may_have_any_encoding_and_line_ends(suffix):
    options = {"binary": False} if suffix in ("msh", "vtk", "stl", "ply") else {}
    kind = {"file_format": "gmsh22"} if suffix == "msh" else {}
    meshio.write(f"clean.{suffix}", meshio.Mesh(POINTS, [("triangle", TRIANGLES)]), **options, **kind)
    text, path = Path(f"clean.{suffix}").read_text(), Path(f"étang (2) $HOME;.{suffix.upper()}")
    for encoding, end in [("utf-8-sig", "\r"), ("utf-16", " \r\n")]:
        path.write_bytes((text + "\n \n").replace("\n", end).encode(encoding))
        assert area(arrays(path)) == pytest.approx(3.75)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,\n0,0,\n2.5,0,\n2.5,1.5,\n,,\n",
        "0,0,\n2.5,0,\n2.5,1.5,\n",
        "Pond, May 2024\nPoints,3\n\nY (m)\tX (m)\n0\t0\n0\t2,5\n\n1,5\t2,5",
        "sep=;\nname;x;y\n;m;m\nA;0;0\nB, north;2,5;0\nC;2,5;1,5\nTotal;5;1,5\n",
        "x (m)  y (m)\n0  0\n2,5 0\n2,5   1,5",
        '"y","x"\n"0","0"\n"0","2,5"\n"1,5","2,5"\n',
        "# y,x\n0,0\n0,2.5e0\n1.5,２.５\n",
        "```csv\nx|y\n−0|0\n2.5|0\n2.5|1.5\n```\n",
    ],
)
def test_an_outline_is_found_among_titles_units_and_totals(text):
    assert outline("pond.csv", text).area.equals(shapely.Polygon([(0, 0), (2.5, 0), (2.5, 1.5)]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,O\n2,0\n2,1\n0,1", 'line 1: "O" is not a number'),
        ("x,y\n#REF!,0\n2,0\n2,1\n0,1", 'line 2: "#REF!" is not a number'),
        ("x,y\n0,\n2,0\n2,1\n0,1", "line 2 lacks a coordinate"),
        ('x,y\n0,0\n"1,250",0\n0,1', "could be 1250 or 1.25"),
        ("x;y\n0;0\n1.250;0\n0;1,5", "could be 1250 or 1.25"),
        ("x;y\n0;0\n1.250;0\n0;900", "could be 1250 or 1.25"),
        ("x;y\n0;0\n1 250,5;0\n0;1", "thousands separator"),
        ("x,y\n0,0\n2,5,0\n0,1", "line 3 has more cells"),
        ("x,y,x error\n0,0,1\n2,0,1\n0,1,1", 'both "x" and "x error"'),
        ("0,0\n2,0\n0,1\n0,0\n5,5\n6,6", "begins on line 5"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(text, message):
    with pytest.raises(rd.InputError, match=message):
        outline("pond.csv", text)


def test_rings_within_rings_alternate_between_water_and_land():
    rings = [box(0, 0, 900, 900), box(100, 100, 800, 800), box(200, 200, 700, 700)]
    rows = "\n".join(f"{x},{y}" for ring in rings for x, y in ring)
    lines = {"type": "MultiLineString", "coordinates": rings}
    assert outline("a.csv", rows).area.area == outline("a.json", lines).area.area == 900**2 - 700**2 + 500**2


def test_features_go_by_their_place_in_the_file_or_their_id_and_may_have_heights():
    high = [[*point, 5, 1] for point in box(0, 0, 400, 2)[:-1]] + [[0, 0]]
    shapes = [{"type": "Point", "coordinates": [0, 0]}, polygon(box(0, 0, 400, 1)), polygon(high)]
    features = [{"type": "Feature", "id": f"L{i}", "geometry": each} for i, each in enumerate(shapes)]
    document = {"type": "FeatureCollection", "features": features}
    assert [outline("a.geojson", document, wanted).area.area for wanted in (1, 2, "l2")] == [400, 800, 800]


def test_longitudes_run_on_across_the_date_line_and_across_greenwich():
    square = outline("a.geojson", polygon(box(-1, 0, 1, 1))).area.area
    cut = {"type": "MultiPolygon", "coordinates": [[box(179, 0, 180, 1)], [box(-180, 0, -179, 1)]]}
    for document in (cut, polygon(box(179, 0, -179, 1)), polygon(box(359, 0, 1, 1))):
        joined = outline("a.geojson", document).area
        assert (joined.geom_type, joined.area) == ("Polygon", pytest.approx(square, rel=1e-6))
    wide = outline("a.geojson", polygon(box(-100, 0, 100, 1)))
    assert wide.area.area == pytest.approx(100 * square, rel=1e-4)
    assert "differ from those on the ground" in wide.notes[-1]
    with pytest.raises(rd.InputError, match="round the globe"):
        outline("a.geojson", polygon(box(-180, -90, 180, -70)))


def test_a_named_coordinate_system_is_looked_up():
    def named(code, ring):
        return outline("a.geojson", polygon(ring, crs={"type": "name", "properties": {"name": f"EPSG:{code}"}}))

    assert named(4674, box(-50, 0, -49, 1)).area.area == pytest.approx(111.32 * 110.57, rel=1e-3)
    assert named(32633, box(5e5, 6e6, 5.01e5, 6.001e6)).notes == (
        "Lengths are metres, as in the file's coordinate system, WGS 84 / UTM zone 33N.",
    )
    # Mercator's map doubles lengths at 60 degrees.
    assert "by up to 100 %" in named(3857, box(0, 8.3997e6, 100, 8.3998e6)).notes[1]
    assert outline("a.wkt", "SRID=4269;POLYGON ((0 0, 1 0, 1 1, 0 0))").projection is not None


def test_a_photograph_is_turned_as_it_is_shown():
    pixels, tags = np.zeros((10, 30), dtype=np.uint8), Image.Exif()
    pixels[2:8, 2:28], tags[0x0112] = 255, 6
    Image.fromarray(pixels).save("mask.png", exif=tags)
    assert read_image(DomainFile(Path("mask.png"))).area.bounds == (2, 2, 8, 28)


OLD_MSH = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n2\n1 5 "bay"\n2 5 "bay"\n$EndPhysicalNames
$Nodes\n4\n40 0 1 0\n10 0 0 0\n20 2 0 0\n30 2 3 0\n$EndNodes
$Elements\n3\n1 1 2 5 1 10 20\n2 2 2 5 1 10 20 30\n3 2 2 6 1 10 30 40\n$EndElements
$NodeData\n1\n"depth"\n1\n0\n3\n0\n1\n4\n10 0\n20 2\n30 5\n40 1\n$EndNodeData
$ElementData\n1\n"soil"\n1\n0\n3\n0\n1\n2\n3 60\n2 50\n$EndElementData
"""
NEW_MSH = """$MeshFormat\n4.1 0 8\n$EndMeshFormat
$Entities\n0 1 1 0\n1 0 0 0 2 0 0 0 0\n1 0 0 0 2 3 0 2 7 8 0\n$EndEntities
$Nodes\n1 3 1 3\n2 1 0 3\n1\n2\n3\n0 0 0\n2 0 0\n2 3 0\n$EndNodes
$Elements\n2 2 1 2\n1 1 1 1\n1 1 2\n2 1 2 1\n2 1 2 3\n$EndElements
"""


def test_gmsh_fields_go_by_their_numbers_and_groups_may_share_a_name_or_an_entity():
    old = arrays("old.msh", OLD_MSH)
    assert old.fields["depth"] == pytest.approx(old.points[old.vertices].sum(axis=2))
    assert {name: (area(old, cells), old.fields["soil"][cells[0], 0]) for name, cells in old.regions.items()} == {
        "bay": (3, 50),
        "6": (1, 60),
    }
    assert list(old.boundaries) == ["bay"]
    assert sorted(arrays("new.msh", NEW_MSH).regions) == ["7", "8"]


def test_a_mesh_with_an_unknown_element_is_refused():
    with pytest.raises(rd.InputError, match="damaged"):
        arrays("bad.msh", OLD_MSH.replace("2 2 2 5 1 10 20 30", "2 99 2 5 1 10 20 30"))


def test_abaqus_blocks_comments_and_sets_are_all_followed():
    Path("in").mkdir()
    Path("in/nodes.inp").write_text("*Node\n3, 2, 3\n4, 0, 1\n")
    text = """*Heading\nA pond, deep\n*Node\n1, 0, 0\n** a comment\n2, 2, 0\n*Include, input=nodes.inp
    *Element, type=cpe3\n1, 1, 2, 3\n*Element, type=DC2D3, elset=Bay\n** another\n2, 1, 3,\n4
    *Elset, elset=both, generate\n1, 2, 1\n*Elset, elset=again\nbay\n"""
    pond = arrays("in/pond.inp", text)
    assert {name: area(pond, cells) for name, cells in pond.regions.items()} == {"Bay": 1, "both": 4, "again": 1}
    with pytest.raises(rd.InputError, match="moved parts"):
        arrays("in/pond.inp", text + "*Instance, name=A, part=P\n5, 0, 0\n*End Instance")


def test_a_mesh_with_tags_from_dolfinx_has_them_as_parts():
    square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    square.topology.create_connectivity(1, 2)
    with io.XDMFFile(MPI.COMM_SELF, "square.xdmf", "w") as file:
        file.write_mesh(square)
        for dimension, reach in ((1, 0), (2, 0.5)):
            chosen = mesh.locate_entities(square, dimension, lambda x, reach=reach: x[0] <= reach + 1e-9)
            tags = mesh.meshtags(square, dimension, chosen, 7 * dimension)
            tags.name = f"tags{dimension}"
            file.write_meshtags(tags, square.geometry)
    summary = report_on_file({"file": "square.xdmf"}).summary
    assert (summary["cells"], summary["boundaries"]["7"], summary["regions"]["14"]) == pytest.approx((8, 1, 0.5))


def test_a_header_cut_short_is_refused():
    with pytest.raises(rd.InputError, match="cut short"):
        arrays("a.ply", "ply\nformat ascii 1.0\nelement vertex 3\n")


def test_medit_keeps_all_digits():
    text = "MeshVersionFormatted 1\nDimension 2\nVertices 3\n6000000.1 0 0\n6000000.3 0 0\n6000000.3 1 0\n"
    assert area(arrays("a.mesh", text + "Triangles 1\n1 2 3 0\nEnd")) == pytest.approx(0.1)


def test_cells_that_meshio_would_drop_are_read():
    meshio.vtu.write("a.vtu", meshio.Mesh(POINTS, [("triangle", TRIANGLES)]), binary=False)
    text = Path("a.vtu").read_text()
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    assert area(arrays("a.vtu", text.replace(piece, piece + piece.replace("2.50", "-2.50")))) == 7.5
    assert area(arrays("a.vtu", text.replace("5\n5\n", "5\n6\n"))) == 3.75
    assert area(arrays("a.vtu", text.replace("5\n5\n", "69\n69\n"))) == 3.75


def test_a_face_that_is_not_convex_keeps_its_area_and_a_folded_cell_is_named():
    corners = "".join(f"v {x} {y} 0\n" for x, y in [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)])
    assert area(arrays("a.obj", corners + "f 1 2 3 4 5 6")) == 3
    assert quality_warning(arrays("a.obj", corners + "f 6 1 2 5")) is None
    assert "folded" in quality_warning(arrays("a.obj", corners + "f 6 1 5 2"))
