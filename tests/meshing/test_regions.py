"""[regions], on shapes and on outlines."""

import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely

import fe_rd as rd
from tests.support import advanced, codes, fe_rd, fields, nodes, report

PI = np.pi
CORE = {"shape": "disc", "radius": 0.5}
SQUARE = {"shape": "rectangle", "size": 2, "origin": -1}
CUBE = {"shape": "box", "size": 2, "origin": -1}


def write(name, area, **members):
    Path(name).write_text(json.dumps(area.__geo_interface__ | members))
    return name


@pytest.mark.parametrize(
    ("domain", "region", "size", "tolerance"),
    [
        ({"shape": "interval", "size": 2}, {"where": "x^2 < 2 and x > 0.3"}, 2**0.5 - 0.3, 1e-12),
        ({"shape": "interval", "size": 2}, {"shape": "interval", "size": 5, "origin": 1.23}, 0.77, 1e-12),
        ({"shape": "disc", "radius": 1}, CORE, PI / 4, 2e-4),
        ({"shape": "disc", "radius": 1, "cell_type": "quadrilateral"}, {"where": "x < 0 and y < 0"}, PI / 4, 1e-4),
        (SQUARE, {"where": "x + 2*y < 0.2 or x > 1"}, 2.2, 1e-8),
        (SQUARE | {"degree": 4}, CORE | {"origin": [1, 0]}, PI / 8, 1e-5),
        (SQUARE | {"periodic": True}, {"where": "y < 0.2 + 0.3*sin(pi*x)"}, 2.4, 1e-3),
        (SQUARE, {"where": "x^2 + y^2 < 0.25"}, PI / 4, 1e-3),
        (SQUARE, {"file": "triangle.wkt"}, 0.5, 1e-12),
        ({"shape": "sphere", "radius": 1}, {"where": "z > 0.5"}, PI, 1e-3),
        ({"shape": "sphere", "radius": 1}, {"shape": "ball", "radius": 1, "origin": [1, 0, 0]}, PI, 1e-3),
        (CUBE, {"where": "x + y < 0 and z > 0.1"}, 1.8, 1e-9),
        (CUBE, {"shape": "box", "size": 5, "origin": 0.5}, 0.125, 1e-9),
        (CUBE, {"where": "x^2 + y^2 + z^2 < 0.64"}, 4 / 3 * PI * 0.512, 0.08),
    ],
)
def test_a_shapes_mesh_follows_its_region(domain, region, size, tolerance):
    Path("triangle.wkt").write_text("POLYGON ((0 0, 1 0, 0 1, 0 0))")
    summary = report(**domain, h=0.25, regions={"a": region})
    assert summary["regions"]["a"] == pytest.approx(size, rel=tolerance)
    assert sum(summary["regions"].values()) == pytest.approx(summary["measure"])
    assert (list(summary["regions"]), summary["holes"]) == (["a", "rest"], 0)
    if domain.get("size") == 2:
        dimension = summary["dimension"]
        assert summary["measure"] == pytest.approx(2**dimension)


def test_a_jump_in_the_diffusivity_at_a_regions_edge_gives_the_exact_profile():
    domain = rd.Domain.annulus([1, 3], h=0.4, regions={"inner": rd.Domain.disc(2)})
    model = rd.Model({"u": "div(D*grad(u))"}, {"D": {"inner": 1, "rest": 4}})
    boundary = {"holes": {"u": {"value": 0}}, "outer": {"u": {"value": 1}}}
    simulation = advanced(model, domain, 30, initial={"u": 0}, boundary=boundary)
    radii = np.hypot(*nodes(simulation)[:2])
    exact = np.log(np.minimum(radii, 2)) + np.log(np.maximum(radii, 2) / 2) / 4
    assert fields(simulation)[0] == pytest.approx(exact / exact.max(), abs=0.05)


def test_the_cell_size_follows_the_wavelength_in_a_region():
    model = rd.Model.named("schnakenberg")
    scale = next(name for name in model.parameters if name.startswith("g"))
    sizes = []
    for value in (1e5, {"a": 1e5, "rest": 1e3}):
        domain = rd.Domain.interval(1, regions={"a": {"where": "x < 0.3"}})
        sizes.append(rd.Simulation(model.with_parameters({scale: value}), domain, progress=False).summary["nodes"])
    assert sizes[0] == sizes[1] > 300


