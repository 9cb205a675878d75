"""A stepper's newest step, as observers see it."""

import numpy as np

from ..discrete.jacobian import Jacobian
from ..discrete.non_local.past import lagrange_values
from ..discrete.statistics import Statistics
from ..discrete.system import Part
from .stepper import Stepper


class Step:
    """A view that is valid until the next step. Its states cannot be written to, and its methods are collective.

    `target` is the time that the run has been asked to reach, which the step may have passed.
    """

    def __init__(self, stepper: Stepper, target: float) -> None:
        self._stepper = stepper
        self.target = target
        self.system = stepper.system
        self.time = stepper.time
        self.statistics = stepper.statistics
        self.order = stepper.order
        self.stages = stepper.stages
        # The steps since the start, or since the state was last set from outside.
        self.count = stepper.steps
        self.is_last = stepper.time == stepper.end

    @property
    def state(self) -> np.ndarray:
        return read_only(self._stepper.history[0])

    @property
    def previous_state(self) -> np.ndarray:
        return read_only(self._stepper.history[1])

    @property
    def dt(self) -> float:
        return self.time - self._stepper.history.times[1]

    def covers(self, time: float) -> bool:
        """Tell whether `state_at(time)` can be had yet."""
        return self._stepper.covers(time)

    def state_at(self, time: float) -> np.ndarray:
        """Interpolate, at the scheme's order."""
        return self._stepper.state_at(time)

    def scales(self) -> np.ndarray:
        return self._stepper.scales()

    def speed(self) -> np.ndarray:
        """Return each species' largest |∂u/∂t| over the step."""
        return self._stepper.history.predictor_errors(0)[0].size / self.dt

    def predictor_error(self) -> Statistics | None:
        """Measure about `order + 1` times the step's error, once there are enough states for that."""
        return self._stepper.predictor_error()

    def missed_by(self) -> np.ndarray:
        """Return how far the state lies from its predictor, at each node. It needs as many states as that does."""
        history = self._stepper.history
        weights = lagrange_values(history.times[1 : self.order + 2], self.time)
        return history.weighted_sum([1.0, *(-weight for weight in weights)], 0.0)

    def jacobian(self, part: Part = Part.ALL) -> Jacobian:
        """Linearise at the step's state. The result is valid until the next call."""
        return self.system.jacobian(self.time, self.state, part)


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
