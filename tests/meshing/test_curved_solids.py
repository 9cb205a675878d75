"""Curved tetrahedra, from files and from shapes."""

import dataclasses
from pathlib import Path

import meshio
import numpy as np
import pytest

import fe_rd as rd
from fe_rd.meshing.arrays import MeshArrays, lagrange
from fe_rd.meshing.generators.curving import unfolded, volume_of, with_middles
from fe_rd.meshing.generators.generate import shape_mesh
from fe_rd.meshing.generators.gmsh_session import gmsh_session
from fe_rd.meshing.refine import refined
from tests.support import report

VOLUME = 4 / 3 * np.pi
CORNERS = np.vstack([np.zeros(3), np.eye(3)])
VTK_EDGES = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]


def write_one_cell(bulge):
    """The middle of the edge on the x axis is moved along y. That adds -bulge/6 to the volume of 1/6."""
    points = np.vstack([CORNERS, CORNERS[VTK_EDGES].mean(axis=1)])
    points[4, 1] += bulge
    meshio.write("cell.vtu", meshio.Mesh(points, [("tetra10", [list(range(10))])]))
    return "cell.vtu"


def least_jacobian(mesh):
    """As a share of the straight cell's, at more points than `unfolded` looks at."""
    slopes = lagrange("tetrahedron", 2).tabulate(1, lagrange("tetrahedron", 9).points)[1:, :, :, 0].swapaxes(0, 1)
    nodes = mesh.points[mesh.cells]
    return np.min(np.linalg.det(slopes[:, None] @ nodes) / np.linalg.det(nodes[:, 1:4] - nodes[:, :1]))


@pytest.mark.parametrize("keys", [{}, {"degree": 2}, {"h": 0.6}], ids=str)
def test_a_curved_cell_has_its_exact_volume_at_either_degree_and_when_refined(keys):
    summary = report(write_one_cell(-0.2), **keys)
    assert summary["measure"] == pytest.approx(1.2 / 6, rel=1e-12)
    assert summary["cells"] == (8 if "h" in keys else 1)
    assert any("degree = 2" in note for note in summary["notes"]) == ("degree" not in keys)


def test_cells_of_second_order_that_are_straight_count_as_such():
    summary = report(write_one_cell(0))
    assert (summary["nodes"], summary["notes"]) == (4, [])


def test_a_folded_cell_is_made_straighter_and_the_run_says_so():
    summary = report(write_one_cell(0.4), degree=2)
    assert "folded" in summary["notes"][0]
    assert 0.75 / 6 < summary["measure"] < 0.85 / 6


@pytest.mark.examples
@pytest.mark.usefixtures("without_pictures")
def test_a_ball_from_gmsh_stays_curved_in_the_report_and_in_a_run():
    with gmsh_session({"Mesh.MeshSizeMax": 0.5}) as gmsh:
        gmsh.model.occ.addSphere(0, 0, 0, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)
        gmsh.write("ball.msh")
        cells = gmsh.model.mesh.getElements(3)[1][0]
        points, weights = gmsh.model.mesh.getIntegrationPoints(11, "Gauss4")
        volume = np.sum(gmsh.model.mesh.getJacobians(11, points)[1].reshape(len(cells), -1) @ weights)
    summary = report("ball.msh")
    assert (summary["cells"], summary["measure"]) == (len(cells), pytest.approx(volume, rel=1e-10))
    assert summary["boundaries"]["all"] == pytest.approx(4 * np.pi, rel=1e-3)
    for degree in (None, 2):
        domain = rd.Domain.read("ball.msh", degree=degree)
        result = rd.simulate(rd.Model({"u": "laplace(u)"}), domain, end=1, initial={"u": "2 + x"}, progress=False)
        assert result.weights.sum() == pytest.approx(volume, rel=1e-10)
        assert np.ptp(result.series["u_mean"]) < 1e-12
        assert (result.summary["mesh"]["degree"], result.summary["mesh"]["verdict"]) == (degree or 1, "resolved")


@pytest.mark.examples
def test_a_script_gets_curved_cells_for_degree_two():
    Path("ball.geo").write_text('SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;\n')
    assert report("ball.geo")["measure"] < 0.98 * VOLUME
    assert report("ball.geo", degree=2)["measure"] == pytest.approx(VOLUME, rel=1e-3)


@pytest.mark.parametrize(
    ("domain", "volume"),
    [
        (rd.Domain.ball(1) - rd.Domain.ball(0.97), VOLUME * (1 - 0.97**3)),
        (rd.Domain.ball(1) - rd.Domain.ball(1, origin=[0.2, 0, 0]), VOLUME - np.pi * 4.2 * 1.8**2 / 12),
    ],
    ids=["shell", "crescent"],
)
def test_thin_solids_have_no_folded_cells(domain, volume):
    mesh = shape_mesh(domain._recipe.geometry, 0.3, "tetrahedron", 2, [])
    assert least_jacobian(mesh) > 0.02
    assert volume_of(mesh) == pytest.approx(volume, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_randomly_bent_cells_are_unfolded_and_keep_their_vertices(seed):
    mesh = with_middles(refined(refined(MeshArrays(CORNERS, np.arange(4)[None], "tetrahedron"))))
    moves = np.random.default_rng(seed).normal(0, 0.03, mesh.points.shape)
    moves[mesh.vertices] = 0
    bent = dataclasses.replace(mesh, points=mesh.points + moves)
    mended, count = unfolded(bent)
    assert least_jacobian(bent) < 0 < least_jacobian(mended) and count
    assert np.array_equal(mended.points[mesh.vertices], mesh.points[mesh.vertices])
    assert unfolded(mended)[1] == 0


def test_a_curved_condition_in_a_ball_gets_curved_cells():
    summary = report(shape="ball", radius=1, h=0.2, degree=2, regions={"core": {"where": "x^2 + y^2 + z^2 < 0.36"}})
    assert summary["measure"] == pytest.approx(VOLUME, rel=1e-4)
    assert summary["regions"]["core"] == pytest.approx(VOLUME * 0.6**3, rel=0.015)
