"""Consistent states: the constrained species that go with given values of the others, by a damped Newton's method."""

import numpy as np

from ....errors import InputError
from ...discrete.stochastic.noise import noise
from ...discrete.system import Accuracy, StepFailure, System

_FROZEN = 1e30  # a shift at which no species with a mass moves
_MOST_ITERATIONS = 60
_MOST_GAIN = 1e7  # of a disturbance, beyond what the constraint's own rate explains


class NoConsistentState(StepFailure):
    """The text says why, as a clause."""


class SingularConstraints(NoConsistentState):
    """Newton's method cannot take a step."""


def make_consistent(system: System, time: float, state: np.ndarray) -> None:
    """Overwrite the constrained rows, which hold a guess. This is collective."""
    rows = list(system.problem.pde.constrained)
    vectors = system.vectors

    def residual(trial: np.ndarray) -> np.ndarray:
        rate = system.rate(time, system.dirichlet.impose(time, trial))
        rate.flat[system.dirichlet.places] = 0
        return vectors.statistics(rate).rms[rows]

    with np.errstate(all="ignore"):
        last = np.inf
        for _ in range(_MOST_ITERATIONS):
            change = _newton_change(system, time, state, None)
            sizes = vectors.statistics(state).size[rows]
            length = np.max(vectors.statistics(change).size[rows] / (sizes + 1e-300))
            before = residual(state.copy())
            if length < 1e-9 or last / 2 < length < 1e-5:
                system.dirichlet.impose(time, np.add(state, change, out=state))
                return
            weights = 1 / np.where(before > 0, before, np.inf)
            for damping in 0.5 ** np.arange(30):
                if length < 1e-3 or np.mean(residual(state + damping * change) * weights) < 1:
                    break
            else:
                if _is_rounding(system, time, state, before):
                    return
                break
            system.dirichlet.impose(time, np.add(state, damping * change, out=state))
            last = length
        if _is_rounding(system, time, state, residual(state.copy())):
            return
    raise NoConsistentState("Newton's method finds no solution of the constraints")


def require_determined(system: System, time: float, state: np.ndarray) -> None:
    """Refuse constraints whose Jacobian is singular at a consistent state, by solving for a random disturbance."""
    pde = system.problem.pde
    rows = list(pde.constrained)
    disturbance = np.array([noise(0, index, system.problem.nodes.numbers) for index in range(len(state))])
    whole = system.jacobian(time, state).whole
    assert whole
    try:
        with np.errstate(all="ignore"):
            sizes = system.vectors.statistics(state).size
            sizes = np.where(sizes > 0, sizes, 1)
            change = _newton_change(system, time, state, disturbance * (sizes * whole.own_rates[: len(state)])[:, None])
        gains = (system.vectors.statistics(change).rms / sizes)[rows]
    except NoConsistentState:
        gains = np.full(len(rows), np.inf)
    if not gains.max() < _MOST_GAIN:
        name = pde.names[rows[int(np.argmax(np.nan_to_num(gains, nan=np.inf)))]]
        raise InputError(
            f"[constraints] {name}: this does not determine {name}, since its derivative by {name} is singular at the "
            f"start. Look for a coefficient that is 0, a constraint that repeats another, or a wrong sign."
        )


def _newton_change(system: System, time: float, state: np.ndarray, rhs: np.ndarray | None) -> np.ndarray:
    """Solve the constraints' linearisation, for their residual or for another right side."""
    pde = system.problem.pde
    statistics = system.vectors.statistics(state)
    scales = np.where(statistics.size > 0, statistics.size, statistics.size.max() or 1.0)
    linearised = system.linearise(time, state, system.vectors.zeros())
    rate = linearised.whole_rate[: len(state)]  # type: ignore[attr-defined]
    if rhs is not None:
        rate[:] = rhs
    rate[pde.mass > 0] = 0
    try:
        change = linearised.solve(_FROZEN, Accuracy(scales, 1e-9), statistics).copy()
    except FloatingPointError:
        raise NoConsistentState("a constraint is not finite") from None
    except StepFailure:
        raise SingularConstraints("the constraints' derivative by their species is singular") from None
    change[pde.mass > 0] = 0
    return change


def _is_rounding(system: System, time: float, state: np.ndarray, residuals: np.ndarray) -> bool:
    """Tell whether residuals are no more than the rounding errors of the constraints' terms."""
    whole = system.jacobian(time, state).whole
    assert whole
    rates = whole.rates_at(system.problem.wave_range()[1])[list(system.problem.pde.constrained), : len(state)]
    return bool(np.all(residuals <= 1e-14 * rates @ system.vectors.statistics(state).size))
