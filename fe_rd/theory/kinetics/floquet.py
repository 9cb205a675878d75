"""Growth of waves when the coefficients are periodic in time: the Floquet exponents of  w' = (J(t) - k² D(t)) w."""

import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, SolverError
from ...expressions.numeric import evaluate_all
from ..equilibria.roots import Kinetics
from ..linear.dispersion import Dispersion
from ..linear.medium import sample_directions
from ..linear.uniform import UniformStates
from ..linear.verdicts import highest_point
from ..linear.well_posed import are_ill_posed, described
from .orbits import Flow, Lost

_GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
# The commutator-free Magnus scheme of order 4: two exponentials of mixtures of the matrices at the Gauss points.
_MIXTURES = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6
_MOST_STEPS = 2048
_FINE_SAMPLES = 20_001


@dataclass(frozen=True, eq=False)
class Exponents:
    k2: np.ndarray
    growth: np.ndarray
    # The growth with J and D replaced by their means over a period.
    averaged: np.ndarray
    fastest: tuple[float, float, float]  # k², growth, frequency
    bands: list[tuple[float, float]]
    base: np.ndarray  # the uniform state over a period, samples × species
    error: float  # of the growth rates
    typical_k2: float
    direction: np.ndarray | None  # the fastest of those sampled, if they differ


def period_mismatch(states: UniformStates, period: float) -> float:
    """By what share of their range the coefficients differ from one period to the next."""
    pde = states.kinetics.pde
    times = period * (np.random.default_rng(0).uniform(size=400) + np.array([[0], [1]]))
    values = evaluate_all(
        pde.entries,
        pde.values(np.linspace(0.31, 0.73, len(pde.species)), states.kinetics.point, times)
        | dict.fromkeys(pde.means, 0.59),
    )
    values = np.nan_to_num(values)
    ranges = np.ptp(values, axis=(0, 1))
    varies = ranges > 1e-12 * np.abs(values).max(axis=(0, 1))  # a forcing may cancel, but for rounding
    return float(np.max(np.abs(values[1] - values[0]).mean(axis=0)[varies] / ranges[varies], initial=0))


def settled_state(states: UniformStates, period: float) -> np.ndarray | None:
    """Where the forced kinetics lead from a positive start, unless a species dies out or runs away."""
    ones = np.ones(states.kinetics.count)
    flow = Flow(states, ones, period)
    try:
        state = flow.forced_state(flow.follow(ones, 6 * period).y[:, -1], period)
    except Lost:
        return None
    return state if state is not None and np.abs(state).min() > 1e-7 else None


def floquet_exponents(states: UniformStates, equilibrium: np.ndarray, period: float) -> Exponents:
    system = _PeriodicSystem(states, equilibrium, period)
    if (dimension := states.kinetics.pde.directions) > 1:
        system.turn_to(max(sample_directions(dimension), key=system.height_along))
    averaged = system.averaged()
    wide = np.append(0, averaged.samples(90))
    coarse = system.exponents(wide)
    while True:
        system.set_steps(2 * system.steps)
        coarse, previous = system.exponents(wide), coarse
        matters = coarse.real > min(0, coarse.real.max()) - 0.1 * averaged.rate
        error = float(np.abs(coarse.real - previous.real)[matters].max(initial=0))
        if error < 1e-9 * averaged.rate or system.steps >= _MOST_STEPS:
            break

    def growth_at(k2: np.ndarray) -> np.ndarray:
        return system.exponents(k2).real

    noise = max(10 * error, 1e-10 * averaged.rate)
    last = int(np.flatnonzero(matters).max(initial=0))
    k2 = np.unique([*wide, *np.linspace(0, 1.4 * wide[min(last + 1, len(wide) - 1)], 160)])
    growth = growth_at(k2)
    # As in the dispersion relation, a peak at a finite wavelength goes before the uniform mode.
    is_peak = np.pad((growth[1:-1] >= growth[:-2]) & (growth[1:-1] >= growth[2:]) & (growth[1:-1] > noise), 1)
    is_peak &= np.abs(growth - growth[0]) > noise
    best = int(
        np.where(is_peak, growth, -np.inf).argmax() if is_peak.any() else np.argmax(growth >= growth.max() - noise)
    )
    top = highest_point(growth_at, k2, best, rounds=7) if best else 0.0
    leading = system.exponents(np.array([top]))[0]

    is_growing = growth > noise
    low, high = k2[:-1][np.diff(is_growing)], k2[1:][np.diff(is_growing)]
    was_growing = is_growing[:-1][np.diff(is_growing)]
    for _ in range(24 if len(low) else 0):
        middle = (low + high) / 2
        is_same = (growth_at(middle) > noise) == was_growing
        low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
    edges = [0.0] * int(is_growing[0]) + low.tolist() + [math.inf] * int(is_growing[-1])
    bands = list(zip(edges[::2], edges[1::2], strict=True))
    return Exponents(
        k2,
        growth,
        averaged.growth(k2),
        (top, leading.real, abs(leading.imag)),
        bands,
        system.base(np.linspace(0, period, 400)),
        error,
        averaged.typical_k2,
        system.direction if dimension else None,
    )


