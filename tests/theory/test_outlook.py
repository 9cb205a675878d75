"""The advice to a run, and what the theory does with terms that it has never seen."""

from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from dolfinx import mesh
from mpi4py import MPI

import fe_rd as rd
from fe_rd.problem.terms.term import Term
from fe_rd.theory.equilibria import exact_roots, search
from fe_rd.theory.equilibria.roots import Kinetics
from fe_rd.theory.linear.outlook import relevant_equilibria, why_uniform
from fe_rd.theory.linear.uniform import UniformStates
from fe_rd.theory.weakly_nonlinear.interactions import Interactions
from fe_rd.theory.weakly_nonlinear.onset import NoExpansion
from tests.support import advanced

LOGISTIC = rd.Model({"u": "laplace(u) + u*(1 - u)"})._pde


@pytest.mark.parametrize(
    ("reaction", "start", "end"),
    [
        ("u*(1 - u)", "u_eq*(1 + 0.001*noise)", 1),
        ("u*(1 - u)", "0.5*u_eq", 0.1),
        ("exp(-u) - u", "u_eq*(1 + 0.001*noise)", 1),
        ("exp(-u) - u", "0.1", 0.1),
    ],
)
def test_a_run_that_ends_uniform_seeks_its_equilibria_once(monkeypatch, reaction, start, end):
    searches = []

    def count(module, name):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *arguments: searches.append(name) or original(*arguments))

    count(exact_roots, "_real_roots")
    count(search, "scattered_starts")
    run = advanced(rd.Model({"u": f"laplace(u) + {reaction}"}), rd.Domain.interval(1), end, initial={"u": start})
    assert "stable to waves of every length" in run.summary["warnings"][0]
    assert len(searches) == 1


def test_a_state_away_from_all_equilibria_is_judged_by_the_nearest():
    kinetics = Kinetics(rd.Model({"u": "laplace(u) + u*(1 - u)*(u - 0.4)"})._pde)
    assert "u = 0 is stable" in why_uniform(kinetics, None, np.array([0.19]), 0, True, 1)
    assert "still changing" in why_uniform(kinetics, None, np.array([0.21]), 0, True, 1)


@dataclass(frozen=True)
class Mystery(Term):
    pass


@dataclass(frozen=True)
class Smoothing(Term):
    def fourier_symbol(self, species):
        return {(): [sympy.Integer(2)]}


def test_a_term_without_a_symbol_is_refused_by_name():
    kinetics = Kinetics(LOGISTIC.with_terms(Mystery()))
    assert relevant_equilibria(kinetics, None, None) == []
    assert "Fourier symbol, and Mystery has none" in why_uniform(kinetics, None, np.ones(1), 0, True, 1)


def test_a_new_term_acts_on_waves_through_its_symbol():
    states = UniformStates.of(Kinetics(LOGISTIC.with_terms(Smoothing())))
    assert states.dispersion(np.ones(1)).growth(5.0) == pytest.approx(-1 - 3 * 5)


def test_amplitude_equations_refuse_a_term_that_gives_only_its_symbol():
    with pytest.raises(NoExpansion, match="Smoothing"):
        Interactions(LOGISTIC.with_terms(Smoothing()), np.ones(1))


def test_advice_on_many_species_analyses_few_equilibria():
    """There are 2³⁰, and the one near the start has every species."""
    equations = {f"u{i}": f"laplace(u{i}) + u{i}*(1 - u{i} - 0.5*u{(i + 1) % 30})" for i in range(30)}
    found = relevant_equilibria(Kinetics(rd.Model(equations)._pde), None, np.full(30, 0.5))
    assert len(found) <= 2
    assert found[0].state == pytest.approx(np.full(30, 2 / 3))


@pytest.mark.parametrize(("size", "reason"), [(18, "too early"), (1, "may be too small")])
def test_advice_computes_no_modes_of_a_solid(monkeypatch, size, reason):
    monkeypatch.setattr("fe_rd.bifurcation.eigen.mesh_modes.MeshSpectrum._compute", None)
    cube = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [size] * 3], [6] * 3, mesh.CellType.hexahedron)
    (warning,) = advanced(rd.Model.named("wang-2012"), rd.Domain(cube, degree=3), 0.01).summary["warnings"]
    assert reason in warning
