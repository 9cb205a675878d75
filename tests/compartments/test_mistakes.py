"""What is refused, and what is noted."""

import pytest

import fe_rd as rd
from tests.compartments.cases import BULK_SURFACE, DIFFUSION, ON_THE_BOUNDARY, PERMEABLE, halves, run
from tests.support import codes

pytestmark = pytest.mark.usefixtures("without_pictures")

WALL = {"between": ["core", "rest"]}
APART = rd.Domain.interval(3, h=0.5, regions={"a": {"where": "x < 1"}, "b": {"where": "x > 2"}})


@pytest.mark.parametrize(
    ("equations", "settings", "message"),
    [
        (
            {"u": "m"},
            {"compartments": {"m": {"boundary": "all"}}},
            r'\] u: m lives on the boundary "all", and so has no',
        ),
        (
            {"u": "m"},
            {"compartments": {"m": {"region": "core"}}},
            r'm lives in the region "core".* outside "core".* is 0 there',
        ),
        ({"u": "laplace(m)"}, {"compartments": {"m": {"region": "core"}}}, "m lives in the region"),
        (
            {"m": "u"},
            {"compartments": {"m": {"interface": "envelope"}}, **PERMEABLE},
            r"u has two values on the interface \"envelope\".* side\(u, core\) or side\(u, rest\)",
        ),
        ({}, {"interface": {"e": WALL | {"u": {"flux": "u"}}}}, "u has two values"),
        (
            {},
            {"compartments": {"m": {"boundary": "left"}}, "boundary": {"all": {"u": {"flux": "m"}}}},
            "no value on all",
        ),
        ({}, {"compartments": {"u": {"region": "core"}}, "boundary": {"right": {"u": {"value": 1}}}}, "does not reach"),
        ({}, {"compartments": {"u": {"region": "core"}}, **PERMEABLE}, "one side only"),
        ({}, {"compartments": {"u": {"region": "cor"}}}, r'\[compartments\] u: unknown region "cor"'),
        ({}, {"compartments": {"u": {"boundary": "tip"}}}, r'\[compartments\] u: the part "tip" is not there'),
        ({}, {"compartments": {"u": {"interface": "e"}}}, "Give two regions"),
        ({}, {"compartments": {"u": "core"}}, "expected one of"),
        ({}, {"compartments": {"w": {"region": "core"}}}, 'unknown species "w"'),
        ({}, {"compartments": {"m": {"boundary": "all"}}, "boundary": {"all": {"m": {"flux": 1}}}}, "See its equation"),
        ({}, {"interface": {"e": {"between": ["core", "core"]}}}, "two different regions"),
        ({}, {"interface": {"e": WALL | {"u": {"permeable": 1}}}}, "permeability"),
        ({}, {"interface": {"e": WALL | {"u": {"permeability": "-1/2"}}}}, "permeability is negative"),
        (
            {},
            {"compartments": {"m": {"boundary": "left"}}, "boundary": {"right": {"m": {"value": 1}}}},
            "does not reach",
        ),
        ({"m": "d_dx(u)"}, {"compartments": {"m": {"boundary": "left"}}}, "derivatives along itself only"),
        ({"u": "side(u, core)"}, {}, "is for a species on an interface"),
        ({"u": "side(u, core)"}, PERMEABLE, "is a value at an interface"),
        ({"u": "side(u)"}, PERMEABLE, "a comma and a region"),
        (
            {},
            {"compartments": {"u": {"region": "core"}, "m": {"region": "rest"}}, "integrals": {"p": "u*m"}},
            "no place",
        ),
    ],
)
def test_a_mistake_is_named(equations, settings, message):
    with pytest.raises(rd.InputError, match=message):
        run(rd.Model({"u": 0, "m": 0} | equations), halves(h=0.5), 1, initial={"u": 1, "m": 1}, **settings)


def test_regions_that_do_not_touch():
    with pytest.raises(rd.InputError, match=r'\[interface.e\]: "a" and "b" do not touch'):
        run(DIFFUSION, APART, 1, initial={"u": 1}, interface={"e": {"between": ["a", "b"]}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"growth": "2 + t"}, "must be 1 at t = 0"),
        ({"growth": "1 + t*x"}, "give motion"),
        ({"growth": "1 + t*u"}, "constant parameters only"),
        ({"growth": ["1", "1", "1"]}, "one entry for each of x, y"),
        ({"motion": ["x + 1", "y"]}, "leave each point in its place"),
        ({"motion": ["x*(1 + t*y)", "y"], "periodic": ["y"]}, "joined along y differ in shape"),
        ({"motion": ["x"]}, "one entry for each of x, y"),
        ({"motion": ["x", "y"], "growth": "1"}, "not both"),
    ],
)
def test_a_mistaken_motion_is_named(keys, message):
    with pytest.raises(rd.InputError, match=message):
        run(DIFFUSION, rd.Domain.rectangle(1, cells=2, **keys), 1, initial={"u": 1})


@pytest.mark.parametrize(
    ("gain", "flux", "is_noted"),
    [
        ("c - m", "m - c", False),
        ("c^2 - m", "2*(m - c^2)", False),
        ("c*m*(1 - m)", None, False),
        ("c - m", "c - m", True),
        ("c - m", "2*m - c", True),
        ("c - m", "-c", True),
        ("c - m", None, True),
    ],
)
def test_an_exchange_that_does_not_balance_is_noted_with_its_drift(gain, flux, is_noted):
    model = rd.Model({"c": "laplace(c)", "m": gain})
    settings = ON_THE_BOUNDARY | {"boundary": {"all": {"c": {"flux": flux}}} if flux else {}}
    result = run(
        model, rd.Domain.interval(1, cells=3), 1, initial={"c": 1, "m": 0.5}, integrals={"all": "c + m"}, **settings
    )
    notes = [each["text"] for each in result.summary["notices"] if each["code"] == "unbalanced_exchange"]
    assert len(notes) == is_noted
    assert all(f"from 2 to {result.integrals['all'][-1]:.6g}" in text for text in notes)


def test_a_function_cannot_be_written_where_it_jumps():
    simulation = rd.Simulation(DIFFUSION, halves(h=0.5), initial={"u": "where(x < 0, 1, 0)"}, **PERMEABLE)
    simulation["u"].x.array[:] *= 2
    with pytest.raises(rd.InputError, match="u has two values where it jumps"):
        simulation.advance(1)


@pytest.mark.parametrize(("size", "warnings"), [(1, ["start_from_moved_domain"]), (2, [])])
def test_a_start_from_a_grown_domain_needs_its_last_shape(size, warnings):
    run(DIFFUSION, rd.Domain.interval(1, cells=4, growth="1 + t"), 1, initial={"u": 1}, out="first")
    result = run(DIFFUSION, rd.Domain.interval(size, cells=4, growth="1 + t"), 1, start_from="first")
    assert codes(result.summary) == warnings
    assert result["u"][-1] == pytest.approx(0.25)


@pytest.mark.parametrize("name", ["wave-pinning", "growing-line"])
def test_the_live_page_refuses_them(name):
    with pytest.raises(rd.InputError, match="the live page cannot show"):
        rd.explore(name)


def test_the_model_shows_its_sides():
    assert "core" in rd.Model({"u": 0, "m": "side(u, core) - m"}).latex["m"]
    assert BULK_SURFACE.species == ("c", "m")
