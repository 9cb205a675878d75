"""The meshes of other programs, on small files made here."""

import gzip
from pathlib import Path

import meshio
import numpy as np
import pytest
from dolfinx import fem, io, mesh
from mpi4py import MPI

import fe_rd as rd
from tests.support import advanced, fields, nodes, report, script

CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], dtype=float)
SIDES = np.array([(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)])
# Each holds a plate of 2 × 3, with the region 7 in half of it, and the boundary 5 along a side of length 2.
DOLFIN = """<dolfin><mesh celltype="triangle" dim="2"><vertices size="4"><vertex index="1" x="2" y="0"/>
<vertex index="0" x="0" y="0"/><vertex index="2" x="2" y="3"/><vertex index="3" x="0" y="3"/></vertices>
<cells size="2"><triangle index="0" v0="2" v1="0" v2="1"/><triangle index="1" v0="0" v1="2" v2="3"/></cells><domains>
<mesh_value_collection dim="2"><value cell_index="0" local_entity="0" value="7"/></mesh_value_collection>
<mesh_value_collection dim="1"><value cell_index="0" local_entity="2" value="5"/></mesh_value_collection>
</domains></mesh></dolfin>"""
PLATES = {
    "freefem": {"a.msh": "4 2 1\n0 0 1\n2 0 1\n2 3 1\n0 3 1\n1 2 3 7\n1 3 4 8\n1 2 5\n"},
    "mfem": {
        "a.mesh": "MFEM mesh v1.0\ndimension\n2\nelements\n2\n7 2 0 1 2\n8 2 0 2 3\nboundary\n1\n5 1 0 1\n"
        "vertices\n4\n2\n0 0\n2 0\n2 3\n0 3\n"
    },
    "triangle": {
        "a.1.ele": "2 3 1\n1 1 2 3 7\n2 1 3 4 8\n# made by Triangle\n",
        "a.1.node": "4 2 0 1\n1 0 0 1\n2 2 0 1\n3 2 3 1\n4 0 3 1\n",
        "a.1.edge": "2 1\n1 1 2 5\n2 1 3 0\n",
    },
    "dolfin": {"a.xml": DOLFIN},
}


def assert_is_the_plate(name, region="7", boundary="5"):
    summary = report(name)
    assert (summary["measure"], summary["regions"][region], summary["boundaries"][boundary]) == pytest.approx((6, 3, 2))


