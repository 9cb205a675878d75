from dataclasses import replace

import numpy as np
import pytest
from dolfinx import mesh
from mpi4py import MPI

import fe_rd as rd
from tests.support import advanced, slope

HEAT = rd.Model({"u": "laplace(u)"})
SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]


@pytest.mark.parametrize(
    ("domain", "measure", "tolerance"),
    [
        (rd.Domain.ellipse([1, 3], h=0.3), 3 * np.pi, 1e-4),
        (rd.Domain.annulus([2, 1], h=0.3, cell_type="quadrilateral"), 3 * np.pi, 1e-6),
        (rd.Domain.annulus([0.95, 1], h=1), np.pi * (1 - 0.95**2), 1e-3),
        (rd.Domain.sphere(2, h=0.5), 16 * np.pi, 1e-4),
        (rd.Domain.torus([3, 1], h=0.4), 12 * np.pi**2, 1e-4),
        (rd.Domain.ball(1, h=0.15), 4 * np.pi / 3, 1e-2),
        (rd.Domain.polygon(SQUARE, holes=[[[1, 1], [2, 1], [1, 2]]], h=1), 15.5, 1e-12),
        (rd.Domain.rectangle(4, h=0.4) - rd.Domain.disc(1, origin=[2, 2]), 16 - np.pi, 1e-4),
        (rd.Domain.disc(1, h=0.2) | rd.Domain.rectangle(2), 4 + 0.75 * np.pi, 1e-4),
        (rd.Domain.box(2, h=0.5).difference(rd.Domain.box(1), rd.Domain.box(0.5, origin=1.5)), 6.875, 1e-12),
    ],
    ids=lambda item: repr(item)[:24],
)
@pytest.mark.examples
def test_each_shape_has_its_measure_and_its_run_can_be_repeated(domain, measure, tolerance):
    result = rd.simulate(HEAT, domain, end=0.01, frames=1, initial={"u": "2 + x"}, out="out")
    assert result.weights.sum() == pytest.approx(measure, rel=tolerance)
    assert np.ptp(result.series["u_mean"]) < 1e-12
    given = domain._recipe
    assert rd.Case.read("out/case.toml").domain._recipe == replace(given, degree=given.degree_on(given.cell_type))


def test_a_spherical_harmonic_decays_at_third_order():
    points = np.random.default_rng(0).normal(size=(100, 3))
    points /= np.linalg.norm(points, axis=1)[:, None]
    sizes, errors = [0.3, 0.15, 0.075], []
    for h in sizes:
        summary = advanced(
            HEAT, rd.Domain.sphere(1, h=h), 0.05, initial={"u": "x*y*z"}, probes=points, tolerance=1e-8
        ).summary
        values = [probe["values"]["u"] for probe in summary["probes"]]
        errors.append(np.sqrt(np.mean((values - np.exp(-12 * 0.05) * points.prod(axis=1)) ** 2)))
    assert slope(sizes, errors) > 2.75
    assert errors[-1] < 2e-5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rd.Domain.polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), r"crosses itself at \(0.5, 0.5\)"),
        (lambda: rd.Domain.polygon([[0, 0], [1, 1]]), "three different points"),
        (lambda: rd.Domain.annulus([1, 1]), "two different radii"),
        (lambda: rd.Domain.disc(1) - rd.Domain.disc(2), "nothing is left"),
        (lambda: rd.Domain.disc(1) | rd.Domain.ball(2), "all flat or all solid"),
    ],
)
def test_a_bad_shape_is_refused(make, message):
    with pytest.raises(rd.InputError, match=message):
        rd.Simulation(HEAT, make(), initial={"u": 1})


@pytest.mark.parametrize("radii", [[1, 0.3], [1, 1]])
def test_curved_quadrilaterals_leave_no_node_without_weight(radii):
    domain = rd.Domain.ellipse(radii, h=0.5, cell_type="quadrilateral")
    weights = rd.Simulation(HEAT, domain, initial={"u": 1}, progress=False)._runner.run.space.nodes.mass
    assert weights.min() > 1e-4 * weights.max()


def test_mirrored_tetrahedra_are_written_with_positive_volumes():
    cube = mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2)
    cube.topology.create_entities(1)
    result = rd.simulate(HEAT, rd.Domain(mesh.refine(cube)[0]), initial={"u": 1}, end=1, frames=1, progress=False)
    corners = result.points[result._reader.array("mesh/cells")]
    assert np.sum(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6 == pytest.approx(1)
