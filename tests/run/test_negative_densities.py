"""A density below zero is reported when it matters, with its worst value and its true cause."""

import re

import pytest

import fe_rd as rd
from fe_rd.problem import catalogue
from tests.support import advanced, fields

LINE = rd.Domain.interval(10, cells=20)


def warnings_of(simulation):
    return [each["text"] for each in simulation.summary["notices"] if each["code"] == "negative_density"]


def test_the_undershoot_just_after_a_step_is_not_reported():
    model, start = rd.Model({"u": "laplace(u) + u*(1 - u)"}), {"u": "where(x < 2.1, 1, 0)"}
    early = advanced(model, LINE, 1e-3, initial=start)
    assert fields(early).min() < -3e-3
    assert "mesh is too coarse" in warnings_of(early)[0]
    assert warnings_of(advanced(model, LINE, 2, initial=start)) == []


def test_negative_boundary_values_make_a_species_no_density():
    ends = {"all": {"u": {"value": "sin(t)"}}}
    simulation = advanced(rd.Model({"u": "laplace(u)"}), LINE, 5, initial={"u": 0}, boundary=ends)
    assert fields(simulation).min() < -0.9
    assert simulation.summary["warnings"] == []


def test_the_worst_value_is_quoted_once_even_if_the_species_recovers(capsys):
    simulation = advanced(
        rd.Model({"u": "laplace(u)"}), LINE, 6, initial={"u": 0}, boundary={"left": {"u": {"flux": "t - 2"}}}
    )
    (warning,) = warnings_of(simulation)
    time, least = re.search(r"at t = (.*), at x = 0, to (\S*)\. .*truly goes negative", warning).groups()
    # On a half line, u(0, t) = (4/3 t - 4) √(t/π).
    assert (float(time), float(least)) == pytest.approx((1, -1.5045), rel=0.1)
    assert float(least) == pytest.approx(-1.5045, abs=0.01)
    assert capsys.readouterr().err == f"Warning: {warning}\n"


def test_centred_drift_at_fixed_steps_is_named_as_the_cause():
    ring, start = rd.Domain.interval(10, cells=20, periodic=True), {"u": "where(abs(x - 5) < 1.1, 1, 0)"}
    simulation = advanced(rd.Model({"u": "-div([1]*u)"}), ring, 1, initial=start, dt=0.01)
    (warning,) = warnings_of(simulation)
    assert "fixed steps do not upwind" in warning
    assert float(re.search(r"to (\S*)\. ", warning)[1]) <= 0.99 * fields(simulation).min() < -0.1


@pytest.mark.examples
@pytest.mark.parametrize("name", [name for name in catalogue.names() if "compartments" not in catalogue.tables(name)])
def test_the_catalogue_from_a_step_shaped_start_gets_no_warning(name):
    """On a line, the first species starts on the left only. Predators that divide by it keep some everywhere."""
    tables = catalogue.tables(name)
    if name == "klausmeier":
        tables["equations"]["w"] = tables["equations"]["w"].replace("[v, 0]", "[v]")
    model = rd.Model(tables["equations"], tables.get("parameters"), tables.get("constraints"))
    length = {"gray-scott": 1, "schnakenberg": 1, "nonlocal-fisher": 4}.get(name, 40)  # for fronts that cells resolve
    first, *others = model.species
    least = 0.05 if name in ("wang-2012", "upadhyay-2010", "upadhyay-2012", "yang-2013") else 0
    start = {first: f"where(x < {0.313 * length}, 1, {least})"} | dict.fromkeys(others, 0.3)
    line = rd.Domain.interval(length, cells=80, periodic=name == "klausmeier")
    assert warnings_of(advanced(model, line, tables["time"]["end"] / 5, initial=start)) == []