class _PeriodicSystem:
    def __init__(self, states: UniformStates, equilibrium: np.ndarray, period: float) -> None:
        self._pde, self._point, self._period = states.kinetics.pde, states.kinetics.point, period
        self.direction = sample_directions(self._pde.directions)[0]
        self._flow = Flow(states, np.where(equilibrium != 0, np.abs(equilibrium), 1.0), period)
        self._equilibrium, self._path = equilibrium, None
        times = period * np.linspace(0, 1, _FINE_SAMPLES)
        rates = evaluate_all(self._pde.reaction, self._pde.values(equilibrium, states.kinetics.point, times))
        if np.any(np.abs(rates) > 1e-11 * states.kinetics.sizes(equilibrium)):
            try:
                if (start := self._flow.forced_state(equilibrium, period)) is None:
                    raise Lost
                self._path = self._flow.follow(start, period, 1e-11, dense_output=True).sol
            except Lost:
                raise SolverError(
                    f"No uniform state of period {period:g} was found near the equilibrium. "
                    "The forced kinetics may respond at a multiple of that period: try twice the period."
                ) from None
        self._jumps = self._find_jumps()
        self.set_steps(64)

    def _coefficients(self, times: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.concatenate(self._matrices(times), axis=1).reshape(len(times), -1))

    def _matrices(self, times: np.ndarray) -> list[np.ndarray]:
        """The Jacobians of waves and of the uniform mode, and diffusion and drift along the direction."""
        medium = UniformStates.of(Kinetics(self._pde, self._point, times)).medium(self.base(times))
        dispersion = medium.along(self.direction)
        moving = 0 * dispersion.jacobian if dispersion.drift is None else dispersion.drift
        return [dispersion.jacobian, dispersion.kinetics, dispersion.diffusion, moving]

    def _find_jumps(self) -> np.ndarray:
        """Where a coefficient changes far more between two samples than between their neighbours."""
        times = np.linspace(0, self._period, _FINE_SAMPLES)
        values = self._coefficients(times)
        ranges = np.ptp(values, axis=0) + 1e-9 * np.abs(values).max(axis=0) + 1e-300
        changes = np.max(np.abs(np.diff(values, axis=0)) / ranges, axis=1)
        around = np.pad(changes, 1)
        places = np.flatnonzero(changes > 3 * np.maximum(around[:-2], around[2:]) + 1e-7)[:200]
        low, high = times[places], times[places + 1]
        for _ in range(40 if len(places) else 0):
            middle = (low + high) / 2
            gaps = np.max(np.abs(self._coefficients(middle) - values[[places, places + 1]]) / ranges, axis=2)
            low, high = np.where(gaps[0] < gaps[1], [middle, high], [low, middle])
        return high

    def turn_to(self, direction: np.ndarray) -> None:
        self.direction = direction
        self.set_steps(self.steps)

    def height_along(self, direction: np.ndarray) -> float:
        """That of the highest peak of growth at a finite wavelength, roughly."""
        self.turn_to(direction)
        k2 = self.averaged().samples(60)
        growth = self.exponents(k2).real
        if not (rises := np.diff(growth, prepend=np.inf) > 0).any():
            return -math.inf
        best = int(np.where(rises, growth, -np.inf).argmax())
        return self.exponents(np.array([highest_point(lambda k2: self.exponents(k2).real, k2, best, 2)]))[0].real

    def averaged(self) -> Dispersion:
        waves, uniform, diffusion, drift = (
            np.tensordot(self._lengths, each.mean(axis=1), 1) / self._period for each in self._sampled
        )
        return Dispersion(waves, diffusion, drift, uniform)

    def base(self, times: np.ndarray) -> np.ndarray:
        if self._path is None:
            return np.broadcast_to(self._equilibrium, (*times.shape, len(self._equilibrium)))
        return self._path(times.ravel()).T.reshape(*times.shape, -1)

    def set_steps(self, steps: int) -> None:
        """Even steps, but for those that a jump in the coefficients cuts in two."""
        self.steps, edges = steps, np.unique([*np.linspace(0, self._period, steps + 1), *self._jumps])
        self._lengths = np.diff(edges)
        times = edges[:-1, None] + _GAUSS * self._lengths[:, None]
        self._sampled = self._matrices(times)
        if not np.isfinite(self._sampled).all():
            raise InputError("the coefficients are not finite throughout the period.")
        if (is_bad := are_ill_posed(self._sampled[2])).any():
            raise InputError(
                described(f"At t = {times[is_bad][0]:.6g} the diffusion matrix", self._sampled[2][is_bad][0])
            )

    def exponents(self, k2: np.ndarray) -> np.ndarray:
        """The leading exponent at each k². Sizes are carried apart as logarithms, since they pass any float's range."""
        count, lengths = len(self._equilibrium), np.repeat(self._lengths, 2)[:, None, None, None]
        waves, uniform, diffusion, drift = (
            np.einsum("mg,sgij->smij", _MIXTURES, each).reshape(-1, 1, count, count) for each in self._sampled
        )
        k2 = k2[:, None, None]
        matrices = np.where(k2 == 0, uniform, waves - k2 * diffusion)
        factors, logarithms = _exponentials(
            (matrices - 1j * np.sqrt(k2) * drift if drift.any() else matrices) * lengths
        )
        while len(factors) > 1:
            if len(factors) % 2:
                factors = np.concatenate([factors, np.broadcast_to(np.eye(count), factors[:1].shape)])
                logarithms = np.pad(logarithms, ((0, 1), (0, 0)))
            factors, logarithms = _normalised(factors[1::2] @ factors[::2], logarithms[1::2] + logarithms[::2])
        multipliers = np.linalg.eigvals(factors[0]).astype(complex)
        leading = np.take_along_axis(multipliers, np.abs(multipliers).argmax(axis=1)[:, None], axis=1)[:, 0]
        return (np.log(leading + 1e-300) + logarithms[0]) / self._period


def _exponentials(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By scaling and squaring, each matrix as often as it needs."""
    halvings = np.ceil(np.log2(np.maximum(np.abs(matrices).sum(axis=-1).max(axis=-1) * 16, 1)))
    small, identity = matrices / 2 ** halvings[..., None, None], np.eye(matrices.shape[-1])
    result, logarithms = identity + small / 8, np.zeros(matrices.shape[:-2])
    for term in range(7, 0, -1):
        result = identity + small @ result / term
    for done in range(int(halvings.max())):
        more = halvings > done
        result[more], logarithms[more] = _normalised(result[more] @ result[more], 2 * logarithms[more])
    return result, logarithms


def _normalised(matrices: np.ndarray, logarithms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.abs(matrices).max(axis=(-2, -1)) + 1e-300
    return matrices / sizes[..., None, None], logarithms + np.log(sizes)
