"""The means over the domain that reactions use. Each couples every node to every other, by a Jacobian of low rank."""

import numpy as np

from ....expressions.calculus import jacobian
from ....expressions.numeric import Values, evaluate_all
from ..jacobian import LowRank
from ..problem import DiscreteProblem
from ..safeguards.guards import with_guarded_powers


class DomainMeans:
    """Call `bind` before any other method. They are collective."""

    def __init__(self, problem: DiscreteProblem) -> None:
        pde = problem.solved
        self._integrands = [with_guarded_powers(integrand, pde) for integrand in pde.means.values()]
        self._causes = jacobian(self._integrands, pde.species)
        reactions = [with_guarded_powers(reaction, pde) for reaction in pde.switched_reaction if pde.means]
        self._effects = list(zip(*jacobian(reactions, list(pde.means)), strict=True))

    def bind(self, problem: DiscreteProblem) -> None:
        self._problem = problem
        self._constants = problem.constants

    def values(self, time: float, state: np.ndarray) -> Values:
        if not self._integrands:
            return {}
        values = {**self._problem.values(time, state), **self._constants}
        with np.errstate(all="ignore"):
            means = self._problem.nodes.means(evaluate_all(self._integrands, values).T)
        return dict(zip(self._problem.pde.means, means, strict=True))

    def actions(self, time: float, state: np.ndarray, means: Values, dirichlet_places: np.ndarray) -> list[LowRank]:
        """Return what the means add to the reactions' Jacobian."""
        if not self._integrands:
            return []
        values = {**self._problem.values(time, state), **self._constants, **means}
        effects, causes = (
            np.nan_to_num(np.moveaxis(evaluate_all(table, values), 0, -1), posinf=0, neginf=0)
            for table in (self._effects, self._causes)
        )
        for effect in effects:
            effect.flat[dirichlet_places] = 0
        return [LowRank(effects, causes, self._problem.nodes)]
