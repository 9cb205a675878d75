"""A model's uniform states, with any conserved totals held fixed so that its equilibria are isolated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...expressions.functions import number
from ...expressions.numeric import evaluate_all
from ..equilibria.invariants import conserved_totals
from ..equilibria.roots import Kinetics
from .dispersion import Dispersion
from .medium import Medium, transport_at


@dataclass(frozen=True, eq=False)
class UniformStates:
    kinetics: Kinetics
    # The kinetics with one equation replaced for each total. Its zeros are the equilibria.
    equations: Kinetics
    # Orthonormal columns that span the changes which keep the totals.
    free: np.ndarray

    @classmethod
    def of(cls, kinetics: Kinetics, totals_from: np.ndarray | None = None) -> "UniformStates":
        """`totals_from` is a state, or the species' means, whose totals are to be kept."""
        weights = conserved_totals(kinetics.pde)
        if totals_from is None or not len(weights):
            return cls(kinetics, kinetics, np.eye(kinetics.count))
        pde, reactions = kinetics.pde, list(kinetics.pde.reaction)
        rows, pivots = sympy.Matrix(np.where(np.abs(weights) > 1e-14, weights, 0)).rref(
            iszerofunc=lambda x: abs(x) < 1e-13
        )
        for row, pivot in zip(np.array(rows, dtype=float), pivots, strict=True):
            row = np.array([float(f"{weight:.14g}") if abs(weight) > 1e-13 else 0.0 for weight in row])
            reactions[pivot] = number(row @ totals_from) - sum(
                number(w) * u for w, u in zip(row, pde.species, strict=True)
            )
        equations = Kinetics(pde.with_reactions(reactions), kinetics.point, kinetics.time)
        return cls(kinetics, equations, np.linalg.svd(weights)[2][len(weights) :].T)

    def with_constants(self, changes: Mapping[str, Any]) -> "UniformStates":
        kinetics = self.kinetics.with_constants(changes)
        equations = kinetics if self.equations is self.kinetics else self.equations.with_constants(changes)
        return UniformStates(kinetics, equations, self.free)

    def dispersion(self, state: np.ndarray) -> Dispersion:
        """Along the direction in which waves grow fastest."""
        return self.medium(state).fastest()

    def medium(self, state: np.ndarray) -> Medium:
        pde, uniform = self.kinetics.pde, self.kinetics.jacobians(state)
        values = pde.values(state, self.kinetics.point, self.kinetics.time)
        jacobians = (evaluate_all(pde.wave_jacobian, values), uniform) if pde.means else (uniform, None)
        return Medium(jacobians[0], transport_at(pde, values), jacobians[1], pde.directions)

    def restricted(self, jacobian: np.ndarray) -> np.ndarray:
        """The Jacobian without the zero eigenvalues of the totals."""
        return self.free.T @ jacobian @ self.free
