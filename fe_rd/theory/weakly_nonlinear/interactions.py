"""How small waves on a uniform state drive one another, where all directions and places are alike.

With u = ū + Σ ε_j a_j exp(ik_j·x), the right side has a term ε_1 ⋯ ε_n F exp(i(k_1 + … + k_n)·x).
`Coupling.of` gives F. A function of u contributes its nth derivative along a_1 … a_n, a gradient the sum of the wave
vectors that it acts on, and a mean only those waves whose vectors cancel.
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


class Wave(NamedTuple):
    shape: np.ndarray  # a, with an entry for each species
    k: np.ndarray


class Interactions:
    def __init__(self, pde: Equations, state: np.ndarray) -> None:
        self._pde, self._variables = pde, (*pde.species, *pde.means)
        self._values = values_with_means(pde, state)
        self._tensors: dict[tuple[sympy.Expr, int], np.ndarray] = {}

    def of(self, *waves: Wave) -> np.ndarray:
        """For two waves or more."""
        transport = np.zeros(len(self._pde.species))
        for term in self._pde.edge_terms:
            transport[term.equation] += self._transport(term, waves)
        return self._reactions(waves) + transport

    def _reactions(self, waves: Sequence[Wave]) -> np.ndarray:
        """By Faà di Bruno's formula, since the means are functions of u too."""
        total = np.zeros(len(self._pde.species))
        for groups in multiset_partitions(len(waves)):
            changes = [self._change([waves[j] for j in group]) for group in groups]
            total += [self._derivative(reaction, changes) for reaction in self._pde.local_reaction]
        return total

    def _change(self, waves: Sequence[Wave]) -> np.ndarray:
        """What the product of these waves adds to the species and to the means."""
        species = waves[0].shape if len(waves) == 1 else 0 * waves[0].shape
        is_uniform = do_cancel(waves)
        means = [self._along(integrand, waves) if is_uniform else 0.0 for integrand in self._pde.means.values()]
        return np.concatenate([species, means])

    def _transport(self, term: EdgeTerm, waves: Sequence[Wave]) -> float:
        """Summed over all ways to share the waves among the term's three parts."""
        total = 0.0
        for owners in itertools.product(range(3), repeat=len(waves)):
            shares = [[wave for wave, owner in zip(waves, owners, strict=True) if owner == part] for part in range(3)]
            inner, potential = (sum((wave.k for wave in share), np.zeros(2)) for share in shares[1:])
            if gradients := term.wave_factor(inner, potential):
                total += gradients * math.prod(map(self._along, term.parts, shares))
        return total

    def _along(self, expression: sympy.Expr, waves: Sequence[Wave]) -> float:
        no_means = np.zeros(len(self._pde.means))
        return self._derivative(expression, [np.concatenate([wave.shape, no_means]) for wave in waves])

    def _derivative(self, expression: sympy.Expr, directions: Sequence[np.ndarray]) -> float:
        key = (expression, len(directions))
        if key not in self._tensors:
            tensor = self._tensors[key] = np.zeros((len(self._variables),) * len(directions))
            for index, derivative in partial_derivatives(expression, self._variables, len(directions)).items():
                value = evaluate(derivative, self._values)
                for order in itertools.permutations(index):
                    tensor[order] = value
        return float(functools.reduce(np.matmul, directions, self._tensors[key]))


def do_cancel(waves: Sequence[Wave]) -> bool:
    return bool(np.linalg.norm(sum(wave.k for wave in waves)) <= 1e-9 * max(np.linalg.norm(wave.k) for wave in waves))


def values_with_means(pde: Equations, state: np.ndarray) -> dict[sympy.Symbol, np.ndarray]:
    values = pde.values(state, ())
    return values | {symbol: evaluate(integrand, values) for symbol, integrand in pde.means.items()}


@functools.lru_cache(maxsize=1024)
def partial_derivatives(
    expression: sympy.Expr, variables: tuple[sympy.Symbol, ...], order: int
) -> dict[tuple[int, ...], sympy.Expr]:
    """Those that are not zero, by the variables' numbers in rising order."""
    if not order:
        return {(): expression}
    return {
        (*index, j): jacobian([lower], [variable])[0][0]
        for index, lower in partial_derivatives(expression, variables, order - 1).items()
        for j, variable in enumerate(variables)
        if j >= max(index, default=0) and lower.has(variable)
    }
