"""Totals of what was typed, on meshes that do not follow it."""

from math import pi, sqrt

import numpy as np
import pytest
from mpi4py import MPI

import fe_rd as rd
from fe_rd.meshing.source import Source
from fe_rd.solver.space.discretisation import Discretisation
from fe_rd.solver.space.fields.cut_cells import CutCells
from tests.support import advanced

DOMAINS = {
    "interval": rd.Domain.interval(1, cells=5),
    "quadrilateral": rd.Domain.rectangle(1, cells=5),
    "triangle": rd.Domain.rectangle(1, cells=5, cell_type="triangle"),
    "disc": rd.Domain.disc(0.5, origin=[0.5, 0.5], h=0.2),
    "hexahedron": rd.Domain.box(1, cells=3, degree=2),
    "tetrahedron": rd.Domain.box(1, cells=4, cell_type="tetrahedron"),
    "tetrahedron-2": rd.Domain.box(1, cells=4, cell_type="tetrahedron", degree=2),
}
BALLS = {1: 2, 2: pi, 3: 4 * pi / 3}
everywhere = pytest.mark.parametrize("domain", DOMAINS.values(), ids=DOMAINS)


def cut_of(domain):
    recipe = domain._recipe
    return CutCells(Discretisation(Source(recipe, MPI.COMM_SELF).mesh(recipe.h), recipe))


def values_of(text, cut):
    return cut.at_nodes(rd.Model({"u": text})._pde.local_reaction[0], {}).values


def squared_distance(cut):
    centre = (0.47, 0.52, 0.44)[: cut.space.nodes.dimension]
    return "(" + " + ".join(f"({axis} - {x})^2" for axis, x in zip("xyz", centre, strict=False)) + ")"


@everywhere
@pytest.mark.parametrize("radius", [0.02, 0.3])
def test_a_round_patch_has_its_measure_and_no_new_extremes(domain, radius):
    cut = cut_of(domain)
    values = values_of(f"where({squared_distance(cut)} < {radius**2}, 1, 0)", cut)
    dimension = cut.space.nodes.dimension
    assert cut.space.nodes.mass @ values == pytest.approx(BALLS[dimension] * radius**dimension, rel=1e-3)
    assert 0 <= values.min() <= values.max() <= 1 + 1e-12


@everywhere
@pytest.mark.parametrize("width", [1e-3, 0.03, 0.1])
def test_a_gaussian_has_its_total(domain, width):
    cut = cut_of(domain)
    values = values_of(f"exp(-{squared_distance(cut)}/{width**2})", cut)
    assert cut.space.nodes.mass @ values == pytest.approx((width * sqrt(pi)) ** cut.space.nodes.dimension, rel=1e-3)
    assert 0 <= values.min() <= values.max() <= 1


@everywhere
def test_smooth_data_stay_nodal(domain):
    cut = cut_of(domain)
    x = cut.space.nodes.points[:, 0]
    assert values_of("exp(x)*cos(x)", cut) == pytest.approx(np.exp(x) * np.cos(x), rel=1e-14)


def test_only_cut_cells_are_averaged():
    cut = cut_of(DOMAINS["quadrilateral"])
    x, y = cut.space.nodes.points.T
    is_far = np.abs(x - 0.5) > 0.11
    assert values_of("where(x < 0.53, sin(y), 2)", cut)[is_far] == pytest.approx(
        np.where(x < 0.53, np.sin(y), 2)[is_far]
    )


@pytest.mark.parametrize("domain", list(DOMAINS.values())[:3], ids=list(DOMAINS)[:3])
def test_a_total_follows_an_edge_across_nodes_and_cells(domain):
    cut = cut_of(domain)
    edges = np.linspace(0.35, 0.45, 21)
    totals = [cut.space.nodes.mass @ values_of(f"where(x < {edge}, 1, 0)", cut) for edge in edges]
    assert np.diff(totals) == pytest.approx(np.diff(edges), rel=0.02)


@pytest.mark.parametrize(
    ("domain", "where", "flux", "inflow"),
    [
        (DOMAINS["quadrilateral"], "y < 1e-9 and 0.31 < x < 0.32", 1, 0.01),
        (DOMAINS["triangle"], "y < 1e-9", "exp(-((x - 0.33)/0.002)^2)", 0.002 * sqrt(pi)),
        (DOMAINS["quadrilateral"], "y < 1e-9", "where(x > 0.77, 2, 0)", 0.46),
        (DOMAINS["hexahedron"], "z < 1e-9 and (x - 0.4)^2 + (y - 0.5)^2 < 0.04", 1, 0.04 * pi),
        (
            rd.Domain.box(1, cells=2, degree=2, cell_type="tetrahedron"),
            "z < 1e-9 and (x - 0.4)^2 + (y - 0.5)^2 < 0.04",
            1,
            0.04 * pi,
        ),
    ],
)
def test_a_flux_has_its_total_wherever_its_edges_lie(domain, where, flux, inflow):
    boundary = {"window": {"where": where, "u": {"flux": flux}}}
    summary = advanced(rd.Model({"u": "laplace(u)"}), domain, 1, initial={"u": 0}, boundary=boundary).summary
    assert summary["species"]["u"]["mean"] == pytest.approx(inflow, rel=1e-3)


@pytest.mark.parametrize("name", ["interval", "quadrilateral"])
def test_a_wall_within_a_cell_resists_as_in_series(name):
    model = rd.Model({"u": "div(where(0.43 < x < 0.432, 0.002, 1)*grad(u))"})
    boundary = {"left": {"u": {"value": 1}}, "right": {"u": {"value": 0}}}
    probes = [[0.8, 0.5][: 1 + (name != "interval")]]
    summary = advanced(model, DOMAINS[name], 30, initial={"u": 0}, boundary=boundary, probes=probes).summary
    assert summary["probes"][0]["values"]["u"] == pytest.approx(0.2 / 1.998, rel=1e-3)
