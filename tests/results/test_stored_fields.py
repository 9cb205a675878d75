"""The regions and the parameters that vary, in the XDMF and in folders from before it held them."""

import shutil
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest

import fe_rd as rd
from fe_rd.store.frames.record import numbered_regions
from tests.support import script

pytestmark = pytest.mark.usefixtures("without_pictures")


def frames_of(folder):
    with meshio.xdmf.TimeSeriesReader(Path(folder, "solution.xdmf")) as reader:
        points, (cells,) = reader.read_points_cells()
        return points, cells.data, [reader.read_data(step) for step in range(reader.num_steps)]


def as_older(result):
    """Copy a folder, without what older ones lack."""
    shutil.copytree(result.folder, "older")
    with h5py.File("older/solution.h5", "r+") as file:
        for path in ("record", "parameters", "mesh/regions"):
            file.pop(path, None)
    return rd.load("older")


def test_the_xdmf_has_the_regions_and_the_parameters_that_vary(lake):
    points, cells, frames = frames_of(lake.folder)
    x, y, _ = points.T
    for time, nodal, by_cell in frames:
        assert list(nodal) == ["east", "north", "K", "alpha", "w_x", "w_y"]
        assert nodal["alpha"] == pytest.approx(2 * y + time)
        assert (nodal["w_x"], nodal["w_y"]) == (pytest.approx(1), pytest.approx(x))
        # The region's edge bends to meet a corner of the shore.
        assert (nodal["K"][x > 43], nodal["K"][x < 41]) == (pytest.approx(5), pytest.approx(1))
        assert by_cell["region"][0].tolist() == [lake.regions["east" if at > 42 else "rest"] for at in x[cells].mean(1)]


def test_vtk_reads_them_too(lake):
    pyvista = pytest.importorskip("pyvista")
    reader = pyvista.get_reader(lake.folder / "solution.xdmf")
    reader.set_active_time_value(2.0)
    grid, own = reader.read(), lake.to_pyvista()
    for name in ("region", "K", "alpha", "north"):
        assert np.array_equal(grid[name], own[name])


def test_an_older_folder_works_them_out_from_its_inputs(lake):
    older = as_older(lake)
    assert older.regions == lake.regions
    old, new = older.to_xarray(), lake.to_xarray()
    for name in ("region", "K", "alpha"):
        assert old[name].values == pytest.approx(new[name].values)


@pytest.mark.examples
def test_an_older_folder_does_so_for_tables_and_for_fields_on_mirrored_cells():
    points = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1.0)])
    cells = [("tetra", [(0, 2, 1, 3), (1, 2, 3, 4)])]
    meshio.Mesh(points, cells, point_data={"depth": points @ [1, 2, 4]}).write("solid.vtu")
    Path("wind.csv").write_text("t,wind\n0,1\n1,3\n")
    model = rd.Model({"u": "0"}, {"depth": {"field": "depth"}, "wind": {"file": "wind.csv"}})
    result = rd.simulate(model, rd.Domain.read("solid.vtu", degree=1), end=1, frames=2, initial={"u": 1})
    Path("wind.csv").unlink()
    for data in (result.to_xarray(), as_older(result).to_xarray()):
        assert data.depth.values == pytest.approx(result.points @ [1, 2, 4])
        assert data.wind.values[:, 0] == pytest.approx([1, 2, 3])


def test_parameters_in_time_go_on_after_a_resume_and_one_that_cannot_be_had_is_left_out():
    model = rd.Model({"u": "-k*u"}, {"k": "1 + x*t", "unused": {"field": "nothing"}, "far": "lon"})
    rd.simulate(model, rd.Domain.interval(1, cells=2), end=1, frames=2, initial={"u": 1}, out="run")
    data = rd.resume("run", end=2).to_xarray()
    assert data.k.values == pytest.approx(1 + np.outer([0, 0.5, 1, 1.5, 2], data.x))
    assert "unused" not in data and "far" not in data
    with pytest.raises(rd.InputError, match="holds no values of unused"):
        rd.load("run").plot("unused")


def test_parameters_that_were_changed_are_given_only_where_they_were_stored_frame_by_frame():
    model = rd.Model({"u": "-a*u"}, {"a": 1, "timed": "a*t", "placed": "a*x"})
    simulation = rd.Simulation(model, rd.Domain.interval(1, cells=2), end=2, frames=2, initial={"u": 1}, out="run")
    simulation.advance(1.5)
    simulation.set(a=3)
    simulation.advance(2)
    result = rd.load("run")
    assert result.to_xarray().timed.values[:, 0].tolist() == [0, 1, 6]
    for name in ("a*u", "placed"):
        with pytest.raises(rd.InputError, match="were changed during the run"):
            result.plot(name)


@pytest.mark.examples
def test_regions_and_a_flow_are_the_same_on_two_ranks():
    script(
        """
        flow = {"inflow": "left", "outflow": "right", "discharge": "2*(1 + t)"}
        model = rd.Model({"u": "laplace(u) - div(w*u) - k*u"}, {"w": flow, "k": {"core": 3, "rest": 1}})
        domain = rd.Domain.rectangle([4, 2], h=0.7, regions={"core": {"where": "x > 1"}}, mesh_tolerance=False)
        rd.simulate(model, domain, end=1, frames=1, initial={"u": 1}, out="run")
        """,
        ranks=2,
    )
    points, cells, frames = frames_of("run")
    _, nodal, by_cell = frames[1]
    x = points[:, 0]
    assert (nodal["w_x"], nodal["w_y"]) == (pytest.approx(2), pytest.approx(0, abs=1e-8))
    assert (nodal["k"][x > 1.01], nodal["k"][x < 0.99]) == (pytest.approx(3), pytest.approx(1))
    assert ((by_cell["region"][0] == rd.load("run").regions["core"]) == (x[cells].mean(axis=1) > 1)).all()


def test_regions_keep_their_files_numbers_and_the_smallest_holds():
    regions = {"all": np.arange(3), "7": np.array([1]), "core": np.array([2])}
    numbers, by_cell = numbered_regions({"regions": regions, "aliases": {"regions": {"4": "core"}}}, 4)
    assert (numbers, by_cell.tolist()) == ({"all": 8, "7": 7, "core": 4}, [8, 7, 4, -1])