@pytest.mark.parametrize("kind", PLATES)
def test_a_text_mesh_has_its_tags_and_is_refused_when_cut_short(kind):
    for name, text in PLATES[kind].items():
        Path(name).write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    name, text = next(iter(PLATES[kind].items()))
    assert_is_the_plate(name)
    Path(name).write_text(text[: len(text) // 3])
    with pytest.raises(rd.InputError, match="cut short"):
        report(name)


def test_dolfins_xml_may_be_compressed_and_tetgen_counts_from_0():
    Path("a.xml.gz").write_bytes(gzip.compress(DOLFIN.encode()))
    assert_is_the_plate("a.xml.gz")
    Path("b.node").write_text("4 3 0 0\n0 0 0 0\n1 1 0 0\n2 0 2 0\n3 0 0 3\n")
    Path("b.ele").write_text("1 4 0\n0 0 1 2 3\n")
    assert report("b.node")["measure"] == pytest.approx(1)


def test_exodus_has_its_blocks_and_side_sets():
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset("a.exo", "w", format="NETCDF3_64BIT_OFFSET") as file:
        arrays = {"coordx": [0.0, 2, 2, 0], "coordy": [0.0, 0, 3, 3], "connect1": [[1, 3, 4]], "connect2": [[3, 1, 2]]}
        arrays |= {"eb_prop1": [8, 7], "ss_prop1": [5], "elem_ss1": [2], "side_ss1": [2]}
        arrays |= {"eb_names": np.array([b"", b"bay"], "S4").view("S1").reshape(2, 4)}
        for name, values in arrays.items():
            values = np.asarray(values, dtype=np.int32 if np.asarray(values).dtype == int else None)
            axes = [file.createDimension(f"{name}{k}", size) for k, size in enumerate(values.shape)]
            file.createVariable(name, values.dtype, axes)[:] = values
            file[name].elem_type = "TRI3"
    assert_is_the_plate("a.exo", region="bay")


def test_med_has_its_groups():
    blocks = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("line", [[0, 1]])]
    plate = meshio.Mesh(CUBE[:4] * [2, 3, 0], blocks, cell_data={"cell_tags": [[-1, 0], [-2]]})
    plate.cell_tags = {-1: ["bay"], -2: ["inlet"]}
    meshio.write("a.med", plate)
    assert_is_the_plate("a.med", "bay", "inlet")


def test_polygons_and_voxels_are_read_by_vtk():
    header = "# vtk DataFile Version 3.0\nA title\nASCII\nDATASET "
    corners = "POINTS 6 float\n2 0 0 2 1 0 1 1 0 1 2 0 0 2 0 0 0 0\n"
    Path("l.vtk").write_text(f"{header}POLYDATA\n{corners}POLYGONS 1 7\n6 0 1 2 3 4 5\n")
    Path("b.vtk").write_text(f"{header}STRUCTURED_POINTS\nDIMENSIONS 3 2 2\nSPACING 1 2 3\nORIGIN 0 0 0\n")
    assert [report(name)["measure"] for name in ("l.vtk", "b.vtk")] == pytest.approx([3, 12])


def test_without_the_extra_todays_formats_are_read_and_the_others_name_the_command(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    meshio.write("a.vtu", meshio.Mesh(CUBE, [("hexahedron", [range(8)])]))
    assert report("a.vtu")["measure"] == pytest.approx(1)
    for name in ("a.vtp", "a.vtk", "a.exo", "a.svg", "a.asc"):
        Path(name).write_text("something")
        with pytest.raises(rd.InputError, match=r'pip install "\.\[formats\]"'):
            report(name)


@pytest.mark.parametrize("name", ["flow.xdmf", "flow.pvd"])
def test_the_scalars_and_vectors_that_dolfinx_wrote_are_parameters(name):
    square = mesh.create_unit_square(MPI.COMM_SELF, 3, 3)
    source = fem.Function(fem.functionspace(square, ("P", 1)), name="source")
    source.interpolate(lambda x: 1 + x[0] + 3 * x[1])
    velocity = fem.Function(fem.functionspace(square, ("P", 1, (2,))), name="velocity")
    velocity.interpolate(lambda x: np.array([x[1], 2 * x[0]]))
    if name.endswith("xdmf"):
        with io.XDMFFile(MPI.COMM_SELF, name, "w") as file:
            file.write_mesh(square)
            file.write_function(source)
            file.write_function(velocity)
    else:
        with io.VTKFile(MPI.COMM_SELF, name, "w") as file:
            file.write_function([source, velocity])
        del file  # which writes once more as it is freed, in whatever is then the working folder
    model = rd.Model({"u": "s + dot(w, [1, 10])"}, {"s": {"field": "source"}, "w": {"field": "velocity"}})
    simulation = advanced(model, rd.Domain.read(name, degree=1), 1, initial={"u": 0})
    x, y, _ = nodes(simulation)
    assert fields(simulation)[0] == pytest.approx(1 + 21 * x + 4 * y)


def write_boxes(name, boxes, sides=SIDES):
    points = np.vstack([CUBE * size + corner for size, corner in boxes])
    faces = np.vstack([sides + 8 * k for k in range(len(boxes))])
    lines = [f"OFF {len(points)} {len(faces)} 0", *(" ".join(map(str, row)) for row in points)]
    Path(name).write_text("\n".join([*lines, *(" ".join(map(str, [4, *face, 255, 0, 0])) for face in faces)]))


def test_a_closed_surface_is_filled_but_for_its_cavities():
    write_boxes("a.off", [(1, 2), (5, 0), (3, 1), (1, 10)])
    summary = report("a.off", solid=True, scale=2)
    assert (summary["dimension"], summary["holes"]) == (3, 1)
    assert summary["measure"] == pytest.approx(8 * (125 - 27 + 1 + 1))
    write_boxes("a.off", [(1, 0)], SIDES[:5])
    with pytest.raises(rd.InputError, match="open edge"):
        report("a.off", solid=True)


@pytest.mark.parametrize(("name", "advice"), [("a.gml", "ogr2ogr"), ("a.step", "Merge"), ("a.pgn", "meshio convert")])
def test_a_format_that_is_not_read_is_named_with_a_way_to_convert_it(name, advice):
    Path(name).write_text("something")
    with pytest.raises(rd.InputError, match=rf"(?s)does not read \{Path(name).suffix} files.*{advice}.*\.gpkg"):
        report(name)


@pytest.mark.examples
def test_what_dolfinx_wrote_on_two_ranks_is_one_mesh():
    script(
        """
        from dolfinx import io, mesh
        from mpi4py import MPI
        with io.VTKFile(MPI.COMM_WORLD, "cube.pvd", "w") as file:
            file.write_mesh(mesh.create_unit_cube(MPI.COMM_WORLD, 3, 3, 3, mesh.CellType.hexahedron))
        """,
        ranks=2,
    )
    summary = report("cube.pvd")
    assert (summary["cells"], summary["boundaries"]["all"]) == (27, pytest.approx(6))
