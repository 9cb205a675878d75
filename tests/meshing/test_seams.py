"""Pieces that touch are joined, or refused with the place. They never have a wall between them."""

from pathlib import Path

import meshio
import numpy as np
import pytest

import fe_rd as rd
from fe_rd.meshing.arrays import MeshArrays, entity_vertices, unique_rows
from fe_rd.meshing.seams import SeamError, conforming
from tests.support import advanced, codes, report

CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], dtype=float)


def strip(left, heights):
    """The points and quadrilaterals of a unit square that is cut at these heights."""
    points = [(left + x, y) for y in heights for x in (0, 1)]
    return np.array(points, dtype=float), 2 * np.arange(len(heights) - 1)[:, None] + np.arange(4)


def plate(first, second, shift=0.0):
    (a, a_cells), (b, b_cells) = strip(0, first), strip(1 + shift, second)
    points, cells = np.vstack([a, b]), np.vstack([a_cells, b_cells + len(a)])
    kept, numbers = unique_rows(points)
    regions = {"right": np.arange(len(a_cells), len(cells))}
    fields = {"depth": points[cells] @ [1, 3]}
    return MeshArrays(points[kept], numbers[cells], "quadrilateral", regions=regions, fields=fields)


def perimeter(mesh):
    edges = np.sort(mesh.cells[:, entity_vertices(mesh.cell_type, 1)].reshape(-1, 2), axis=1)
    edges, counts = np.unique(edges, axis=0, return_counts=True)
    return np.linalg.norm(np.diff(mesh.points[edges[counts == 1]], axis=1), axis=2).sum()


@pytest.mark.parametrize("seed", range(10))
def test_unmatched_nodes_are_joined_and_keep_regions_and_fields(seed):
    random = np.random.default_rng(seed)
    heights = [np.unique([0, 1, *random.integers(1, 40, count) / 40]) for count in (3, 7)]
    mesh, notes = conforming(plate(*heights, shift=seed % 2 * 1e-9))
    areas = np.abs(np.linalg.det(np.diff(mesh.points[mesh.cells], axis=1))) / 2
    assert (perimeter(mesh), areas.sum(), areas[mesh.regions["right"]].sum()) == pytest.approx((6, 2, 1))
    assert mesh.fields["depth"] == pytest.approx(mesh.points[mesh.cells] @ [1, 3], abs=1e-8)
    assert "x = 1," in notes[-1]


def test_a_narrow_gap_stays_and_an_overlap_is_refused():
    mesh, notes = conforming(plate([0, 1], [0, 0.5, 1], shift=0.01))
    assert (perimeter(mesh), notes) == (pytest.approx(8), [])
    with pytest.raises(SeamError, match="overlap"):
        conforming(plate([0, 1], [0.1, 0.5, 0.9], shift=-0.2))


def test_nodes_that_hang_on_a_curved_seam_are_refused():
    circle = np.column_stack([np.cos(np.arange(24) * np.pi / 12), np.sin(np.arange(24) * np.pi / 12)])
    disc = [(48, k, (k + 2) % 24) for k in range(0, 24, 2)]
    ring = [cell for k in range(24) for j in [(k + 1) % 24] for cell in ((k, j, 24 + k), (j, 24 + j, 24 + k))]
    with pytest.raises(SeamError):
        conforming(MeshArrays(np.vstack([circle, 2 * circle, [0, 0]]), np.array(disc + ring), "triangle"))


def test_a_seam_between_solids_is_refused_with_its_place():
    small = CUBE * [1, 0.5, 0.5] + [1, 0, 0]
    meshio.write("two.vtu", meshio.Mesh(np.vstack([CUBE, small]), [("hexahedron", np.arange(16).reshape(2, 8))]))
    with pytest.raises(rd.InputError, match="without sharing their nodes, at x = 1,"):
        report("two.vtu")


def test_heat_crosses_the_seam_of_a_geometry_whose_groups_are_kept():
    Path("plate.geo").write_text("""SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};
        MeshSize{1:4} = 0.13; MeshSize{5:8} = 0.2;
        Physical Surface("near") = {1}; Physical Surface("far") = {2}; Physical Curve("hot") = {4};
        Save "plate.msh";""")
    settings = {"initial": {"u": 0}, "boundary": {"hot": {"u": {"value": 1}}}, "probes": [[2, 0.5]], "tolerance": 1e-6}
    model = rd.Model({"u": "D*laplace(u)"}, {"D": {"near": 1, "far": 1}})
    summary = advanced(model, rd.Domain.read("plate.geo"), 1, **settings).summary
    odd = 2 * np.arange(9) + 1
    exact = 1 - np.sum(4 / np.pi / odd * (-1) ** np.arange(9) * np.exp(-((odd * np.pi / 4) ** 2)))
    assert summary["probes"][0]["values"]["u"] == pytest.approx(exact, abs=2e-4)
    assert not list(Path().rglob("*.msh"))


def test_solids_of_a_geometry_that_overlap_are_joined():
    Path("two.geo").write_text("""SetFactory("OpenCASCADE");
        Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {0.5, 0.25, 0.25, 1, 0.5, 0.5}; MeshSize{:} = 0.5;
        Physical Volume("block") = {1}; Physical Volume("peg") = {2};""")
    summary = report("two.geo")
    assert (summary["measure"], summary["boundaries"]["all"]) == pytest.approx((1.125, 7))
    assert summary["regions"] == pytest.approx({"block": 1, "peg": 0.25})


def test_only_the_lines_round_a_region_get_a_warning():
    for count, expected in ((4, ["only_lines"]), (3, [])):
        lines = [("line", [[i, (i + 1) % 4] for i in range(count)])]
        meshio.write("lines.vtu", meshio.Mesh(CUBE[:4], lines))
        assert codes(report("lines.vtu")) == expected
