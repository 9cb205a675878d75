"""A model's uniform states, with any conserved totals held fixed so that its equilibria are isolated.

If ℓ·f = 0 for all states, one of the equations f(u) = 0 follows from the others. It is replaced by ℓ·(u₀ - u) = 0,
where u₀ is a state with the totals that are wanted.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...expressions.functions import number
from ...expressions.numeric import evaluate_all
from ..equilibria.invariants import conserved_totals
from ..equilibria.roots import Kinetics
from ..equilibria.search import describe
from .dispersion import Dispersion
from .medium import Medium, transport_at
from .verdicts import Linearisation, linearisation
from .well_posed import described, is_sound


@dataclass(frozen=True, eq=False)
class UniformStates:
    """The uniform states that share their conserved totals, with the means to linearise the model about each."""

    kinetics: Kinetics
    # The kinetics with one equation replaced for each total. Its zeros are the equilibria.
    equations: Kinetics
    # Orthonormal columns that span the changes which keep the totals.
    free: np.ndarray

    @classmethod
    def of(cls, kinetics: Kinetics, totals_from: np.ndarray | None = None) -> "UniformStates":
        """Hold the totals of `totals_from` fixed, which is a state or the species' means. Without it, hold none."""
        pde = kinetics.pde
        weights = conserved_totals(pde)
        if totals_from is None or not len(weights):
            return cls(kinetics, kinetics, np.eye(kinetics.count))
        reactions = list(pde.reaction)
        matrix = sympy.Matrix(np.where(np.abs(weights) > 1e-14, weights, 0))
        rows, pivots = matrix.rref(iszerofunc=lambda x: abs(x) < 1e-13)
        for row, pivot in zip(np.array(rows, dtype=float), pivots, strict=True):
            rounded = np.array([float(f"{weight:.14g}") if abs(weight) > 1e-13 else 0.0 for weight in row])
            total = sum(number(weight) * u for weight, u in zip(rounded, pde.species, strict=True))
            reactions[pivot] = number(rounded @ totals_from) - total
        equations = Kinetics(pde.with_reactions(reactions), kinetics.point, kinetics.time)
        return cls(kinetics, equations, np.linalg.svd(weights)[2][len(weights) :].T)

    def with_constants(self, changes: Mapping[str, Any]) -> "UniformStates":
        """Return the states at other values of constant parameters, with the same totals."""
        kinetics = self.kinetics.with_constants(changes)
        equations = kinetics if self.equations is self.kinetics else self.equations.with_constants(changes)
        return UniformStates(kinetics, equations, self.free)

    def medium(self, state: np.ndarray) -> Medium:
        """Evaluate the terms' Fourier symbols at a state, or at a stack of states."""
        pde = self.kinetics.pde
        values = pde.values(state, self.kinetics.point, self.kinetics.time)
        uniform = self.kinetics.jacobians(state)
        if not pde.means:
            return Medium(uniform, transport_at(pde, values), None, pde.directions)
        return Medium(evaluate_all(pde.wave_jacobian, values), transport_at(pde, values), uniform, pde.directions)

    def dispersion(self, state: np.ndarray) -> Dispersion:
        """Return a state's dispersion relation, along the direction in which waves grow fastest."""
        return self.medium(state).fastest()

    def linearised(self, equilibria: Iterable[np.ndarray]) -> tuple[list[Linearisation], list[str]]:
        """Analyse the equilibria to which linear theory applies. Also return a sentence on each of the others."""
        results = []
        notes = []
        for state in equilibria:
            dispersion = self.dispersion(state)
            place = f"At the equilibrium {describe(self.kinetics.pde.names, state)}"
            if is_sound(dispersion):
                results.append(linearisation(state, dispersion))
            elif dispersion.is_finite:
                notes.append(described(f"{place} the diffusion matrix", dispersion.diffusion))
            else:
                notes.append(f"{place} the Jacobian is not finite, so linear theory says nothing.")
        return results, notes

    def restricted(self, jacobian: np.ndarray) -> np.ndarray:
        """Restrict a Jacobian to the changes that keep the totals, which removes their zero eigenvalues."""
        return self.free.T @ jacobian @ self.free
