import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

import fe_rd as rd
from tests.support import script

MODEL = rd.Model({"u": "1", "γ": "-γ"})
START = {"u": "x^2", "γ": 1}


def run(domain=None, **settings):
    domain = domain or rd.Domain.rectangle([2, 1], cells=[3, 2])
    return rd.simulate(MODEL, domain, **{"end": 1, "initial": START, "out": "out", "frames": 4} | settings)


def test_the_folder_holds_what_the_run_computed():
    run(probes=[[0.7, 0.3]])
    result = rd.load("out")
    names = {"solution.xdmf", "solution.h5", "summary.json", "series.csv", "pattern.png", "case.toml"}
    names.add("checkpoint.h5")
    assert {path.name for path in Path("out").iterdir()} == names
    assert result.times.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert np.asarray(result["u"]) == pytest.approx(result.times[:, None] + result.points[:, 0] ** 2)
    assert result["u"][1:3, 5] == pytest.approx(np.asarray(result["u"])[1:3, 5])
    assert result.summary == json.loads(Path("out/summary.json").read_text())
    numbers = {key: value for key, value in result.summary["species"]["u"].items() if key != "pattern"}
    assert numbers == pytest.approx({"min": 1, "max": 5, "mean": 7 / 3, "std": (64 / 45) ** 0.5})
    assert result.summary["probes"] == [
        {"point": [0.7, 0.3], "values": pytest.approx({"u": 1.49, "γ": np.exp(-1)}, rel=1e-3)}
    ]
    rows = list(csv.DictReader(Path("out/series.csv").read_text().splitlines()))
    assert [float(row["u_probe1"]) for row in rows] == pytest.approx(result.times + 0.49)
    assert result.series["u_mean"] == pytest.approx(result.times + 4 / 3)


@pytest.mark.parametrize(
    ("schedule", "times"),
    [
        ({"every": 0.4}, [0, 0.4, 0.8, 1]),
        ({"every": 1 / 3}, [0, 1 / 3, 2 / 3, 1]),
        ({"times": [0.9, 0.1, 0]}, [0, 0.1, 0.9, 1]),
    ],
)
def test_frames_fall_on_the_times_asked_for(schedule, times):
    assert run(frames=None, **schedule).times == pytest.approx(times)


def cell_measures(corners):
    """Signed, so that a cell whose corners are out of order shows."""
    if corners.shape[1] == 2:
        return corners[:, 1, 0] - corners[:, 0, 0]
    if not corners[..., 2].any():
        x, y = corners[..., 0], corners[..., 1]
        return np.abs((x * np.roll(y, -1, 1) - y * np.roll(x, -1, 1)).sum(axis=1)) / 2
    if corners.shape[1] == 4:
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    assert corners[:, 6] - corners[:, 5] == pytest.approx(corners[:, 3] - corners[:, 0])
    return np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1])


@pytest.mark.parametrize(
    ("domain", "measure"),
    [
        (rd.Domain.interval(2, cells=3), 2),
        (rd.Domain.rectangle([2, 3], cells=2, degree=3), 6),
        (rd.Domain.rectangle([2, 3], cells=2, cell_type="triangle"), 6),
        (rd.Domain.box([2, 3, 1], cells=2, degree=2), 6),
        (rd.Domain.box([2, 3, 1], cells=2, cell_type="tetrahedron"), 6),
    ],
)
def test_the_xdmf_has_one_grid_a_step_whose_cells_fill_the_domain_once(domain, measure):
    result = run(domain)
    steps = ElementTree.parse("out/solution.xdmf").findall("Domain/Grid[@CollectionType='Temporal']/Grid")
    assert [float(step.find("Time").get("Value")) for step in steps] == result.times.tolist()
    with h5py.File("out/solution.h5") as file:

        def data(element):
            item = element.find("DataItem")
            values = file[item.text.removeprefix("solution.h5:")][()]
            assert (item.get("Dimensions"), item.get("Precision")) == (" ".join(map(str, values.shape)), "8")
            return values

        points, cells = data(steps[-1].find("Geometry")), data(steps[-1].find("Topology"))
        species = {attribute.get("Name"): data(attribute) for attribute in steps[-1].findall("Attribute")}
    assert cell_measures(points[cells]).sum() == pytest.approx(measure) == result.weights.sum()
    assert len(np.unique(cells)) == len(points)
    assert list(species) == ["u", "γ"]
    assert species["u"] == pytest.approx(1 + points[:, 0] ** 2)


def test_earlier_results_are_replaced_only_when_asked():
    first = run()
    Path("out/notes.txt").write_text("mine")
    with pytest.raises(rd.InputError, match="earlier results"):
        run(end=2)
    assert rd.load("out").times[-1] == 1
    assert run(end=2, overwrite=True).times[-1] == 2
    assert Path("out/notes.txt").read_text() == "mine"
    with pytest.raises(rd.InputError, match="another run has replaced"):
        first["u"][0]


def test_a_users_own_file_is_never_replaced():
    Path("case.toml").write_text("mine")
    with pytest.raises(rd.InputError, match="did not write"):
        run(out=".", overwrite=True)
    with pytest.raises(rd.InputError, match="is a file"):
        run(out="case.toml")
    assert Path("case.toml").read_text() == "mine"


def test_what_is_not_a_result_is_named():
    with pytest.raises(rd.InputError, match="no such folder"):
        rd.load("out")
    with pytest.raises(rd.InputError, match='Did you mean "u"'):
        run()["U"]
    with h5py.File("out/solution.h5", "r+") as file:
        file.attrs["format"] = 99
    with pytest.raises(rd.InputError, match="Upgrade"):
        rd.load("out")


def test_loading_needs_no_solver():
    run()
    script("import sys; rd.load('out')['u'][-1]; assert not {'dolfinx', 'petsc4py', 'sympy'} & set(sys.modules)")
