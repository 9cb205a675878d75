"""The modes of a domain whose lengths grow by a factor ρ(t), in d dimensions (Crampin, Gaffney and Maini 1999).

The uniform state is diluted,  u' = f(u) - d (ρ'/ρ) u,  and a mode that began with k² has, at each moment, the rates of

    J(u) - (k²/ρ²) D(u) - d ρ'/ρ.

These frozen rates say when a mode grows if the growth is slow beside the reactions.
"""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...expressions.calculus import gradient
from ...expressions.names import TIME
from ...expressions.numeric import evaluate_all
from ...problem.equations import Equations

_TIMES = 401


@dataclass(frozen=True, eq=False)
class Growing:
    """The uniform state and the matrices above, at evenly spaced times, which are each array's first axis."""

    times: np.ndarray
    factors: np.ndarray
    states: np.ndarray
    kinetics: np.ndarray
    diffusion: np.ndarray

    @classmethod
    def of(cls, pde: Equations, start: np.ndarray, dimension: int, end: float) -> "Growing":
        """Follow a uniform state from t = 0."""
        from scipy.integrate import solve_ivp

        assert pde.motion
        factor = pde.motion.factors[0]
        dilution = dimension * gradient(factor, (TIME,))[0] / factor
        reactions = [reaction - dilution * u for reaction, u in zip(pde.reaction, pde.species, strict=True)]
        times = np.linspace(0, end, _TIMES)
        factors = evaluate_all([factor], {**pde.constants, TIME: times})[:, 0]
        if not np.all(factors > 0):
            raise InputError(f"[domain] growth: it is not above 0 at t = {times[np.argmin(factors > 0)]:.4g}.")

        def rates(time: float, state: np.ndarray) -> np.ndarray:
            return evaluate_all(reactions, pde.values(state, (), time))

        limits = {"rtol": 1e-9, "atol": 1e-12 * (np.abs(start).max() or 1), "max_step": end / 100}
        solved = solve_ivp(rates, (0, end), start, "LSODA", times, **limits)
        if not solved.success or not np.isfinite(solved.y).all():
            raise InputError(
                f"the uniform state cannot be followed beyond t = {solved.t[-1]:.4g}. Give an earlier end."
            )
        values = pde.values(solved.y.T, (), times)
        kinetics = evaluate_all(pde.wave_jacobian, values)
        kinetics -= evaluate_all([dilution], values)[:, :, None] * np.eye(len(start))
        return cls(times, factors, solved.y.T, kinetics, evaluate_all(pde.transport[()], values))

    def rates(self, k2: np.ndarray) -> np.ndarray:
        """Return the largest growth rate of the modes that began with these k², as modes × times."""
        present = k2[:, None] / self.factors**2
        return np.linalg.eigvals(self.kinetics - present[..., None, None] * self.diffusion).real.max(axis=-1)

    def highest_growing(self, lowest: float) -> float:
        """Return a first k² beyond which no mode ever grows, or infinity."""
        k2 = lowest * np.geomspace(1, 1e10, 400)
        grows = (self.rates(k2) > self.noise).any(axis=1)
        return np.inf if grows[-1] else float(k2[np.flatnonzero(grows).max(initial=0) + 1])

    @property
    def noise(self) -> float:
        """The rate below which rounding may decide the sign."""
        return 1e-9 * float(np.abs(self.kinetics).max())

    def intervals(self, rates: np.ndarray) -> list[list[float]]:
        """Return the spans of time in which one mode's rate is above 0."""
        times = self.times
        excess = rates - self.noise
        changes = np.flatnonzero(np.diff(excess > 0))
        crossings = times[changes] + np.diff(times)[changes] * excess[changes] / (excess[changes] - excess[changes + 1])
        ends = np.concatenate([times[:1][excess[:1] > 0], crossings, times[-1:][excess[-1:] > 0]])
        return ends.reshape(-1, 2).tolist()