@pytest.mark.parametrize("seed", range(8))
def test_regions_that_share_a_rough_shore_leave_no_slivers(seed):
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * PI, 1500, endpoint=False)
    waves = sum(np.sin(k * angles + random.uniform(0, 7)) / k for k in (2, 3, 7, 19, 61, 170))
    lake = shapely.Polygon((10 + 2 * waves)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    lake = lake.difference(shapely.Point(-3, 0).buffer(2))
    disc = shapely.Point(random.uniform(-8, 8, 2)).buffer(6)
    areas = {"bay": lake.intersection(disc), "beside": lake.difference(disc).intersection(shapely.box(-9, -20, 20, 3))}
    for name, area in {"lake": lake, **areas}.items():
        Path(f"{name}.wkt").write_text(shapely.to_wkt(area, rounding_precision=3))
    regions = {name: {"file": f"{name}.wkt"} for name in areas} | {"west": {"where": "x < -2"}, "core": CORE}
    summary = report("lake.wkt", h=0.7, regions=regions)
    areas["west"] = lake.intersection(shapely.box(-20, -20, -2, 20))
    expected = {name: area.area for name, area in areas.items()}
    assert {name: summary["regions"][name] for name in areas} == pytest.approx(expected, rel=0.01)
    assert (summary["measure"], summary["holes"]) == (pytest.approx(lake.area, rel=2e-3), 1)
    assert codes(summary) == []


@pytest.mark.parametrize("width", [0.14, 0.25, 0.4, 0.5, 0.7, 1.1])
@pytest.mark.parametrize("region", [{"where": "x + 0.3*y < 0.2"}, {"file": "west.wkt"}])
def test_an_edge_that_crosses_a_narrow_channel_parts_the_basins(width, region):
    lake = shapely.union_all([shapely.box(-9, -3, -2, 3), shapely.box(-2, 0, 2, width), shapely.box(2, -3, 5, 3)])
    Path("lake.wkt").write_text(lake.wkt)
    Path("west.wkt").write_text(lake.intersection(shapely.box(-9, -9, 0.2, 9)).wkt)
    assert report("lake.wkt", h=1, regions={"a": region})["regions"]["a"] == pytest.approx(42 + 2.2 * width, abs=0.2)


@pytest.mark.parametrize("is_lake_projected", [False, True])
def test_a_reserve_may_have_another_coordinate_system_than_its_lake(is_lake_projected):
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
    utm = {"crs": {"type": "name", "properties": {"name": "EPSG:32632"}}}
    boxes = {"lake": shapely.box(8.9, 47, 9.1, 47.1), "reserve": shapely.box(9, 46.9, 9.2, 47.2)}
    for name, box in boxes.items():
        if (name == "lake") == is_lake_projected:
            write(f"{name}.geojson", shapely.transform(box.segmentize(0.05), to_utm, interleaved=False), **utm)
        else:
            write(f"{name}.geojson", box)
    regions = {"reserve": {"file": "reserve.geojson"}, "west": {"where": "lon < 8.95"}}
    summary = report("lake.geojson", h=2000 if is_lake_projected else 2, regions=regions)
    shares = {name: area / summary["measure"] for name, area in summary["regions"].items()}
    assert shares == pytest.approx({"reserve": 0.5, "west": 0.25, "rest": 0.25}, rel=2e-3)


@pytest.mark.parametrize(
    ("domain", "regions", "message"),
    [
        (SQUARE, {"a": CORE | {"origin": 9}}, '"a" lies outside the domain'),
        (SQUARE, {"rest": CORE}, "what is in no region"),
        (SQUARE, {"a": {"shape": "disc", "radius": -1}}, r"\[regions\] a: radius: must be above 0"),
        (SQUARE, {"a": {"where": "x"}}, "expected a condition"),
        (SQUARE, {"a": {"where": "z < 0"}}, "uses z"),
        (CUBE, {"a": CORE}, "such as a ball"),
        ({"shape": "sphere", "radius": 1}, {"a": {"where": "x*y < 0"}}, "on a curved surface"),
        ({"file": "a.obj"}, {"a": CORE}, "and this is a mesh"),
    ],
)
def test_a_region_that_cannot_be_is_refused_by_name(domain, regions, message):
    Path("a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    with pytest.raises(rd.InputError, match=message):
        report(**domain, h=1, regions=regions)


@pytest.mark.examples
def test_a_case_with_regions_runs_on_two_ranks_and_is_repeated_changed_and_resumed():
    Path("case").mkdir()
    write("case/lake.geojson", shapely.box(1000, 0, 1004, 2))
    write("case/reserve.geojson", shapely.box(1000, 0, 1001, 2))
    Path("case/case.toml").write_text("""
        equations = { u = "laplace(u) + K" }
        parameters = { K = { reserve = 3, spring = 1, rest = 0 } }
        domain = { file = "lake.geojson", h = 0.5 }
        initial = { u = 0 }
        time = { end = 1 }
        solver = { linear = "lu" }
        [regions]
        reserve = { file = "reserve.geojson" }
        spring = { shape = "rectangle", size = 1, origin = [1002, 0.5] }""")
    fe_rd("run", "case/case.toml", "--out", "out", ranks=2)
    again = rd.Case.read("out/case.toml", {"regions.spring.size": 0.5}).run()
    Path("case").rename("gone")
    results = (again, rd.resume("out", end=2))
    assert [8 * result.summary["species"]["u"]["mean"] for result in results] == pytest.approx([6.25, 14])
