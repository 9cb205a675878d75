"""A run's result does not depend on its units, nor on a fast species that feeds back on nothing."""

import numpy as np
import pytest

import fe_rd as rd
from tests.support import advanced, fields

# In units U and V of the species, T of time and L of length. X is x / L.
MODELS = {
    "sources": (
        {"u": "(L^2*laplace(u) + U*(1 + cos(pi*X))*sin(t/T) - u)/T", "v": "(0.1*L^2*laplace(v) + V*(u/U)^2 - v)/T"},
        {"u": 0, "v": 0},
    ),
    "pulse": (
        {"u": "(L^2*laplace(u) + U*X*where(1.2 < t/T < 1.3, 10, 0) - u)/T", "v": "V*u/U/T"},
        {"u": 0, "v": 0},
    ),
    "cross-diffusion": (
        {
            "u": "(0.1*L^2*laplace(u) + 0.02*L^2*U/V*laplace(v) + u*(1 - v/V))/T",
            "v": "(L^2*div((0.1 + 0.1*u/U)*grad(v)) + 0.02*L^2*V/U*laplace(u) + V*u/U - v)/T",
        },
        {"u": "U*(1 + 0.5*cos(pi*X))", "v": 0},
    ),
    "switch": (
        {"u": "(0.01*L^2*laplace(u) + U*where(u > 0.6*U, -1, 1 + X))/T", "v": "(V*u/U - v)/T"},
        {"u": 0, "v": 0},
    ),
    "drift": (
        {"u": "-L/T*div(W*u)", "v": "(0.1*L^2*laplace(v) + V*u/U - v)/T"},
        {"u": "where(X < 0.3, U, 0)", "v": 0},
    ),
}


def final(name, dimension, units=(1, 1, 1, 1), dt=None, fast=None):
    """The two species at the end, in their own units."""
    U, V, T, L = units
    equations, start = MODELS[name]
    if fast:
        equations, start = equations | {"r": f"{fast}*(u*v - r)"}, start | {"r": 0}
    parameters = {"U": U, "V": V, "T": T, "L": L, "X": "x/L"} | ({"W": [0.2, 0][:dimension]} if name == "drift" else {})
    domain = rd.Domain.interval(L, cells=4) if dimension == 1 else rd.Domain.rectangle([L, L / 2], cells=[4, 2])
    simulation = advanced(rd.Model(equations, parameters), domain, 2 * T, initial=start, dt=dt and dt * T)
    return fields(simulation)[:2] / [[U], [V]]


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize(
    ("name", "dt"), [*((name, None) for name in MODELS), ("sources", 0.1), ("cross-diffusion", 0.1)]
)
@pytest.mark.examples
def test_units_from_1e_minus_30_to_1e30_do_not_matter(name, dt, dimension):
    plain = final(name, dimension, dt=dt)
    random = np.random.default_rng(list(MODELS).index(name))
    for exponents in ([-30, 30, 0, 0], [30, -30, *random.integers(-30, 31, 2)], random.integers(-30, 31, 4)):
        scaled = final(name, dimension, [10.0 ** int(each) for each in exponents], dt)
        assert np.abs(scaled - plain).max(axis=1) / np.abs(plain).max(axis=1) == pytest.approx(
            0, abs=1e-8 if dt else 3e-3
        )


def test_a_tiny_source_gives_the_exact_mean():
    model = rd.Model({"u": "laplace(u) + 1e-24*(1 + cos(pi*x/10)) - u"})
    mean = advanced(model, rd.Domain.interval(10, cells=8), 3, initial={"u": 0}).summary["species"]["u"]["mean"]
    assert mean == pytest.approx(1e-24 * (1 - np.exp(-3)), rel=2e-4, abs=0)


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("name", ["sources", "cross-diffusion", "switch"])
@pytest.mark.examples
def test_a_fast_species_that_feeds_back_on_nothing_changes_nothing(name, dimension):
    plain = final(name, dimension)
    for exponent in (10, np.random.default_rng(dimension).integers(3, 13)):
        assert final(name, dimension, fast=f"1e{exponent}") == pytest.approx(plain, abs=1e-3 * np.abs(plain).max())
