"""The implicit trapezoidal predictor-corrector for equations with noise (Delong and others 2013).

With g the stiff terms, f the others, and b ΔW the noise,

    u* - u = dt (g(u) + g(u*)) / 2 + dt f(u) + b(u) ΔW
    u⁺ - u = dt (g(u) + g(u⁺)) / 2 + dt (f(u) + f(u*)) / 2 + b ΔW

where the last b is b(u) for Itô's calculus, and (b(u) + b(u*)) / 2 for Stratonovich's. It has weak order 2 for additive
noise and 1 otherwise, and gives each mode of the diffusion its right stationary variance at any step.
"""

import numpy as np

from ..discrete.statistics import Statistics
from ..discrete.stochastic.increments import Increments
from ..discrete.system import Part, System
from .fixed import FixedStepper
from .tableaux import SCHEMES

# The first steps take g by backward Euler, since the trapezoid would keep a rough start ringing (Rannacher 1984).
_DAMPED_STEPS = 2


class StochasticStepper(FixedStepper):
    """Between its steps, the state is interpolated linearly."""

    def __init__(
        self, system: System, time: float, state: np.ndarray, end: float, dt: float, seed: int, is_stratonovich: bool
    ) -> None:
        super().__init__(system, time, state, end, SCHEMES["euler"], dt)
        self._increments = Increments(system.problem, seed)
        self._is_stratonovich = is_stratonovich
        self._correction: np.ndarray | None = None

    def predictor_error(self) -> Statistics | None:
        """Measure what the corrector changed, since a path is too rough to be extrapolated."""
        return None if self._correction is None else self.system.vectors.statistics(self._correction)

    def _guess(self, time: float) -> np.ndarray | None:
        return None

    def _next_state(self, time: float, dt: float) -> np.ndarray:
        system = self.system
        drawn = self._increments.drawn(self.time, dt)
        noise = self._increments.forcing(system.values(self.time, self.state), drawn)
        reactions = self._explicit(self.time, self.state)
        share = 1.0 if self.time < (_DAMPED_STEPS - 0.5) * self.dt else 0.5
        known = reactions + noise + (1 - share) * system.rate(self.time, self.state, part=Part.STIFF)
        predicted = self._stage(1 / (share * dt), known / share, time, is_inner=False)
        change = (self._explicit(time, predicted) - reactions) / 2
        self._correction = dt * change
        if self._is_stratonovich:
            change += (self._increments.forcing(system.values(time, predicted), drawn) - noise) / 2
        if system.problem.nodes.largest(change != 0):
            predicted = self._stage(1 / (share * dt), (known + change) / share, time, is_inner=False)
        return system.dirichlet.impose(time, predicted)
