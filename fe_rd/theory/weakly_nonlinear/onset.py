"""A Turing point: its critical mode, and how the linear problem changes as the parameter leaves it."""

import functools

import numpy as np
import scipy.linalg

from ..linear.dispersion import Dispersion
from ..linear.uniform import UniformStates
from ..thresholds.continuation import Axis


class NoExpansion(Exception):
    """The reason why a Turing point has no amplitude equations."""


class Onset:
    """μ is the parameter's distance from its critical `value`, in units of that value; or of 1, if that is zero."""

    def __init__(self, states: UniformStates, axis: Axis, value: float, k2: float, state: np.ndarray) -> None:
        if not 0 < k2 < np.inf:
            raise NoExpansion(f"the {'shortest' if k2 else 'longest'} waves grow first, so no wavelength is chosen")
        is_zero = abs(value) < 1e-10 * (axis.high - axis.low) and axis.low <= 0 <= axis.high
        self.axis, self.value, self.k2, self.state = axis, 0.0 if is_zero else value, k2, state
        self.unit = self.value or 1.0
        self.states = states.with_constants({axis.name: self.value})
        self.dispersion = self.states.dispersion(state)
        self.mode, self.adjoint = self._null_vectors()
        # The species whose amplitude A is.
        self.leader = int(np.flatnonzero(self.mode)[0])

    def value_at(self, mu: float) -> float:
        return self.value + mu * self.unit

    @functools.cached_property
    def sizes(self) -> np.ndarray:
        """A yardstick for each species: its equilibrium or, if a wave takes that below zero at once, the mode."""
        return np.abs(self.mode if self.mode[self.state == 0].any() else self.state)

    def share_of_mode(self, shape: np.ndarray) -> float:
        is_used = self.sizes > 0
        size, whole = (np.abs(each[is_used] / self.sizes[is_used]).max() for each in (shape, self.mode))
        return float(size / whole)

    def dispersion_at(self, mu: float) -> Dispersion | None:
        """At the equilibrium that the critical one has become, if Newton's method finds it."""
        states, state = self.states.with_constants({self.axis.name: self.value_at(mu)}), self.state
        with np.errstate(all="ignore"):
            for _ in range(12):
                jacobian, rates = states.equations.jacobians(state), states.equations.rates(state)
                if not np.isfinite(jacobian).all() or not np.isfinite(rates).all() or not np.linalg.det(jacobian):
                    return None
                step = np.linalg.solve(jacobian, rates)
                state = state - step
                if np.all(np.abs(step) <= 1e-10 * np.where(self.sizes > 0, self.sizes, 1)):
                    dispersion = states.dispersion(state)
                    return dispersion if dispersion.is_finite else None
        return None

    @functools.cached_property
    def growth_slope(self) -> float:
        """The critical mode's growth rate per μ, which is 1/τ. The equilibrium moves with μ."""

        def drive(mu: float) -> float:
            if (dispersion := self.dispersion_at(mu)) is None:
                raise NoExpansion("the equilibrium ends there, as at a fold")
            return self.adjoint @ (dispersion.jacobian - self.k2 * dispersion.diffusion) @ self.mode

        step = 1e-6 * (1 if self.value else self.axis.high - self.axis.low)
        below, at, above = drive(-step), drive(0), drive(step)
        if abs(above - 2 * at + below) >= 0.01 * abs(above - below):
            raise NoExpansion(f"the growth rate does not cross zero at a steady slope as {self.axis.name} varies")
        return float((above - below) / (2 * step))

    def _null_vectors(self) -> tuple[np.ndarray, np.ndarray]:
        matrix = self.dispersion.jacobian - self.k2 * self.dispersion.diffusion
        # In balanced units, a component that is zero can be told from one that is merely in a small unit.
        balanced, (units, _) = scipy.linalg.matrix_balance(matrix, permute=False, separate=True)
        eigenvalues, left, right = scipy.linalg.eig(balanced, left=True)
        order = np.argsort(np.abs(eigenvalues))
        if np.any(np.abs(eigenvalues[order[1:]]) < 1e-6 * self.dispersion.rate):
            raise NoExpansion("two modes of that wavelength are neutral at once")
        mode, adjoint = right[:, order[0]].real, left[:, order[0]].real / units
        mode = np.where(np.abs(mode) > 1e-11, mode * units, 0)
        mode = mode / mode[np.flatnonzero(mode)[0]] + 0.0
        return mode, adjoint / (adjoint @ mode)
