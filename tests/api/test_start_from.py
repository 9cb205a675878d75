import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.store import hdf5

pytestmark = pytest.mark.usefixtures("without_pictures")
STILL = rd.Model({"u": "0"})


def run(domain, model=STILL, **settings):
    return rd.simulate(model, domain, **{"end": 1, "dt": 1, "frames": 1, "progress": False} | settings)


@pytest.mark.parametrize(
    ("first", "second", "degree"),
    [
        (rd.Domain.interval(1, cells=3), rd.Domain.interval(1, cells=7, degree=2), 4),
        (rd.Domain.rectangle(1, cells=3), rd.Domain.disc(0.45, origin=0.5, h=0.2), 4),
        (rd.Domain.rectangle(1, cells=4, cell_type="triangle"), rd.Domain.rectangle(1, cells=3), 2),
        (rd.Domain.box(1, cells=2, degree=2), rd.Domain.box(1, cells=3, cell_type="tetrahedron"), 2),
        (rd.Domain.box(1, cells=3, cell_type="tetrahedron"), rd.Domain.box(1, cells=2, degree=2), 1),
    ],
)
def test_a_polynomial_of_the_first_meshs_degree_arrives_exactly_but_for_its_total(first, second, degree, monkeypatch):
    monkeypatch.setattr(hdf5, "_BLOCK", 20)  # as for a mesh that is read in many parts
    earlier = run(first, initial={"u": lambda x: (2 + x[0] + x[-1] / 3 * (len(x) > 1) + x[len(x) // 2] / 2) ** degree})
    result = run(second, start_from=earlier.folder)
    x = np.pad(result.points, ((0, 0), (0, 0 if result.points.shape[1] == 1 else 3 - result.points.shape[1]))).T
    exact = (2 + x[0] + x[-1] / 3 * (len(x) > 1) + x[len(x) // 2] / 2) ** degree
    is_same_domain = result.weights.sum() == pytest.approx(1)
    total = earlier.weights @ earlier["u"][-1] if is_same_domain else result.weights @ exact
    assert result.weights @ result["u"][0] == pytest.approx(total, 1e-9)
    assert result["u"][0] == pytest.approx(exact, 1e-9, abs=2 * abs(result.weights @ exact - total))


def test_points_are_found_in_cells_so_long_that_many_other_centres_are_nearer():
    earlier = run(rd.Domain.rectangle([100, 1], cells=[1, 200], cell_type="triangle"), initial={"u": "1 + x + 50*y"})
    result = run(rd.Domain.rectangle([100, 1], cells=7, degree=2), start_from=earlier.folder)
    assert result["u"][0] == pytest.approx(1 + result.points @ [1, 50], 1e-9)


def test_a_step_gives_no_negative_density_and_no_overshoot():
    earlier = run(rd.Domain.interval(1, cells=3), initial={"u": "where(x < 0.45, 1, 0)"})
    start = run(rd.Domain.interval(1, cells=30), start_from=earlier)["u"][0]
    assert (start.min(), start.max()) == (0, 1)


def test_a_case_file_goes_on_from_the_last_frame_with_an_invader(capsys):
    Path("cases").mkdir()
    earlier = run(rd.Domain.interval(1, cells=3), rd.Model({"u": "1"}), initial={"u": "noise"}, out="cases/first")
    last = earlier["u"][-1]
    Path("cases/next.toml").write_text("""
        start_from = "first"
        equations = { u = "0", v = "0" }
        domain = { shape = "interval", size = 1, cells = 3 }
        initial = { u = 7, v = "2*u" }
        time = { end = 1 }
    """)
    result = rd.Case.read("cases/next.toml").run("next")
    assert "Starting u from t = 1" in capsys.readouterr().err
    assert np.array_equal([result["u"][0], result["v"][0]], [last, 2 * last])
    rd.Case.read("cases/next.toml", {"start_from": "../next"}).run("next", overwrite=True)
    shutil.rmtree("cases")
    assert np.array_equal(rd.Case.read("next/case.toml").run()["u"][0], last)
    assert np.array_equal(rd.resume("next", end=2)["u"][-1], last)


def test_a_result_that_does_not_fit_is_refused_or_warned_of():
    line = rd.Domain.interval(1, cells=4)
    earlier = run(line, initial={"u": "x"})
    longer = run(rd.Domain.interval(2, cells=4), start_from=earlier)
    assert "outside the domain" in longer.summary["warnings"][0]
    assert longer["u"][0] == pytest.approx(np.minimum(longer.points[:, 0], 1))
    for domain, model, source, words in [
        (rd.Domain.rectangle(1, cells=1), STILL, earlier, "1 coordinates"),
        (line, rd.Model({"w": "0"}), earlier, "has u, but no w"),
        (line, rd.Model({"u": "0", "w": "0"}), earlier, "Give w a start"),
        (line, STILL, "nowhere", "start_from: nowhere is not a result folder"),
        (line, STILL, 3, "expected a result folder"),
    ]:
        with pytest.raises(rd.InputError, match=words):
            run(domain, model, start_from=source)


def test_a_field_keeps_its_place_on_the_globe_from_one_outline_to_another():
    for name, east in (("lake", 10.6), ("bay", 10.2)):
        ring = [[10, 50], [east, 50], [east, 50.1], [10, 50.1], [10, 50]]
        Path(f"{name}.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    lake, bay = (rd.Domain.read(f"{name}.geojson", h=2) for name in ("lake", "bay"))
    start = {"u": "lon + lat"}
    moved = run(bay, start_from=run(lake, initial=start))
    assert moved["u"][0] == pytest.approx(run(bay, initial=start)["u"][0], abs=1e-3)
