"""Simulations and reports that are kept in a list do not use up MPI's communicators."""

import numpy as np
import pytest

import fe_rd as rd
from tests.support import script


@pytest.mark.parametrize(
    "domain",
    [
        rd.Domain.rectangle([2, 1], cells=3),
        rd.Domain.disc(1, h=0.4),
        rd.Domain.polygon([[0, 0], [1, 0], [0, 1]], h=0.3),
    ],
)
def test_a_simulation_whose_mesh_was_put_away_goes_on_as_if_it_had_not(monkeypatch, domain):
    def begun():
        model = rd.Model({"u": "laplace(u) - u*v", "v": "laplace(v)"})
        start = {"u": "x + 2*y", "v": 1}
        simulation = rd.Simulation(model, domain, initial=start, probes=[[0.3, 0.2]], progress=False)
        simulation["u"].x.array[:] *= 2
        return simulation, simulation["v"]

    monkeypatch.setattr("fe_rd.solver.space.idle._MOST_AWAKE", 0)
    slept, held = begun()
    fresh, _ = begun()
    assert "mesh" not in vars(slept._runner.run.space.meshed)
    held.x.array[:] = fresh["v"].x.array[:] = 3
    for each in (fresh, slept):
        each.advance(0.1)
    assert slept["v"] is held
    assert np.array_equal(*(each["u"].x.array for each in (slept, fresh)))
    assert np.array_equal(*(each["u"].function_space.tabulate_dof_coordinates() for each in (slept, fresh)))
    assert slept.summary["probes"] == fresh.summary["probes"]


@pytest.mark.examples
def test_hundreds_are_kept_and_too_many_functions_are_refused():
    script(
        """
        model = rd.Model({"u": "laplace(u) - u"})
        domains = [rd.Domain.interval(1 + i, cells=2) for i in range(500)]
        kept = [rd.Simulation(model, each, initial={"u": 1}, progress=False) for each in domains]
        assert all(each["u"].x.array[0] == 1 for each in kept)
        try:
            functions = [each["u"] for each in kept]
        except rd.InputError as error:
            assert "no communicators left" in str(error)
        """
    )
