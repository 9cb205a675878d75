"""The files, exports, pictures and measures of runs with compartments or growth."""

from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

import fe_rd as rd
from tests.compartments.cases import BULK_SURFACE, DIFFUSION, ON_THE_BOUNDARY, PERMEABLE, UNCHECKED, halves, run


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """A disc with a membrane, whose radius is 1 + t."""
    disc = rd.Domain.disc(1, h=0.2, growth="1 + t", **UNCHECKED)
    start = {"c": 1, "m": "2 + cos(5*atan2(y, x))"}
    out = tmp_path_factory.mktemp("cell")
    return run(BULK_SURFACE, disc, 1, tolerance=1e-4, initial=start, out=out, **ON_THE_BOUNDARY)


@pytest.fixture(scope="module")
def nucleus(tmp_path_factory):
    """A jump at x = 0, with a species that lives on its left."""
    model = rd.Model({"u": "div(D*grad(u))", "n": "laplace(n)"}, {"D": {"core": 1, "rest": 2}})
    settings = {"initial": {"u": "where(x < 0, 1, 0)", "n": 3}, "compartments": {"n": {"region": "core"}}}
    out = tmp_path_factory.mktemp("nucleus")
    return run(model, halves(2, h=0.25), 0.1, tolerance=1e-4, out=out, **settings, **PERMEABLE)


def blocks(result):
    """What the XDMF points to: for each block, the arrays of each frame by name."""
    with h5py.File(result.folder / "solution.h5") as file:
        return {
            block.get("Name"): [
                {part.get("Name", part.tag): file[part[0].text.split(":")[1]][()] for part in frame if len(part)}
                for frame in block
            ]
            for block in ElementTree.parse(result.folder / "solution.xdmf").findall("Domain/Grid")
        }


def test_the_xdmf_has_a_block_for_each_compartment_in_its_present_shape(cell):
    found = blocks(cell)
    assert list(found) == ["domain", "boundary"]
    assert cell.times.tolist() == [0, 0.5, 1]
    for frame, (time, bulk, membrane) in enumerate(zip(cell.times, *found.values(), strict=True)):
        assert (list(bulk), list(membrane)) == (["Topology", "Geometry", "c"], ["Topology", "Geometry", "m"])
        assert np.linalg.norm(bulk["Geometry"], axis=1).max() == pytest.approx(1 + time)
        assert np.linalg.norm(membrane["Geometry"], axis=1) == pytest.approx(1 + time)
        assert membrane["m"].tolist() == cell["m"][frame].tolist()


def test_a_species_that_jumps_keeps_the_regions_in_the_xdmf_and_in_exports(nucleus):
    start = blocks(nucleus)["domain, cut at envelope"][0]
    is_core = start["region"] == nucleus.regions["core"]
    assert (start["u"][start["Topology"]] == is_core[:, None]).all()
    assert nucleus.to_xarray(species="u")["region"].values.tolist() == start["region"].tolist()


def test_an_export_holds_one_compartment_at_its_present_size(cell, tmp_path):
    cell.export(tmp_path / "m.csv", "m", time=0.5)
    table = np.genfromtxt(tmp_path / "m.csv", delimiter=",", names=True)
    assert np.hypot(table["x"], table["y"]) == pytest.approx(1.5)
    assert table["m"].tolist() == cell["m"][1].tolist()
    assert cell.to_xarray(species="c", time=0.5)["weight"].sum() == pytest.approx(np.pi * 1.5**2, rel=1e-3)
    grids = cell.to_pyvista(time=0.5)
    assert grids["boundary"].compute_cell_sizes()["Length"].sum() == pytest.approx(3 * np.pi, rel=1e-3)


def test_an_export_asks_for_species_only_if_they_live_apart(nucleus):
    with pytest.raises(rd.InputError, match="Name the species: u; or n"):
        nucleus.to_xarray()
    model = rd.Model({"u": "div(D*grad(u))"}, {"D": {"core": 1, "rest": 2}})
    alone = run(model, halves(h=0.25), 0.1, tolerance=1e-4, initial={"u": "where(x < 0, 1, 0)"}, **PERMEABLE)
    data = alone.to_xarray()
    assert (data["u"] @ data["weight"]).values == pytest.approx(1)


def test_compartments_are_drawn_to_one_scale_unless_one_is_alone(nucleus):
    strips = nucleus.plot_snapshots(count=2, show=False)
    assert [panel.get_xlim() for panel in strips.flat] == [(-1, 1)] * 4
    assert nucleus.plot("n", show=False).get_xlim() == pytest.approx((-1, 0))


def test_snapshots_show_each_present_shape_in_one_window(cell):
    for panel, radius in zip(cell.plot_snapshots("m", count=3, show=False), (1, 1.5, 2), strict=True):
        assert np.linalg.norm(panel.collections[0].get_segments(), axis=2) == pytest.approx(radius)
        assert panel.get_xlim() == pytest.approx((-2.16, 2.16), abs=0.01)


def ends(panel):
    """Those of the first and of the last row of a space-time plot."""
    return np.asarray(panel.collections[0].get_coordinates())[[0, -1]][:, [0, -1], 0]


def test_a_space_time_plot_widens_as_the_domain_grows(cell):
    bulk, membrane = cell.plot_space_time(show=False)
    assert ends(bulk) == pytest.approx(np.array([[-1, 1], [-2, 2]]), abs=0.02)
    assert ends(membrane) == pytest.approx(np.pi * np.array([[0, 2], [0, 4]]), rel=0.02)
    slanted = cell.plot_space_time("c", line=[[0, 0], [0.6, 0.8]], show=False)
    assert ends(slanted) == pytest.approx(np.array([[0, 0.5], [0, 1]]))


def test_a_line_may_run_backwards_and_beyond_a_growing_interval():
    line = rd.Domain.interval(1, h=0.25, growth="1 + t", **UNCHECKED)
    result = run(DIFFUSION, line, 1, tolerance=1e-4, initial={"u": 1})
    assert ends(result.plot_space_time(show=False)) == pytest.approx(np.array([[0, 1], [0, 2]]))
    backwards = result.plot_space_time(line=[[3], [1]], show=False)
    assert ends(backwards) == pytest.approx(np.array([[1, 0.5], [2, 1]]), abs=0.01)


def test_a_pattern_on_a_membrane_is_measured_along_its_present_length(cell):
    pattern = cell.summary["species"]["m"]["pattern"]
    assert pattern["kind"] == "stripes"
    assert pattern["wavelength"] == pytest.approx(4 * np.pi / 5, rel=0.02)


def test_a_species_at_the_ends_of_a_line_is_drawn_only_there():
    line = rd.Domain.interval(1, h=0.25, growth="1 + t", **UNCHECKED)
    result = run(BULK_SURFACE, line, 1, tolerance=1e-4, initial={"c": "1 + x", "m": 0}, **ON_THE_BOUNDARY)
    (dots,) = result.plot_space_time("m", show=False).collections
    assert dots.get_offsets().tolist() == [[0, 0], [1, 0], [0, 0.5], [1.5, 0.5], [0, 1], [2, 1]]
    assert dots.get_array()[-2:].tolist() == sorted(result["m"][-1])
