"""The limiter of strong advection. It is no form, and acts on the nodes as it does on the compiled engine.

While it upwinds, the typed transport is taken on the edges too, since the viscosity is made to match those weights.
"""

import numpy as np

from ...discrete.jacobian import EdgeBlocks
from ...discrete.problem import DiscreteProblem
from ..compiled.upwinding import edge_code, transport_for
from ..compiled.vectors import CompiledVectors
from .assembly import Slopes


class Limiter:
    """It also brings the operations on states, whose layout suits its edges. Call `bind` first."""

    def __init__(self, problem: DiscreteProblem, dirichlet_places: np.ndarray) -> None:
        species = problem.pde.species
        self.is_needed = any(term.advects(species[term.equation]) for _, term in problem.pieces)
        code = edge_code(problem) if self.is_needed else None
        self.vectors = CompiledVectors(problem, dirichlet_places, code.pairs if code else None)
        self.transport = transport_for(problem, self.vectors, code)
        self.is_coupled = self.transport.is_coupled & bool(problem.upwinded)
        self.ends = problem.edges.ends() if problem.upwinded else (np.zeros(0, int), np.zeros(0, int))

    def linearise(self, time: float, state: np.ndarray, rate: np.ndarray) -> tuple[Slopes | None, np.ndarray]:
        """Return its Jacobian and add to the rate, if it upwinds. Also return each node's rate of advection."""
        zeros = self.vectors.zeros()
        if not self.is_needed:
            return None, zeros
        shape = self.is_coupled.shape
        is_upwinding = self.transport.is_upwinding
        part = self.transport.linearise(time, state, rate if is_upwinding else zeros, np.zeros((*shape, len(state[0]))))
        assert isinstance(part, EdgeBlocks)
        if not is_upwinding:
            return None, part.advection
        values = np.zeros((*shape, len(self.ends[0])))
        sums = np.zeros_like(part.blocks)
        values[self.is_coupled] = part.by_edge(part.values)
        sums[self.is_coupled] = part.sums
        return Slopes(part.blocks, values, sums), part.advection
