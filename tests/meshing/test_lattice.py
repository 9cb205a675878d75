"""Flat domains that are filled with a lattice."""

import numpy as np
import pytest
import shapely
from scipy.special import jnp_zeros

import fe_rd as rd
from fe_rd.meshing.generators.lattice import filled_outline
from fe_rd.meshing.outlines import pieces_of
from tests.support import advanced, fields, nodes, script


@pytest.mark.parametrize("seed", range(4))
def test_the_cells_tile_a_random_lake_and_most_are_alike(seed):
    random = np.random.default_rng(seed)
    discs = shapely.buffer(shapely.points(random.uniform(0, 3, (16, 2))), random.uniform(0.2, 0.9, 16), quad_segs=3)
    lake = shapely.difference(shapely.union_all(discs[:12]), shapely.union_all(shapely.buffer(discs[12:], -0.3)))
    h = 0.035
    mesh = filled_outline(pieces_of(lake), h, "triangle")
    areas = shapely.area(shapely.polygons(mesh.points[mesh.cells]))
    assert areas.sum() == pytest.approx(lake.area, rel=1e-10)
    assert np.isclose(areas, 3**0.5 / 4 * h**2, rtol=1e-9).mean() > 0.7
    assert areas.min() > 0
    # The edges that have a cell on one side only are the shore, so there is no crack or hanging node.
    edges, uses = np.unique(np.sort(mesh.cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0, return_counts=True)
    assert uses.max() == 2
    assert shapely.length(shapely.linestrings(mesh.points[edges[uses == 1]])).sum() == pytest.approx(lake.length)
    assert mesh.edge_lengths().max() < 1.6 * h


def test_a_disc_keeps_its_curved_shore_and_its_slowest_mode():
    domain = rd.Domain.disc(1, h=0.035, mesh_tolerance=False)
    simulation = rd.Simulation(
        rd.Model({"u": "laplace(u)"}), domain, initial={"u": "x"}, tolerance=1e-7, progress=False
    )
    deviations = []
    for time in (0.6, 0.8):
        simulation.advance(time)
        deviations.append(simulation.summary["species"]["u"]["std"])
    assert np.log(deviations[0] / deviations[1]) / 0.2 == pytest.approx(jnp_zeros(1, 1)[0] ** 2, rel=1e-5)
    x, y, _ = nodes(simulation)
    assert len(np.unique(y[x**2 + y**2 < 0.8].round(9))) < 250
    assert np.count_nonzero(np.isclose(x**2 + y**2, 1, rtol=1e-9)) >= 4 * np.pi / 0.035


def test_periodic_sides_still_match():
    shape = rd.Domain.rectangle(2, periodic=True, h=0.035, mesh_tolerance=False, cell_type="triangle")
    simulation = advanced(rd.Model({"u": "laplace(u)"}), shape, 0.05, initial={"u": "sin(pi*x)*sin(pi*y)"})
    x, y, _ = nodes(simulation)
    assert fields(simulation)[0] == pytest.approx(
        np.exp(-0.1 * np.pi**2) * np.sin(np.pi * x) * np.sin(np.pi * y), abs=1e-3
    )


@pytest.mark.examples
def test_two_ranks_take_a_lattice_in_strips_and_keep_its_answer():
    text = """
        from mpi4py import MPI
        domain = rd.Domain.disc(1, h=0.035, mesh_tolerance=False)
        simulation = rd.Simulation(rd.Model({"u": "laplace(u)"}), domain, initial={"u": "y"}, progress=False)
        simulation.advance(0.1)
        heights = simulation["u"].function_space.tabulate_dof_coordinates()[:, 1]
        assert MPI.COMM_WORLD.size == 1 or 0.95 < np.ptp(heights) < 1.05
        deviation = simulation.summary["species"]["u"]["std"]
        if MPI.COMM_WORLD.rank == 0:
            print(deviation)
    """
    one, two = (float(script(text, ranks=ranks).stdout) for ranks in (1, 2))
    assert two == pytest.approx(one, rel=1e-4)
