"""The equations of a steady state, with any conserved totals held at their values in the guess u₀:

    F(u, p) = 0,    L (u - u₀) = 0.

Each row of L is a conservation law. Without these constraints the Jacobian would be singular.
"""

import math
from collections.abc import Callable, Set

import numpy as np
import sympy

from ...expressions.names import POSITION
from ...problem.equations import Equations
from ...solver.discrete.safeguards.posedness import Posedness
from ...solver.discrete.system import Part
from ...theory.equilibria.invariants import orthonormal
from ...theory.linear.dispersion import are_ill_posed
from ...theory.linear.well_posed import described
from ...theory.thresholds.continuation import Axis
from .parametrised import NoSolution, ParametrisedSystem, Setup
from .reduced_factors import factors_for
from .totals import LeftNullSpace

# Shares of the range at which nothing special happens, as it may at an end, where a coefficient is often 0.
_GENERIC_SHARES = (0.317, 0.683)


class SteadyEquations(ParametrisedSystem):
    """A parametrised system with its conservation laws.

    Attributes:
        totals: L, whose rows give the conserved totals of a flattened state.
        factors: The one LU factorisation, which all solves with the Jacobian share.
    """

    def __init__(
        self,
        setup: Setup,
        start: Callable[[Equations], np.ndarray],
        start_symbols: Set[sympy.Symbol],
        axis: Axis | None,
        share: float,
    ) -> None:
        """Set up the equations. `start` gives u₀, which may depend on the parameter, for the equations' constants."""
        super().__init__(setup, start(setup.pde), axis, share)
        self._start = start
        self._reference = self.guess[:-1]
        self.generic_shares = _GENERIC_SHARES if axis else (share,)
        self.generic_pdes = [self._pde_at(each) for each in _GENERIC_SHARES] if axis else [setup.pde] * 2
        first, second = (pde.constants for pde in self.generic_pdes)
        varying = {symbol for symbol in first if first[symbol] != second[symbol]}
        self._start_varies = not varying.isdisjoint(start_symbols)
        self._pde_varies = not varying.isdisjoint(setup.pde.symbols)

        self._basis, other = map(self._conserved, self.generic_pdes)
        self._totals_vary = self._basis.shape != other.shape or not np.allclose(self._basis, other, rtol=0, atol=1e-14)
        self._null_space: LeftNullSpace | None = None
        self.totals = self._totals_of(setup.pde, share)
        self.factors = factors_for(setup.pde.is_classical, self.rate)

    @property
    def depend_on_parameter(self) -> bool:
        """Whether the parameter changes F or a conserved total."""
        return self._pde_varies or (self._start_varies and len(self.totals) > 0)

    def seek_totals(self) -> None:
        """Also hold the totals that only the Jacobian shows. This costs a factorisation or more."""
        whole = self.jacobian(self.guess).whole
        if whole and whole.at(self.rate).actions:  # which have no transpose
            return
        null_space = LeftNullSpace(self)
        found = null_space.bases(self.generic_shares, len(self.totals))
        self.bound_at(self.guess)
        if not found:
            null_space.destroy()
            return
        self._null_space = null_space
        self._basis = found[0]
        self._totals_vary = not null_space.are_same(found[0], found[-1])
        self._update_totals(self.system.problem.pde)

    def check_totals(self, z: np.ndarray) -> None:
        """Refuse a point at which a held total leaks. Trial states can miss a leak, which makes a false solution."""
        self.bound_at(z)
        if self._null_space and self._null_space.leaks(self._weights, z):
            raise NoSolution("a total that is conserved at other states is not conserved there")

    def residual(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rates F(u, p) and the totals' excess L (u - u₀)."""
        rate = self.rates(z)
        with np.errstate(all="ignore"):
            return rate, self.summed(self.totals @ (z[:-1] - self._reference))

    def ill_posedness(self, z: np.ndarray) -> str | None:
        """Say in a clause why the problem is ill-posed at a point, or return None if it is not."""
        system = self.bound_at(z)
        state = self.state(z)
        if not system.problem.pde.is_second_order:
            fault = Posedness(system.problem).fault_of_highest_derivative(0.0, state)
            return fault and fault.removeprefix("At t = 0, ").rstrip(".")
        if system.problem.pde.edge_terms:
            fault = Posedness(system.problem).fault(0.0, state, system.vectors.statistics(state))
            return fault and fault.removeprefix("At t = 0, ").rstrip(".")
        matrix = system.problem.pde.diffusion_at(0.0)
        return described("the diffusion matrix", matrix).rstrip(".") if are_ill_posed(matrix) else None

    def is_too_sharp(self, z: np.ndarray) -> bool:
        """Tell whether a species, or its reaction, stands out at a single node."""
        system = self.bound_at(z)
        state = self.state(z)
        vectors = system.vectors
        tests = [(state, 0.25, 1e-3 * self.scales)]
        if system.problem.pde.symbols.isdisjoint(POSITION):  # or the reaction may jump of itself
            sizes = system.vectors.statistics(state).size
            reactions = system.rate(0.0, state, part=Part.NON_STIFF)
            tests.append((reactions, 0.6, 1e-3 * self.rate * np.maximum(sizes, self.scales)))
        for fields, share, least in tests:
            excess = np.array([vectors.excess(field, row) for row, field in enumerate(fields)])
            excess.flat[system.dirichlet.places] = 0
            spread = vectors.statistics(fields)
            if np.any(vectors.statistics(excess).size > share * np.maximum(spread.max - spread.min, least)):
                return True
        return False

    def destroy(self) -> None:
        """Free the PETSc objects."""
        if self._null_space:
            self._null_space.destroy()
        self.factors.destroy()
        self.system.destroy()

    def _bind(self, pde: Equations, share: float) -> None:
        super()._bind(pde, share)
        try:
            self._update_totals(pde)
        except NoSolution:
            self._share = math.nan  # so that the next call binds again
            raise

    def _update_totals(self, pde: Equations) -> None:
        """Bring L and u₀ to the parameter's present value."""
        self.totals = self._totals_of(pde, self._share)
        if self._start_varies and len(self.totals):
            self._reference = self._start(pde).ravel()

    def _totals_of(self, pde: Equations, share: float) -> np.ndarray:
        """Compute L. Its weights may depend on the parameter, and then have to change smoothly with it."""
        if self._null_space:
            self._weights = self._null_space.continued(share, self._basis) if self._totals_vary else self._basis
            return self._weights * self.mass  # what a constraint passes on is not held in it
        mixes = self._basis
        if self._totals_vary:
            rows = self._conserved(pde)
            mixes = mixes @ rows.T @ rows
        return (mixes[:, :, None] * self.shares).reshape(len(mixes), self.shares.size)

    def _conserved(self, pde: Equations) -> np.ndarray:
        """Return orthonormal weights of the species' means."""
        totals = self.system.problem.totals(pde)
        return orthonormal(totals.T).T if self.system.problem.rows else totals
