"""Zeros of the reactions, by Newton's method from many starts at once.

Each start keeps its signs: u = s·exp(w), with s in {1, 0, -1} by species. So one method finds the zeros
on the axes too, never steps across a pole at 0, and does not care for the species' units.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...expressions.functions import Call, absolute, where
from ...expressions.numeric import evaluate_all
from ...problem.equations import Equations

_RESIDUAL = 1e-13  # of the size of the terms that cancel
_LARGEST = 1e12
_SMALLEST = 1e-24
_MOST_ENTRIES = 2_000_000  # of all the starts' Jacobians, which thins the starts from 19 species on
_ITERATIONS = 120


@dataclass(frozen=True, eq=False)
class Kinetics:
    """The reactions at one place and time. States have the species along their last axis."""

    pde: Equations
    point: Sequence[Any] = (0.0,)
    time: Any = 0.0

    @property
    def count(self) -> int:
        return len(self.pde.species)

    def with_constants(self, changes: Mapping[str, Any]) -> "Kinetics":
        return Kinetics(self.pde.with_constants(changes), self.point, self.time)

    def rates(self, states: np.ndarray) -> np.ndarray:
        return evaluate_all(self.pde.reaction, self.pde.values(states, self.point, self.time))

    def jacobians(self, states: np.ndarray) -> np.ndarray:
        return evaluate_all(self.pde.jacobian, self.pde.values(states, self.point, self.time))

    def sizes(self, states: np.ndarray) -> np.ndarray:
        """What each rate would be if none of its terms cancelled."""
        return evaluate_all(
            [_term_size(reaction) for reaction in self.pde.reaction], self.pde.values(states, self.point, self.time)
        )

    def are_roots(self, states: np.ndarray) -> np.ndarray:
        rates, sizes = self.rates(states), self.sizes(states)
        return np.all((rates == 0) | ((np.abs(rates) <= _RESIDUAL * sizes) & np.isfinite(sizes)), axis=-1)

    def relative(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates and their derivatives by w, as shares of the terms' sizes."""
        with np.errstate(all="ignore"):
            sizes = self.sizes(states)
            sizes[sizes == 0] = 1
            slopes = self.jacobians(states) * states[..., None, :] / sizes[..., None]
            return self.rates(states) / sizes, np.where(np.isfinite(slopes), slopes, 0)


@functools.lru_cache(maxsize=1024)
def _term_size(expression: sympy.Expr) -> sympy.Expr:
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_term_size, expression.args))
    if expression.is_Pow and expression.exp.is_positive:
        return _term_size(expression.base) ** expression.exp
    if isinstance(expression, where):
        return where(expression.args[0], *map(_term_size, expression.args[1:]))
    if isinstance(expression, Call):  # log(K/u) is zero by a cancellation within it
        slopes = (
            absolute(expression.fdiff(i)) * _term_size(part)
            for i, part in enumerate(expression.args, start=1)
            if expression.fdiff(i) != 0
        )
        return absolute(expression) + sympy.Add(*slopes)
    return absolute(expression)


def newton(kinetics: Kinetics, starts: np.ndarray) -> np.ndarray:
    """The roots that the starts lead to, with repeats."""
    states, finished = starts.copy(), []
    identity = np.eye(kinetics.count)
    # Every other start solves f/u = 0, whose iterates do not drift to the axes.
    per_capita = np.arange(len(states)) % 2
    for _ in range(_ITERATIONS):
        rates, slopes = kinetics.relative(states)
        alive = np.isfinite(rates).all(axis=1)
        states, rates, slopes, per_capita = states[alive], rates[alive], slopes[alive], per_capita[alive]
        slopes -= (per_capita[:, None] * rates * (states != 0))[:, :, None] * identity
        states, length = _newton_step(states, rates, slopes)
        settled = length < 1e-14
        finished.append(states[settled])
        in_range = np.all((states == 0) | ((np.abs(states) > _SMALLEST) & (np.abs(states) < _LARGEST)), axis=1)
        states, per_capita = states[in_range & ~settled], per_capita[in_range & ~settled]
        if not len(states):
            break
    candidates = np.concatenate([*finished, states])
    candidates = candidates[kinetics.are_roots(candidates) & ~_have_underflowed(kinetics, candidates)]
    return _onto_axes(kinetics, candidates)


