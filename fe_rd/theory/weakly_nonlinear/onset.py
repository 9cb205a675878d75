"""The linear problem at a Turing point: the critical mode a, its adjoint b, and the growth rate's slope.

With L = J - k²D at the critical k, L a = 0 = b L and b·a = 1. First-order perturbation theory gives the slope

    1/τ = dλ/dμ = b·(dL/dμ) a
"""

import functools

import numpy as np
import scipy.linalg

from ..linear.dispersion import Dispersion, positive_or_one
from ..linear.uniform import UniformStates
from ..separation import separated, solved
from ..thresholds.continuation import Axis

# The expansion works in floats, and keeps four digits up to this ratio of rates. tests/api/analysis/test_scales.py
# holds it.
_STIFFEST = 1e11


class NoExpansion(Exception):
    """A Turing point has no amplitude equations. The message gives the reason."""


class Onset:
    """A Turing point on one parameter's axis.

    μ is the parameter's distance from its critical `value`, in units of that value, or of 1 if that is zero.
    """

    def __init__(self, states: UniformStates, axis: Axis, value: float, k2: float, state: np.ndarray) -> None:
        if not 0 < k2 < np.inf:
            raise NoExpansion(f"the {'shortest' if k2 else 'longest'} waves grow first, so no wavelength is chosen")
        is_zero = abs(value) < 1e-10 * (axis.high - axis.low) and axis.low <= 0 <= axis.high
        self.axis = axis
        self.value = 0.0 if is_zero else value
        self.k2 = k2
        self.state = state
        self.unit = self.value or 1.0
        self.states = states.with_constants({axis.name: self.value})
        self.dispersion = self.states.dispersion(state)
        # The rate of the reactions that make the pattern: the fastest, unless that is far beyond diffusion's.
        is_stiff = self.dispersion.slowest < self.dispersion.rate
        self.rate = min(self.dispersion.rate, k2 * self.dispersion.diffusivity if is_stiff else np.inf)
        self.mode, self.adjoint = self._null_vectors()
        # The species whose amplitude A is.
        self.leader = int(np.flatnonzero(self.mode)[0])

    def value_at(self, mu: float) -> float:
        """Return the parameter's value at this μ."""
        return self.value + mu * self.unit

    @functools.cached_property
    def sizes(self) -> np.ndarray:
        """The species' scales. They are the equilibrium or, if the mode moves a species that is zero, the mode."""
        return np.abs(self.mode if self.mode[self.state == 0].any() else self.state)

    def share_of_mode(self, shape: np.ndarray) -> float:
        """Measure a vector against the critical mode, in the maximum norm with the species' scales."""
        is_used = self.sizes > 0
        size, whole = (np.abs(each[is_used] / self.sizes[is_used]).max() for each in (shape, self.mode))
        return float(size / whole)

    def dispersion_at(self, mu: float) -> Dispersion | None:
        """Follow the equilibrium to this μ by Newton's method, and linearise there. None if it is lost."""
        states = self.states.with_constants({self.axis.name: self.value_at(mu)})
        column = [[reaction] for reaction in states.equations.pde.reaction]
        state = self.state
        with np.errstate(all="ignore"):
            for _ in range(12):
                equations = states.equations
                precise = (equations.precisely(each, state[None]) for each in (equations.pde.jacobian, column))
                jacobian, rates = (each[0] for each in separated(*precise))
                if not np.isfinite(jacobian).all() or not np.isfinite(rates).all() or not np.linalg.det(jacobian):
                    return None
                step = solved(jacobian, rates)[:, 0]
                state = state - step
                if np.all(np.abs(step) <= 1e-10 * positive_or_one(self.sizes)):
                    dispersion = states.dispersion(state)
                    return dispersion if dispersion.is_finite else None
        return None

    @functools.cached_property
    def growth_slope(self) -> float:
        """The critical mode's growth rate per μ, which is 1/τ. The equilibrium moves with μ."""

        def growth(mu: float) -> float:
            dispersion = self.dispersion_at(mu)
            if dispersion is None:
                raise NoExpansion("the equilibrium ends there, as at a fold")
            return min(dispersion.eigenvalues(self.k2), key=abs).real

        step = 1e-6 * (1 if self.value else self.axis.high - self.axis.low)
        below, at, above = map(growth, (-step, 0, step))
        if abs(above - 2 * at + below) >= 0.01 * abs(above - below):
            raise NoExpansion(f"the growth rate does not cross zero at a steady slope as {self.axis.name} varies")
        return float((above - below) / (2 * step))

    def _null_vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a, with 1 as its first entry that is not zero, and b."""
        # In balanced units, a component that is zero can be told from one that is merely in a small unit.
        symbol = self.dispersion.symbol(self.k2)
        balanced, (units, _) = scipy.linalg.matrix_balance(symbol, permute=False, separate=True)
        eigenvalues, left, right = scipy.linalg.eig(balanced, left=True)
        order = np.argsort(np.abs(eigenvalues))
        if np.any(np.sort(np.abs(self.dispersion.eigenvalues(self.k2)))[1:] < 1e-6 * self.rate):
            raise NoExpansion("two modes of that wavelength are neutral at once, or nearly so")
        if self.dispersion.rate > _STIFFEST * self.rate:
            raise NoExpansion(
                f"some reactions are over {_STIFFEST:.0e} times faster than the pattern's, and precision runs out. "
                "Put them at their equilibrium"
            )
        mode = right[:, order[0]].real
        mode = np.where(np.abs(mode) > 1e-11, mode * units, 0)
        mode = mode / mode[np.flatnonzero(mode)[0]] + 0.0
        adjoint = left[:, order[0]].real / units
        return mode, adjoint / (adjoint @ mode)
