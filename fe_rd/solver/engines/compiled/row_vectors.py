"""The operations on states whose rows each live on nodes of their own."""

import numpy as np

from ...discrete.jacobian import Pairs
from ...discrete.problem import DiscreteProblem
from ...discrete.statistics import Statistics, statistics_of
from ...discrete.system import Combination, Corrected
from .vectors import CompiledVectors


class RowVectors(CompiledVectors):
    """It measures each row over its own nodes, and by its own Laplacian."""

    def __init__(self, problem: DiscreteProblem, dirichlet_places: np.ndarray, pairs: Pairs | None) -> None:
        super().__init__(problem, dirichlet_places, pairs)
        assert problem.rows
        self._rows = rows = problem.rows
        self._own = [slice(None) if lives.all() else np.flatnonzero(lives) for lives in rows.lives]
        self._masses = [mass[own] for mass, own in zip(rows.mass, self._own, strict=True)]
        self._sums = np.array([np.bincount(self.edges.rows, each, self.nodes.count) for each in rows.laplacians], float)
        self._typical_sums = problem.means(self._sums)
        # For each pair, the weights of a mean over the nodes of its first row.
        self._shares = (rows.mass / problem.measures[:, None])[[row for row, _ in self.pairs]]

    def statistics(self, state: np.ndarray) -> Statistics:
        return statistics_of([u[own] for u, own in zip(state, self._own, strict=True)], self._masses, self.nodes.comm)

    def measure_combinations(self, combination: Combination) -> list[Statistics]:
        weights, slots, states, base = combination
        return list(map(self.statistics, np.tensordot(weights[:, 1:], states[slots] - base, 1)))

    def correct(
        self,
        state: np.ndarray,
        factor: float,
        change: np.ndarray,
        previous: np.ndarray,
        share: float,
        floors: np.ndarray,
    ) -> Corrected:
        worst = super().correct(state, factor, change, previous, share, floors).worst
        return Corrected(self.statistics(change), self.statistics(state), worst)

    def laplacian(self, field: np.ndarray, row: int | None = None) -> np.ndarray:
        return self._summed(self.edges.weights if row is None else self._rows.laplacians[row], field)

    def excess(self, field: np.ndarray, row: int | None = None) -> np.ndarray:
        if row is None:
            return super().excess(field)
        sums = self._sums[row]
        return np.divide(-self.laplacian(field, row), sums, out=np.zeros(len(sums)), where=sums > 0)

    def typical_diffusion(self, sums: np.ndarray) -> np.ndarray:
        means = self.nodes.comm.allreduce(np.einsum("pn,pn->p", sums, self._shares))
        units = self._typical_sums[[row for row, _ in self.pairs]]
        return np.divide(means, units, out=np.zeros(len(means)), where=units > 0)