def polished(kinetics: Kinetics, starts: np.ndarray, iterations: int = 12) -> np.ndarray:
    """The root near each start, or NaN. The constants may be arrays, with a value for each start."""
    states = starts
    for _ in range(iterations):
        rates, slopes = kinetics.relative(states)
        states, length = _newton_step(states, np.where(np.isfinite(rates), rates, 0), slopes)
        if not np.any(length > 1e-13):
            break
    return np.where((kinetics.are_roots(states) & (length < 1e-4))[..., None], states, np.nan)


def _newton_step(states: np.ndarray, rates: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The next states, and the length of the full step.

    By least squares, since the zeros may form a family and the axes have more equations than unknowns.
    """
    slopes = np.clip(slopes, -1e50, 1e50)
    normal = slopes.mT @ slopes
    damping = 1e-15 * np.trace(normal, axis1=-2, axis2=-1) + 1e-100
    normal += damping[..., None, None] * np.eye(states.shape[-1])
    steps = np.linalg.solve(normal, -slopes.mT @ rates[..., None])[..., 0]
    length = np.abs(steps).max(axis=-1)
    return states * np.exp(steps / np.maximum(1, length / 2)[..., None]), length


def _have_underflowed(kinetics: Kinetics, states: np.ndarray) -> np.ndarray:
    """u·exp(-u) is 0 in floating point for all large u, and has no root there."""
    is_there = kinetics.sizes(np.ones(kinetics.count)) != 0
    return np.any((kinetics.sizes(states) < 1e-200) & is_there & (states != 0).all(axis=1)[:, None], axis=1)


def _onto_axes(kinetics: Kinetics, roots: np.ndarray) -> np.ndarray:
    """Zero the values too small to matter: a multiple root on an axis is only ever approached."""
    for species in range(kinetics.count):
        zeroed, halved = roots.copy(), roots.copy()
        zeroed[:, species] = 0
        halved[:, species] /= 2
        is_idle = (np.abs(roots[:, species]) < 1e-6) & kinetics.are_roots(zeroed) & kinetics.are_roots(halved)
        roots = np.where(is_idle[:, None], zeroed, roots)
    return roots


def scattered_starts(count: int, signs: Sequence[int]) -> np.ndarray:
    """Seeded starts over many orders of magnitude, each species with one of the given signs."""
    random = np.random.default_rng(0)
    number = min(250 * count * len(signs), 6000, _MOST_ENTRIES // count**2)
    decades = random.choice([1.0, 1.0, 3.0, 3.0, 10.0], (number, 1))
    shared = random.choice([0.0, 0.0, 1.0], (number, 1)) * random.uniform(-10, 1, (number, 1))
    pattern = np.where(random.uniform(size=(number, 1)) < 0.3, 1, random.choice(signs, (number, count)))
    return pattern * 10 ** (shared + decades * random.uniform(-1, 1, (number, count)))


def starts_around(roots: np.ndarray) -> np.ndarray:
    """Starts between and beside known roots, where those with narrow basins hide."""
    random, number = (
        np.random.default_rng(len(roots)),
        min(200 * len(roots), 3000, _MOST_ENTRIES // roots.shape[1] ** 2),
    )
    first, second = roots[random.integers(len(roots), size=(2, number))]
    between = np.where(
        np.sign(first) == np.sign(second), first + random.uniform(size=(number, 1)) * (second - first), first
    )
    return between * np.exp(10 ** random.uniform(-4, 0, (number, 1)) * random.normal(size=between.shape))
