"""The equations of a steady state,  F(u, p) = 0,  with any conserved totals held fixed.

A point z is this rank's part of the flattened state and then, on every rank, the parameter's share of its range.
Lengths are root mean squares over the domain, with each species in units of its scale.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from ..errors import InputError, SolverError
from ..expressions.names import POSITION
from ..problem.canonical import CanonicalForm
from ..solver.growth import wave_range
from ..solver.posedness import Posedness
from ..solver.run import Run
from ..solver.shifted import Shifted
from ..solver.system import System
from ..solver.transport import leaking_species
from ..theory.continuation import Axis
from ..theory.invariants import conserved_totals
from ..theory.roots import Kinetics, polished
from ..theory.well_posed import are_ill_posed, described
from .factors import Factors

# Shares of the range at which nothing special happens, as it may at an end, where a coefficient is often 0.
_ORDINARY = (0.317, 0.683)

Start = Callable[[CanonicalForm], np.ndarray]


class NoSolution(SolverError):
    """Its text is the reason, as a clause."""


class SteadyEquations:
    def __init__(self, run: Run, start: Start, axis: Axis | None = None, share: float = 0.0) -> None:
        """`run` is set up at `share`. `start` gives the guess, whose totals are kept, for a form's constants."""
        self.run, self.system, self.axis, self.comm = run, run.system, axis, run.comm
        self._start, self._share, algebra = start, share, run.system.algebra
        self._equilibria = {} if run.equilibrium is None else {share: run.equilibrium}
        self.ordinary_shares = _ORDINARY if axis else (share,)
        self.ordinary_forms = [self._form_at(each) for each in _ORDINARY] if axis else [run.form] * 2
        first, second = (form.constants for form in self.ordinary_forms)
        varying = {symbol for symbol in first if first[symbol] != second[symbol]}

        state = self.system.boundary.impose(start(run.form), 0.0)
        self.guess, self._means = np.append(state, share), algebra.means(state)
        self._open = self.system.boundary.open_species | leaking_species(run.form)
        self._basis, other = (conserved_totals(form, self._open, is_uniform=False) for form in self.ordinary_forms)
        self._totals_turn = self._basis.shape != other.shape or not np.allclose(self._basis, other, rtol=0, atol=1e-14)
        self.totals = self._totals_of(run.form)
        self._start_varies = len(self.totals) > 0 and not varying.isdisjoint(run.starts.symbols)
        self.depend_on_parameter = self._start_varies or not varying.isdisjoint(run.form.symbols)

        self.set_scales(algebra.statistics(state).size)
        self.rate = self._typical_rate(self.operator(self.guess, 0.0))
        self.factors = Factors(self.rate)

    def set_scales(self, sizes: np.ndarray) -> None:
        algebra = self.system.algebra
        self.scales = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        weights = np.outer(self.scales**-2, algebra.weights / (algebra.measure * algebra.species))
        self.metric = np.append(weights, 1 / self.comm.size)

    def summed(self, parts: np.ndarray) -> np.ndarray:
        total = np.array(parts, order="C")
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, total)
        return total

    def dot(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Of points or flattened states, or of rows of them."""
        return self.summed((first * self.metric[: first.shape[-1]]) @ second.T)

    def norm(self, vector: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return math.sqrt(self.dot(vector, vector))

    def orthonormal(self, rows: np.ndarray, count: int | None = None) -> np.ndarray:
        """A basis of the rows' span, or of its `count` strongest directions."""
        if count is None:
            rows = rows / np.sqrt(np.maximum(np.diag(self.dot(rows, rows)), 1e-300))[:, None]
        squares, mixes = (part[..., ::-1][..., :count] for part in np.linalg.eigh(self.dot(rows, rows)))
        kept = squares > 1e-12 * squares.max(initial=0)
        return (mixes[:, kept] / np.sqrt(squares[kept])).T @ rows

    def state(self, z: np.ndarray) -> np.ndarray:
        return z[:-1].reshape(len(self.run.form.species), -1)

    def value(self, z: np.ndarray) -> float:
        assert self.axis
        return float(self.axis.value(z[-1]))

    def residual(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates of change, with the misfit in place of them where a value is prescribed; and the totals' excess."""
        system, state = self.bound_at(z), self.state(z)
        with np.errstate(all="ignore"):
            rate = system.add_transport(state, 0.0, system.add_reactions(state, 0.0, np.zeros_like(state))).ravel()
            pinned = system.algebra.pinned
            rate[pinned] = self.rate * (system.boundary.impose(state.copy(), 0.0).ravel() - z[:-1])[pinned]
            return rate, self.totals @ (system.algebra.means(state) - self._means)

    def operator(self, z: np.ndarray, shift: float) -> Shifted:
        state = self.state(z)
        with np.errstate(all="ignore"):
            return self.bound_at(z).linearise(state, 0.0, shift, np.zeros_like(state))

    def ill_posedness(self, z: np.ndarray) -> str | None:
        system, state = self.bound_at(z), self.state(z)
        if system.form.all_terms:
            fault = Posedness(system, self.run.are_densities).fault(state, 0.0, system.algebra.statistics(state))
            return fault and fault.removeprefix("At t = 0, ").rstrip(".")
        matrix = system.diffusion(0.0)
        return described("the diffusion matrix", matrix).rstrip(".") if are_ill_posed(matrix) else None

    def is_too_sharp(self, z: np.ndarray) -> bool:
        """Whether a species, or its reaction, stands out at a single node."""
        system, state = self.bound_at(z), self.state(z)
        algebra, sizes = system.algebra, system.algebra.statistics(state).size
        tests = [(state, 0.25, 1e-3 * self.scales)]
        if system.form.symbols.isdisjoint(POSITION):  # or the reaction may jump of itself
            reactions = system.add_reactions(state, 0.0, np.zeros_like(state))
            tests.append((reactions, 0.6, 1e-3 * self.rate * np.maximum(sizes, self.scales)))
        for fields, share, least in tests:
            excess = np.array([algebra.laplacian_of(field) / algebra.laplacian.row_sums for field in fields])
            excess.flat[algebra.pinned] = 0
            spread = algebra.statistics(fields)
            if np.any(algebra.statistics(excess).size > share * np.maximum(spread.max - spread.min, least)):
                return True
        return False

    def bound_at(self, z: np.ndarray) -> System:
        """The system, at the point's value of the parameter."""
        if z[-1] != self._share:
            form = self._form_at(z[-1])
            try:
                self.system.bind(form, self.run.are_densities)
            except InputError:
                raise NoSolution("a diffusion coefficient is not finite") from None
            self._share = z[-1]
            self.totals = self._totals_of(form)
            if self._start_varies:
                self._means = self.system.algebra.means(self._start(form))
        return self.system

    def destroy(self) -> None:
        self.factors.destroy()
        self.system.destroy()

    def _form_at(self, share: float) -> CanonicalForm:
        assert self.axis
        run = self.run
        with np.errstate(all="ignore"):
            form = run.form.with_constants({self.axis.name: float(self.axis.value(share))})
        if (run.conditions.symbols | run.integrals.symbols).isdisjoint(form.equilibrium_symbols):
            return form
        # u_eq moves with the parameter.
        nearest = self._equilibria[min(self._equilibria, key=lambda known: abs(known - share))]
        equilibrium = polished(Kinetics(form, run.kinetics.point), nearest[None], iterations=40)[0]
        if np.isfinite(equilibrium).all():
            self._equilibria[share] = equilibrium
        moved = dict(zip(form.equilibrium_symbols, equilibrium, strict=True))
        return dataclasses.replace(form, constants={**form.constants, **moved})

    def _totals_of(self, form: CanonicalForm) -> np.ndarray:
        """Their weights may hold the parameter, and have to change smoothly with it."""
        if not self._totals_turn:
            return self._basis
        rows = conserved_totals(form, self._open, is_uniform=False)
        return self._basis @ rows.T @ rows

    def _typical_rate(self, operator: Shifted) -> float:
        assert operator.jacobian is not None
        algebra = self.system.algebra
        reacting = np.abs(np.linalg.eigvals(algebra.means(np.abs(operator.jacobian)))).max()
        return float(reacting + np.abs(operator.diffusion).max() * wave_range(algebra, self.run.bounds)[0]) or 1.0
