"""mean(…) in the reactions, which couples every node to every other."""

from dataclasses import dataclass

import numpy as np
import sympy

from ....expressions.calculus import jacobian
from ....expressions.names import TIME
from ....expressions.numeric import Values, evaluate_all
from ....problem.equations import Equations
from ...space.coefficients import Places
from .pointwise import undershoot_constants, with_guarded_powers
from .vectors import Algebra


@dataclass(frozen=True, eq=False)
class Coupling:
    """The Jacobian's part  x → Σ_k effects_k · mean(Σ_j causes_kj x_j). Both are means × species × nodes."""

    effects: np.ndarray
    causes: np.ndarray

    def applied(self, x: np.ndarray, algebra: Algebra) -> np.ndarray:
        return np.tensordot(algebra.means(np.einsum("kjn,jn->kn", self.causes, x)), self.effects, 1)

    def on_uniform(self, algebra: Algebra) -> np.ndarray:
        """What it adds to the nodes' blocks for an x that is the same everywhere."""
        return np.einsum("kin,kj->ijn", self.effects, algebra.means(self.causes))

    def in_units(self, scales: np.ndarray, factor: float) -> "Coupling":
        return Coupling(self.effects * (factor / scales[:, None]), self.causes * scales[:, None])


class Means:
    def __init__(self, pde: Equations, algebra: Algebra) -> None:
        self._algebra = algebra
        self._integrands = [with_guarded_powers(integrand, pde) for integrand in pde.means.values()]
        self._causes = jacobian(self._integrands, pde.species)
        reactions = [with_guarded_powers(reaction, pde) for reaction in pde.local_reaction]
        self._effects = list(zip(*jacobian(reactions, list(pde.means)), strict=True))

    def bind(self, pde: Equations, places: Places, are_densities: np.ndarray | bool) -> None:
        self._pde, self._places, self._guards = pde, places, undershoot_constants(pde, are_densities)

    def moment(self, state: np.ndarray, time: float) -> dict[sympy.Symbol, float]:
        """The time, and the value of each mean."""
        if not self._integrands:
            return {TIME: time}
        with np.errstate(all="ignore"):
            means = self._algebra.means(evaluate_all(self._integrands, self._values(state, {TIME: time})).T)
        return {TIME: time, **dict(zip(self._pde.means, means, strict=True))}

    def coupling(self, state: np.ndarray, moment: Values) -> Coupling | None:
        if not self._integrands:
            return None
        effects, causes = (
            np.nan_to_num(np.moveaxis(evaluate_all(table, self._values(state, moment)), 0, -1), posinf=0, neginf=0)
            for table in (self._effects, self._causes)
        )
        species, nodes = np.divmod(self._algebra.pinned, max(self._algebra.nodes, 1))
        effects[:, species, nodes] = 0
        return Coupling(effects, causes)

    def _values(self, state: np.ndarray, moment: Values) -> Values:
        return {**self._pde.values(state.T, self._places), **self._guards, **moment}
