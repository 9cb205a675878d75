"""Multistart Newton's method for the zeros of the reactions f, in logarithmic variables.

Each start keeps its signs: u = s·exp(w), with s in {1, 0, -1} by species. So one method finds the zeros on the axes
too, never steps across a pole at 0, and does not depend on the species' units. With A = ∂f/∂w, a step solves

    (AᵀA + εI) Δw = -Aᵀf

This is damped least squares (Levenberg 1944), since the zeros may form a family, and on an axis there are more
equations than unknowns. The damping stalls the iterates where fast reactions are in balance. From there they go on
with the equations separated into fast and slow ones, at first in floats and then in many digits.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ...expressions.functions import Call, absolute, where
from ...expressions.numeric import evaluate_all
from ...expressions.precise import evaluate_precisely
from ...problem.equations import Equations
from ..separation import RESOLVED, STIFF, magnitudes, nudged, separated
from .units import natural_units

_RESIDUAL = 1e-13  # of the size of the terms that cancel
# These two are in the given units or the natural ones, whichever reach further.
_LARGEST = 1e12
_SMALLEST = 1e-24
_MOST_ENTRIES = 2_000_000  # of all the starts' Jacobians, which thins the starts from 19 species on
_ITERATIONS = 120
_MOST_PRECISE_WORK = 1_000_000  # roots times the cube of the species, for the steps in many digits


@dataclass(frozen=True, eq=False)
class Kinetics:
    """The reactions f(u) at one place and time. States have the species along their last axis."""

    pde: Equations
    point: Sequence[Any] = (0.0,)
    time: Any = 0.0

    @property
    def count(self) -> int:
        """The number of species."""
        return len(self.pde.species)

    @functools.cached_property
    def units(self) -> np.ndarray:
        """The size that each species is likely to have at an equilibrium."""
        return natural_units(self.pde, self.pde.values(np.ones(self.count), self.point, self.time))

    def __getitem__(self, chosen: np.ndarray) -> "Kinetics":
        """Select some of many models by a mask. Their constants, places or times are arrays."""

        def selected(value: Any) -> Any:
            return np.broadcast_to(value, chosen.shape)[chosen] if np.ndim(value) else value

        if not any(map(np.ndim, (*self.pde.constants.values(), *self.point, self.time))):
            return self
        pde = replace(self.pde, constants={symbol: selected(value) for symbol, value in self.pde.constants.items()})
        return Kinetics(pde, tuple(map(selected, self.point)), selected(self.time))

    def with_constants(self, changes: Mapping[str, Any]) -> "Kinetics":
        """Return the kinetics at other values of constant parameters, which may be arrays."""
        return Kinetics(self.pde.with_constants(changes), self.point, self.time)

    def at_time(self, time: Any) -> "Kinetics":
        """Return the kinetics at another time, or at an array of times."""
        return Kinetics(self.pde, self.point, time)

    def evaluate(self, expressions: Any, states: np.ndarray) -> np.ndarray:
        """Evaluate a list or matrix of expressions in these states, at this place and time."""
        return evaluate_all(expressions, self.pde.values(states, self.point, self.time))

    def precisely(self, expressions: Any, states: np.ndarray) -> np.ndarray:
        """Evaluate a list or matrix of expressions in many digits."""
        return evaluate_precisely(expressions, self.pde.values(states, self.point, self.time))

    def rates(self, states: np.ndarray) -> np.ndarray:
        """Evaluate f."""
        return self.evaluate(self.pde.reaction, states)

    def jacobians(self, states: np.ndarray) -> np.ndarray:
        """Evaluate ∂f/∂u."""
        return self.evaluate(self.pde.jacobian, states)

    def term_sizes(self, states: np.ndarray) -> np.ndarray:
        """Evaluate what each rate would be if none of its terms cancelled."""
        return self.evaluate([_term_size(reaction) for reaction in self.pde.reaction], states)

    def are_roots(self, states: np.ndarray) -> np.ndarray:
        """Mark the states at which every rate is zero to rounding."""
        rates = self.rates(states)
        sizes = self.term_sizes(states)
        return np.all((rates == 0) | ((np.abs(rates) <= _RESIDUAL * sizes) & np.isfinite(sizes)), axis=-1)

    def scaled_system(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return f and ∂f/∂w, with each equation divided by the size of its terms."""
        with np.errstate(all="ignore"):
            sizes = self.term_sizes(states)
            sizes[sizes == 0] = 1
            jacobians = self.jacobians(states) * states[..., None, :] / sizes[..., None]
            return self.rates(states) / sizes, np.where(np.isfinite(jacobians), jacobians, 0)

    def separated_system(self, states: np.ndarray, is_precise: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Return the scaled system for rows of states, with the equations combined so that fast reactions cancel."""
        evaluated = self.precisely if is_precise else self.evaluate
        is_present = states[:, None] != 0
        jacobian = self.pde.jacobian
        here, nearby = (np.where(is_present, evaluated(jacobian, each), 0) for each in (states, nudged(states)))
        here, nearby, rates = separated(here, nearby, evaluated(self.pde.reaction, states)[..., None])
        with np.errstate(all="ignore"):
            sizes = np.sum(magnitudes(here, nearby) * np.abs(states[:, None]), axis=-1)
            terms = self.term_sizes(states)
            sizes = np.where(sizes > RESOLVED * terms, sizes, terms)
            sizes[sizes == 0] = 1
            jacobians = here * states[:, None] / sizes[..., None]
            return rates[..., 0] / sizes, np.where(np.isfinite(jacobians), jacobians, 0)

    def is_at_rest(self, state: np.ndarray) -> bool:
        """Say whether one state is a root, of the slow reactions too."""
        if not self.are_roots(state):
            return False
        return not _are_stalled(self, state[None])[0] or np.abs(self.separated_system(state[None])[0]).max() < 1e-11


@functools.lru_cache(maxsize=1024)
def _term_size(expression: sympy.Expr) -> sympy.Expr:
    """Build the expression to which this one's rounding error is proportional."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_term_size, expression.args))
    if expression.is_Pow and expression.exp.is_positive:
        return _term_size(expression.base) ** expression.exp
    if isinstance(expression, where):
        return where(expression.args[0], *map(_term_size, expression.args[1:]))
    if isinstance(expression, Call):  # log(K/u) is zero by a cancellation within it
        slopes = [(expression.fdiff(i), part) for i, part in enumerate(expression.args, start=1)]
        return absolute(expression) + sum(absolute(slope) * _term_size(part) for slope, part in slopes if slope != 0)
    return absolute(expression)


def newton(kinetics: Kinetics, starts: np.ndarray) -> np.ndarray:
    """Return the roots that the starts lead to, with repeats. A start that leads to none is dropped."""
    states = starts
    converged = []
    # Every other start solves f/u = 0, whose iterates do not slide towards the axes.
    per_capita = np.arange(len(states)) % 2
    for _ in range(_ITERATIONS):
        rates, jacobians = kinetics.scaled_system(states)
        is_finite = np.isfinite(rates).all(axis=1)
        states, rates, jacobians, per_capita = (each[is_finite] for each in (states, rates, jacobians, per_capita))
        jacobians -= (per_capita[:, None] * rates * (states != 0))[:, :, None] * np.eye(kinetics.count)
        states, length = _newton_step(states, rates, jacobians)
        has_converged = length < 1e-14
        converged.append(states[has_converged])
        in_range = _are_in_range(kinetics, states)
        states, per_capita = (each[in_range & ~has_converged] for each in (states, per_capita))
        if not len(states):
            break
    candidates = np.concatenate([*converged, states])
    is_stalled = _are_stalled(kinetics, candidates)
    if is_stalled.any():
        candidates = np.concatenate([candidates[~is_stalled], _slow_roots(kinetics, candidates[is_stalled])])
    candidates = candidates[kinetics.are_roots(candidates) & ~_have_underflowed(kinetics, candidates)]
    return _onto_axes(kinetics, candidates)


def polished(kinetics: Kinetics, starts: np.ndarray, iterations: int = 12) -> np.ndarray:
    """Return the root near each start, or NaN. The constants may be arrays, with a value for each start."""
    states = starts
    for _ in range(iterations):
        rates, jacobians = kinetics.scaled_system(states)
        states, length = _newton_step(states, np.where(np.isfinite(rates), rates, 0), jacobians)
        if not np.any(length > 1e-13):
            break
    is_stalled = _are_stalled(kinetics, states)
    if is_stalled.any():
        slow = kinetics[is_stalled]
        states[is_stalled] = _settled(slow, _approached(slow, states[is_stalled], iterations), iterations)
    return np.where((kinetics.are_roots(states) & ((length < 1e-4) | is_stalled))[..., None], states, np.nan)


def _are_in_range(kinetics: Kinetics, states: np.ndarray) -> np.ndarray:
    sizes = np.abs(states)
    units = kinetics.units
    is_inside = (sizes > _SMALLEST * np.minimum(units, 1)) & (sizes < _LARGEST * np.maximum(units, 1))
    return np.all((states == 0) | is_inside, axis=1)


def are_singular(jacobians: np.ndarray, states: np.ndarray, least: float) -> np.ndarray:
    """Mark the scaled Jacobians that have fewer singular values above `least` than their states have species."""
    return np.sum(np.linalg.svdvals(jacobians) > least, axis=-1) < np.count_nonzero(states, axis=-1)


def _are_stalled(kinetics: Kinetics, states: np.ndarray) -> np.ndarray:
    """Mark the states at which the largest terms balance, but do not determine all species."""
    rates, jacobians = kinetics.scaled_system(states)
    is_balanced = np.all(np.abs(rates) < 1 / STIFF, axis=-1) & (np.count_nonzero(states, axis=-1) > 1)
    return is_balanced & are_singular(jacobians, states, 1 / STIFF)


def _slow_roots(kinetics: Kinetics, stalled: np.ndarray) -> np.ndarray:
    """Return the roots that stalled states lead to. Many digits are slow, so repeats go, and the commonest go first."""
    states = _approached(kinetics, stalled, _ITERATIONS // 2)
    states = states[_are_in_range(kinetics, states)]
    bins = np.column_stack([np.sign(states), np.rint(1e4 * np.log(np.abs(states) + 1e-300))])
    _, firsts, counts = np.unique(bins, axis=0, return_index=True, return_counts=True)
    most = np.clip(_MOST_PRECISE_WORK // kinetics.count**3, 8, 500)
    return _settled(kinetics, states[firsts[np.lexsort([firsts, -counts])[:most]]], 30)


def _approached(kinetics: Kinetics, stalled: np.ndarray, iterations: int) -> np.ndarray:
    """Step on the separated equations for as long as floats can tell the rates from zero. NaN marks a failure."""
    states = stalled.copy()
    is_moving = ~kinetics.are_roots(states)
    for _ in range(iterations):
        if not is_moving.any():
            break
        rates, jacobians = kinetics[is_moving].separated_system(states[is_moving], is_precise=False)
        states[is_moving] = _newton_step(states[is_moving], rates, jacobians)[0]
        is_moving &= ~kinetics.are_roots(states) & np.isfinite(states).all(axis=1)
    return np.where(is_moving[:, None], np.nan, states)


def _settled(kinetics: Kinetics, near: np.ndarray, iterations: int) -> np.ndarray:
    """Step on the separated equations in many digits until they hold. NaN marks a failure."""
    states = near.copy()
    is_moving = np.isfinite(states).all(axis=1)
    for _ in range(iterations):
        if not is_moving.any():
            break
        rates, jacobians = kinetics[is_moving].separated_system(states[is_moving])
        is_off = ~np.all(np.abs(rates) <= _RESIDUAL, axis=1)
        is_moving[is_moving] = is_off
        states[is_moving] = _newton_step(states[is_moving], rates[is_off], jacobians[is_off])[0]
        is_moving &= np.isfinite(states).all(axis=1)
    return np.where(is_moving[:, None], np.nan, states)


def _newton_step(states: np.ndarray, rates: np.ndarray, jacobians: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take a step of at most 2 in w. Return the new states, and the length that the step had before that limit."""
    jacobians = np.clip(jacobians, -1e50, 1e50)
    normal = jacobians.mT @ jacobians
    damping = 1e-15 * np.trace(normal, axis1=-2, axis2=-1) + 1e-100
    normal += damping[..., None, None] * np.eye(states.shape[-1])
    steps = np.linalg.solve(normal, -jacobians.mT @ rates[..., None])[..., 0]
    length = np.abs(steps).max(axis=-1)
    return states * np.exp(steps / np.maximum(1, length / 2)[..., None]), length


def _have_underflowed(kinetics: Kinetics, states: np.ndarray) -> np.ndarray:
    """Mark the false roots that underflow makes: u·exp(-u) is 0 in floating point for all large u."""
    has_terms = kinetics.term_sizes(np.ones(kinetics.count)) != 0
    return np.any((kinetics.term_sizes(states) < 1e-200) & has_terms & (states != 0).all(axis=1)[:, None], axis=1)


def _onto_axes(kinetics: Kinetics, roots: np.ndarray) -> np.ndarray:
    """Zero the values that are too small to matter, since a multiple root on an axis is only ever approached."""
    for species in range(kinetics.count):
        zeroed, halved = roots.copy(), roots.copy()
        zeroed[:, species] = 0
        halved[:, species] /= 2
        is_negligible = np.abs(roots[:, species]) < 1e-6 * kinetics.units[species]
        if is_negligible.any():
            is_negligible &= kinetics.are_roots(zeroed) & kinetics.are_roots(halved)
        roots = np.where(is_negligible[:, None], zeroed, roots)
    return roots


def scattered_starts(kinetics: Kinetics, signs: Sequence[int]) -> np.ndarray:
    """Draw seeded starts over many orders of magnitude, about the given and the natural units, with these signs."""
    count = kinetics.count
    random = np.random.default_rng(0)
    number = min(250 * count * len(signs), 6000, _MOST_ENTRIES // count**2)
    decades = random.choice([1.0, 1.0, 3.0, 3.0, 10.0], (number, 1))
    shared = random.choice([0.0, 0.0, 1.0], (number, 1)) * random.uniform(-10, 1, (number, 1))
    pattern = np.where(random.uniform(size=(number, 1)) < 0.3, 1, random.choice(signs, (number, count)))
    starts = pattern * 10 ** (shared + decades * random.uniform(-1, 1, (number, count)))
    return starts * np.where(random.uniform(size=(number, 1)) < 0.5, kinetics.units, 1)


def starts_around(roots: np.ndarray) -> np.ndarray:
    """Draw seeded starts between and beside known roots, to find those whose basins are narrow."""
    random = np.random.default_rng(len(roots))
    number = min(200 * len(roots), 3000, _MOST_ENTRIES // roots.shape[1] ** 2)
    first, second = roots[random.integers(len(roots), size=(2, number))]
    between = first + random.uniform(size=(number, 1)) * (second - first)
    between = np.where(np.sign(first) == np.sign(second), between, first)
    return between * np.exp(10 ** random.uniform(-4, 0, (number, 1)) * random.normal(size=between.shape))
