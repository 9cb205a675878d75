"""The increments of noise. They are keyed by node and time, so a path is the same on any ranks and after a resume."""

import math

import numpy as np
import sympy
from scipy import sparse

from ....expressions.numeric import Values, evaluate
from ..problem import DiscreteProblem
from ..safeguards.guards import with_guarded_powers
from .noise import noise
from .random_fields import lattice_weights


class Increments:
    """Each term has a source of its own. White noise is ξ / √mass at a node, its lumped Galerkin projection."""

    def __init__(self, problem: DiscreteProblem, seed: int) -> None:
        pde = problem.pde
        nodes = problem.nodes
        self._seed = seed
        self._shape = (len(pde.species), nodes.count)
        self._sources: list[tuple[int, sympy.Expr, np.ndarray, sparse.csr_array]] = []
        for term in pde.noises:
            numbers, matrix = nodes.numbers, sparse.diags_array(nodes.mass**-0.5).tocsr()
            if length := term.length_at(pde.constants):
                corners = list(lattice_weights(length, nodes.points, problem.bounds, list(problem.periodic_axes)))
                sites, weights = (np.array(each) for each in zip(*corners, strict=True))
                numbers, columns = np.unique(sites, return_inverse=True)
                rows = np.broadcast_to(np.arange(nodes.count), sites.shape)
                matrix = sparse.csr_array(
                    (weights.ravel(), (rows.ravel(), columns.ravel())), (nodes.count, len(numbers))
                )
                # Round a short periodic side, a site may count twice.
                matrix = sparse.diags_array(matrix.power(2).sum(axis=1) ** -0.5) @ matrix
            self._sources.append((term.equation, with_guarded_powers(term.strength, pde), numbers, matrix))

    def drawn(self, time: float, dt: float) -> list[np.ndarray]:
        """Return ΔW / dt of each source, for the step that begins at `time`."""
        from scipy.special import ndtri

        moment = int(np.float64(time + 0.0).view(np.uint64))
        rates = []
        for index, (_, _, numbers, matrix) in enumerate(self._sources):
            uniform = noise(self._seed, (index + 1 << 64) + moment, numbers) / 2 + 0.5
            rates.append(matrix @ ndtri(np.maximum(uniform, 2.0**-54)) / math.sqrt(dt))
        return rates

    def forcing(self, values: Values, drawn: list[np.ndarray]) -> np.ndarray:
        """Multiply the draws by their strengths."""
        total = np.zeros(self._shape)
        for (equation, strength, _, _), rate in zip(self._sources, drawn, strict=True):
            total[equation] += evaluate(strength, values) * rate
        return total
