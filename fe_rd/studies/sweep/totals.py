"""A subject of analysis whose conserved totals follow the varied parameters, as those of the runs do.

A start need not be a formula. So its totals are sampled over the ranges, and a polynomial in the parameters is fitted
to them by least squares.
"""

import contextlib
import copy
import dataclasses
import itertools

import numpy as np
import sympy
from mpi4py import MPI

from ...api.analysis.subject import Subject
from ...api.case import Case
from ...errors import InputError
from ...expressions.functions import number
from ...problem.settings import settings_from
from ...run.prepare.initial.start import Starts
from ...theory.equilibria.invariants import conserved_totals
from ...theory.equilibria.roots import Kinetics
from ...theory.linear.uniform import UniformStates

# The ends of each varied parameter's range.
Spans = dict[str, tuple[float, float]]
# The samples and the polynomial's degree along each parameter. tests/studies/test_sweep_lines.py holds all three.
_SAMPLES = 7
_DEGREE = 4
_MISFIT = 1e-3  # of the largest total


class UnknownTotals(Exception):
    """The totals cannot be followed over the ranges. The text says why."""


class SweptSubject(Subject):
    """A case to analyse over the ranges of a sweep, with the conserved totals of the start at each place on the map."""

    def __init__(self, case: Case, spans: Spans) -> None:
        model = case.model
        self._weights = conserved_totals(model._pde)
        # The domain's modes would take long. It matters here only for the size of a conserved total.
        recipe = case.domain._recipe if case.domain and len(self._weights) else None
        given = {key: case._keywords.get(key) for key in ("equilibrium", "initial", "boundary")}
        super().__init__(model, recipe, settings_from(given, model.species), MPI.COMM_SELF)
        self._means = self._fitted_means(spans) if len(self._weights) else None

    def varying(self, values: dict[str, float]) -> UniformStates:
        """Return the uniform states at these values, with each total as its polynomial in the parameters."""
        if self._means is None:
            return super().varying(values)
        kinetics = super().varying(values).kinetics
        # With totals of 0, an equation that stands for a total is minus that total.
        states = UniformStates.of(kinetics, np.zeros(kinetics.count))
        means = dict(zip(kinetics.pde.species, self._means, strict=True))
        reactions = tuple(
            own if own == reaction else own - own.xreplace(means)
            for own, reaction in zip(states.equations.pde.reaction, kinetics.pde.reaction, strict=True)
        )
        pde = states.equations.pde.with_reactions(reactions)
        return dataclasses.replace(states, equations=dataclasses.replace(states.equations, pde=pde))

    def _fitted_means(self, spans: Spans) -> list[sympy.Expr]:
        """Fit, for each species, a polynomial that gives its mean in a state with the start's totals."""
        middles = np.mean(list(spans.values()), axis=1)
        halves = np.ptp(list(spans.values()), axis=1) / 2
        # The fit is in coordinates that run from -1 to 1 over each range.
        samples = np.array(list(itertools.product(np.linspace(-1, 1, _SAMPLES), repeat=len(spans))))
        places = (middles + halves * samples).tolist()
        means = np.array([self._means_at(dict(zip(spans, place, strict=True))) for place in places])
        means = means @ self._weights.T @ self._weights  # only the totals need to be smooth
        size = np.abs(means).max()
        powers = np.array(list(itertools.product(range(_DEGREE + 1), repeat=len(spans))))
        basis = np.prod(samples[:, None] ** powers, axis=2)
        factors = np.linalg.lstsq(basis, np.nan_to_num(means))[0]
        if not np.abs(basis @ factors - means).max() <= _MISFIT * size:
            raise UnknownTotals("a conserved total changes too unevenly over these ranges")
        scaled = [
            (sympy.Symbol(name) - number(a)) / number(b) for name, a, b in zip(spans, middles, halves, strict=True)
        ]
        monomials = [sympy.Mul(*map(sympy.Pow, scaled, row)) for row in powers.tolist()]
        return [
            sympy.Add(*(number(column[i]) * monomials[i] for i in np.flatnonzero(np.abs(column) > 1e-12 * size)))
            for column in factors.T
        ]

    def _means_at(self, values: dict[str, float]) -> np.ndarray:
        """Return the species' means in the start of a run at these values of the parameters."""
        other = copy.copy(self)
        other.model = self.model.with_parameters(values)
        pde = other.model._pde
        weights = conserved_totals(pde)
        # At a single value, such as a rate of 0, more may be conserved.
        if not np.allclose(self._weights @ weights.T @ weights, self._weights, atol=1e-9):
            raise UnknownTotals("the species' weights in a conserved total depend on a varied parameter")
        starts = Starts(pde, self._settings)
        means = None
        if not starts.need_equilibrium:
            if self.recipe is not None and not starts.are_uniform:
                other._discretised = self._discretised  # one mesh for all
            means = other._initial_means()
        elif starts.symbols.isdisjoint([*map(sympy.Symbol, values), *pde.derived]):
            with contextlib.suppress(InputError):
                means = other._named(Kinetics(pde))
        if means is None:
            raise UnknownTotals("a total is conserved, and its size depends on the equilibrium that a run starts from")
        return means
