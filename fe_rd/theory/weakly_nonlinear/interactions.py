"""The nonlinear interactions of small waves on a uniform state, where all directions and places are alike.

With u = ū + Σ ε_j a_j exp(ik_j·x), the right side has a term ε_1 ⋯ ε_n F exp(i(k_1 + … + k_n)·x).
`Interactions.of` gives F. A function of u contributes its nth derivative along a_1 … a_n, a gradient the sum of the
wave vectors that it acts on, and a mean only those waves whose vectors cancel.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy.utilities.iterables import multiset_partitions

from ...expressions.calculus import jacobian
from ...expressions.numeric import evaluate
from ...problem.equations import Equations
from ...problem.terms.edge_term import EdgeTerm
from .onset import NoExpansion


class Wave(NamedTuple):
    """The plane wave a·exp(ik·x)."""

    shape: np.ndarray  # a, with an entry for each species
    k: np.ndarray


class Interactions:
    """The multilinear forms F of a model about one uniform state."""

    def __init__(self, pde: Equations, state: np.ndarray) -> None:
        for term in pde.terms:
            if term.pointwise is None and not term.on_edges():
                raise NoExpansion(f"{type(term).__name__} does not say how it makes waves interact")
        self._pde = pde
        self._transport_terms = [piece for term in pde.terms for piece in term.on_edges()]
        self._variables = (*pde.species, *pde.means)
        self._values = values_with_means(pde, state)
        self._tensors: dict[tuple[sympy.Expr, int], np.ndarray] = {}

    def of(self, *waves: Wave) -> np.ndarray:
        """Return F for two waves or more, with an entry for each species."""
        transport = np.zeros(len(self._pde.species))
        for term in self._transport_terms:
            transport[term.equation] += self._transport(term, waves)
        return self._reactions(waves) + transport

    def _reactions(self, waves: Sequence[Wave]) -> np.ndarray:
        """Return the reactions' part of F by Faà di Bruno's formula, since the means are functions of u too."""
        total = np.zeros(len(self._pde.species))
        for groups in multiset_partitions(len(waves)):
            changes = [self._change([waves[j] for j in group]) for group in groups]
            total += [self._derivative(reaction, changes) for reaction in self._pde.local_reaction]
        return total

    def _change(self, waves: Sequence[Wave]) -> np.ndarray:
        """Return what the product of these waves adds to the species and to the means."""
        species = waves[0].shape if len(waves) == 1 else 0 * waves[0].shape
        is_uniform = do_cancel(waves)
        means = [self._along(integrand, waves) if is_uniform else 0.0 for integrand in self._pde.means.values()]
        return np.concatenate([species, means])

    def _transport(self, term: EdgeTerm, waves: Sequence[Wave]) -> float:
        """Return one term's part of F, which is a sum over all ways to share the waves among its three factors."""
        total = 0.0
        for owners in itertools.product(range(3), repeat=len(waves)):
            shares = [[wave for wave, owner in zip(waves, owners, strict=True) if owner == part] for part in range(3)]
            inner, potential = (sum((wave.k for wave in share), np.zeros(2)) for share in shares[1:])
            gradients = term.wave_factor(inner, potential)
            if gradients:
                total += gradients * math.prod(map(self._along, term.parts, shares))
        return total

    def _along(self, expression: sympy.Expr, waves: Sequence[Wave]) -> float:
        """Differentiate an expression once along each wave's shape, with the means held fixed."""
        no_means = np.zeros(len(self._pde.means))
        return self._derivative(expression, [np.concatenate([wave.shape, no_means]) for wave in waves])

    def _derivative(self, expression: sympy.Expr, directions: Sequence[np.ndarray]) -> float:
        """Differentiate an expression once along each direction in the species and the means."""
        key = (expression, len(directions))
        if key not in self._tensors:
            self._tensors[key] = np.zeros((len(self._variables),) * len(directions))
            for index, derivative in partial_derivatives(expression, self._variables, len(directions)).items():
                value = evaluate(derivative, self._values)
                for order in itertools.permutations(index):
                    self._tensors[key][order] = value
        return float(functools.reduce(np.matmul, directions, self._tensors[key]))


def do_cancel(waves: Sequence[Wave]) -> bool:
    """Say whether the wave vectors sum to zero, so that the waves' product is uniform."""
    return bool(np.linalg.norm(sum(wave.k for wave in waves)) <= 1e-9 * max(np.linalg.norm(wave.k) for wave in waves))


def values_with_means(pde: Equations, state: np.ndarray) -> dict[sympy.Symbol, np.ndarray]:
    """Return the values of all symbols in a uniform state, where each mean equals its integrand."""
    values = pde.values(state, ())
    return values | {symbol: evaluate(integrand, values) for symbol, integrand in pde.means.items()}


@functools.lru_cache(maxsize=1024)
def partial_derivatives(
    expression: sympy.Expr, variables: tuple[sympy.Symbol, ...], order: int
) -> dict[tuple[int, ...], sympy.Expr]:
    """Return the derivatives of this order that are not zero. A key holds the variables' indices in rising order."""
    if not order:
        return {(): expression}
    return {
        (*index, j): jacobian([lower], [variable])[0][0]
        for index, lower in partial_derivatives(expression, variables, order - 1).items()
        for j, variable in enumerate(variables)
        if j >= max(index, default=0) and lower.has(variable)
    }
