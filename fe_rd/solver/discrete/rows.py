"""What an engine needs of compartments and of a shape that changes, as arrays."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import sympy

from ...problem.equations import Equations
from ...theory.equilibria.invariants import conserved_totals


class Moving(NamedTuple):
    """Functions of time, which are collective: the values of the fields that move, and `Edges.stencils`."""

    fields: Callable[[float], Mapping[sympy.Symbol, np.ndarray]]
    stencils: Callable[[float], np.ndarray]


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a state, of which each lives on some nodes and is 0 at the others.

    Attributes:
        mass: Each row's own lumped mass.
        species_of: The typed species of each row. One that jumps has a row for each side.
        laplacians: Each row's own Laplacian, as weights on the edges.
        is_inside: Marks each row's nodes that are off its walls.
        gains: Equations whose reactions, one for each typed species, show which totals are conserved.
        exchanges: The same for what acts on facets alone.
        leaks: The typed species whose totals change otherwise too.
        shaping: The constants on which arrays depend.
        remade: Makes the whole problem for other constants.
    """

    mass: np.ndarray
    species_of: np.ndarray
    laplacians: Sequence[np.ndarray]
    is_inside: np.ndarray
    gains: Equations
    exchanges: Equations
    leaks: frozenset[int]
    shaping: frozenset[sympy.Symbol]
    remade: Callable[[Mapping[sympy.Symbol, Any]], Any]

    @functools.cached_property
    def lives(self) -> np.ndarray:
        return self.mass > 0

    def totals(self, constants: Mapping[sympy.Symbol, Any], of_exchanges: bool = False) -> np.ndarray:
        """Return rows ℓ for which Σ ℓ_r ∫ u_r is conserved, or would be if only the exchanges acted."""
        further = np.flatnonzero(self.species_of != np.arange(len(self.species_of))).tolist()
        balance = replace(self.exchanges if of_exchanges else self.gains, constants=constants)
        leaks = [*further, *(() if of_exchanges else self.leaks)]
        return conserved_totals(balance, leaks, is_uniform=False)[:, self.species_of]
