"""The equations of a steady state,  F(u, p) = 0,  with any conserved totals held fixed.

A point z is this rank's part of the flattened state and then, on every rank, the parameter's share of its range.
Lengths are root mean squares over the domain, with each species in units of its scale.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from ...errors import InputError, SolverError
from ...expressions.names import POSITION
from ...problem.equations import Equations
from ...run.prepare.posedness import Posedness
from ...run.prepare.run import Run
from ...solver.discrete.jacobian import Shifted
from ...solver.engines.compiled.system import System
from ...solver.engines.compiled.transport import leaking_species
from ...solver.stepping.limits.growth import wave_range
from ...theory.equilibria.invariants import conserved_totals
from ...theory.equilibria.roots import Kinetics, polished
from ...theory.linear.well_posed import are_ill_posed, described
from ...theory.thresholds.continuation import Axis
from .factors import Factors
from .totals import NullWeights

# Shares of the range at which nothing special happens, as it may at an end, where a coefficient is often 0.
_ORDINARY = (0.317, 0.683)

Start = Callable[[Equations], np.ndarray]


class NoSolution(SolverError):
    """Its text is the reason, as a clause."""


class SteadyEquations:
    def __init__(self, run: Run, start: Start, axis: Axis | None = None, share: float = 0.0) -> None:
        """`run` is set up at `share`. `start` gives the guess, whose totals are kept, for a form's constants."""
        self.run, self.system, self.axis, self.comm = run, run.system, axis, run.comm
        self._start, self._share, algebra = start, share, run.system.algebra
        self._equilibria = {} if run.equilibrium is None else {share: run.equilibrium}
        self.ordinary_shares = _ORDINARY if axis else (share,)
        self.ordinary_pdes = [self._pde_at(each) for each in _ORDINARY] if axis else [run.pde] * 2
        first, second = (pde.constants for pde in self.ordinary_pdes)
        varying = {symbol for symbol in first if first[symbol] != second[symbol]}

        state = self.system.boundary.impose(start(run.pde), 0.0)
        self.guess, self._kept = np.append(state, share), state.ravel()
        self._open = self.system.boundary.open_species | leaking_species(run.pde)
        self._basis, other = (conserved_totals(pde, self._open, is_uniform=False) for pde in self.ordinary_pdes)
        self._totals_turn = self._basis.shape != other.shape or not np.allclose(self._basis, other, rtol=0, atol=1e-14)
        self._null: NullWeights | None = None
        # Rows that give the conserved totals of a flattened state.
        self.totals = self._totals_of(run.pde, share)
        self._start_varies = not varying.isdisjoint(run.starts.symbols)
        self._pde_varies = not varying.isdisjoint(run.pde.symbols)

        self.set_scales(algebra.statistics(state).size)
        self.rate = self._typical_rate(self.operator(self.guess, 0.0))
        self.factors = Factors(self.rate)

    @property
    def depend_on_parameter(self) -> bool:
        return self._pde_varies or (self._start_varies and len(self.totals) > 0)

    def seek_totals(self) -> None:
        """Hold also those that only the Jacobian shows. It costs a factorisation or more."""
        null, found = NullWeights(self), []
        with contextlib.suppress(NoSolution, np.linalg.LinAlgError):
            for share in self.ordinary_shares:
                if (weights := null.at(share, len(self.totals))) is None:
                    break
                found.append(weights)
        self.bound_at(self.guess)
        if len(found) < len(self.ordinary_shares) or len(found[0]) != len(found[-1]):
            null.destroy()
            return
        self._null, self._basis, self._totals_turn = null, found[0], not null.are_same(found[0], found[-1])
        self.totals = self._totals_of(self.system.pde, self._share)
        if self._start_varies:
            self._kept = self._start(self.system.pde).ravel()

    def check_totals(self, z: np.ndarray) -> None:
        """Trial states can miss a leak, and holding its total would make up a steady state."""
        self.bound_at(z)
        if self._null and self._null.leak(self.totals, z):
            raise NoSolution("a total that is conserved at other states is not conserved there")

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
        return z[:-1].reshape(len(self.run.pde.species), -1)

    def value(self, z: np.ndarray) -> float:
        assert self.axis
        return float(self.axis.value(z[-1]))

    def residual(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates, and the totals' excess."""
        rate = self.rates(z)
        with np.errstate(all="ignore"):
            return rate, self.summed(self.totals @ (z[:-1] - self._kept))

    def rates(self, z: np.ndarray) -> np.ndarray:
        """The rates of change, with the misfit in place of them where a value is prescribed."""
        system, state = self.bound_at(z), self.state(z)
        with np.errstate(all="ignore"):
            rate = system.add_transport(state, 0.0, system.add_reactions(state, 0.0, np.zeros_like(state))).ravel()
            pinned = system.algebra.pinned
            rate[pinned] = self.rate * (system.boundary.impose(state.copy(), 0.0).ravel() - z[:-1])[pinned]
            return rate

    def operator(self, z: np.ndarray, shift: float) -> Shifted:
        state = self.state(z)
        with np.errstate(all="ignore"):
            return self.bound_at(z).linearise(state, 0.0, shift, np.zeros_like(state))

    def ill_posedness(self, z: np.ndarray) -> str | None:
        system, state = self.bound_at(z), self.state(z)
        if system.pde.edge_terms:
            fault = Posedness(system, self.run.are_densities).fault(state, 0.0, system.algebra.statistics(state))
            return fault and fault.removeprefix("At t = 0, ").rstrip(".")
        matrix = system.diffusion(0.0)
        return described("the diffusion matrix", matrix).rstrip(".") if are_ill_posed(matrix) else None

    def is_too_sharp(self, z: np.ndarray) -> bool:
        """Whether a species, or its reaction, stands out at a single node."""
        system, state = self.bound_at(z), self.state(z)
        algebra, sizes = system.algebra, system.algebra.statistics(state).size
        tests = [(state, 0.25, 1e-3 * self.scales)]
        if system.pde.symbols.isdisjoint(POSITION):  # or the reaction may jump of itself
            reactions = system.add_reactions(state, 0.0, np.zeros_like(state))
            tests.append((reactions, 0.6, 1e-3 * self.rate * np.maximum(sizes, self.scales)))
        for fields, share, least in tests:
            excess = np.array([algebra.excess(field) for field in fields])
            excess.flat[algebra.pinned] = 0
            spread = algebra.statistics(fields)
            if np.any(algebra.statistics(excess).size > share * np.maximum(spread.max - spread.min, least)):
                return True
        return False

    def bound_at(self, z: np.ndarray) -> System:
        """The system, at the point's value of the parameter."""
        if z[-1] != self._share:
            pde = self._pde_at(z[-1])
            try:
                self.system.bind(pde, self.run.are_densities)
            except InputError:
                raise NoSolution("a diffusion coefficient is not finite") from None
            self._share = z[-1]
            try:
                self.totals = self._totals_of(pde, z[-1])
            except NoSolution:
                self._share = math.nan  # so that the next call binds again
                raise
            if self._start_varies and len(self.totals):
                self._kept = self._start(pde).ravel()
        return self.system

    def destroy(self) -> None:
        if self._null:
            self._null.destroy()
        self.factors.destroy()
        self.system.destroy()

    def _pde_at(self, share: float) -> Equations:
        assert self.axis
        run = self.run
        with np.errstate(all="ignore"):
            pde = run.pde.with_constants({self.axis.name: float(self.axis.value(share))})
        if (run.conditions.symbols | run.integrals.symbols).isdisjoint(pde.equilibrium_symbols):
            return pde
        # u_eq moves with the parameter.
        nearest = self._equilibria[min(self._equilibria, key=lambda known: abs(known - share))]
        equilibrium = polished(Kinetics(pde, run.kinetics.point), nearest[None], iterations=40)[0]
        if np.isfinite(equilibrium).all():
            self._equilibria[share] = equilibrium
        moved = dict(zip(pde.equilibrium_symbols, equilibrium, strict=True))
        return dataclasses.replace(pde, constants={**pde.constants, **moved})

    def _totals_of(self, pde: Equations, share: float) -> np.ndarray:
        """Their weights may hold the parameter, and have to change smoothly with it."""
        if self._null:
            weights = self._null.moved(share, self._basis) if self._totals_turn else self._basis
            if weights is None:
                raise NoSolution("the conserved totals change in number")
            return weights
        mixes, algebra = self._basis, self.system.algebra
        if self._totals_turn:
            rows = conserved_totals(pde, self._open, is_uniform=False)
            mixes = mixes @ rows.T @ rows
        return np.kron(mixes, algebra.weights / algebra.measure)

    def _typical_rate(self, operator: Shifted) -> float:
        assert operator.jacobian is not None
        algebra = self.system.algebra
        reacting = np.abs(np.linalg.eigvals(algebra.means(np.abs(operator.jacobian)))).max()
        return float(reacting + np.abs(operator.diffusion).max() * wave_range(algebra, self.run.bounds)[0]) or 1.0
