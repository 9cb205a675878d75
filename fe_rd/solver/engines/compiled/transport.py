"""The two ways in which the engine applies diffusion and advection."""

import numpy as np

from ....errors import SolverError
from ....problem.terms.nodal import Action
from ....theory.linear.dispersion import are_ill_posed
from ....theory.linear.well_posed import diagnosis
from ...discrete.jacobian import EdgeBlocks, Kronecker
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.advection import Advection
from ...jit.native import load_functions
from .edge_code import EdgeCode
from .sell import LANES, aligned_zeros
from .vectors import CompiledVectors


class ConstantTransport:
    """Diffusion that is the same everywhere, for which one Laplacian serves all species. Call `bind` first."""

    is_upwinding = False

    def __init__(self, vectors: CompiledVectors, problem: DiscreteProblem) -> None:
        self._vectors = vectors
        self.is_coupled = np.array([[entry != 0 for entry in row] for row in problem.pde.diffusion])

    def bind(self, problem: DiscreteProblem) -> None:
        self._pde = problem.pde
        self._time = 0.0
        self._jacobian = Kronecker(self._pde.diffusion_at(0.0))

    def jacobian(self, time: float) -> Kronecker:
        if self._pde.diffusion_varies and time != self._time:
            self._time = time
            self._jacobian = Kronecker(self._pde.diffusion_at(time))
            if not self._pde.constrained and are_ill_posed(self._jacobian.diffusion):
                raise SolverError(diagnosis(self._pde, time))
        return self._jacobian

    def add(self, time: float, state: np.ndarray, rate: np.ndarray) -> None:
        self._vectors.add_diffusion(self.jacobian(time).diffusion, state, rate)

    def linearise(self, time: float, state: np.ndarray, rate: np.ndarray, local: np.ndarray) -> Kronecker:
        self.add(time, state, rate)
        return self._jacobian

    def actions(self, time: float) -> list[Action]:
        """Return the rest of the Jacobian that `linearise` has just made."""
        return []

    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        return [Advection.WEAK] * len(state)


class EdgeTransport:
    """Any transport, by generated code for each edge. Call `bind` first."""

    is_upwinding = False

    def __init__(self, vectors: CompiledVectors, code: EdgeCode) -> None:
        self._vectors = vectors
        self._advected = code.advected
        self._inputs = code.inputs
        self._kernels = load_functions(code.source(), vectors.nodes.comm)
        self._stencils: np.ndarray | None = None
        self._fields = vectors.sliced.padded(code.row_count, np.float64)
        self._exchange = vectors.sliced.exchange(self._fields[: len(code.fields)])
        self._values = aligned_zeros((len(vectors.sliced.weights), len(code.pairs), LANES), np.float64)
        self._sums = np.zeros((len(code.pairs), vectors.nodes.count))
        self._blocks = np.zeros((vectors.species, vectors.species, vectors.nodes.count))
        self._advection = vectors.zeros()
        self.is_coupled = np.zeros((vectors.species, vectors.species), dtype=bool)
        for pair in code.pairs:
            self.is_coupled[pair] = True

    def bind(self, problem: DiscreteProblem) -> None:
        self._inputs.bind(problem)
        self._moving = problem.moving
        # The sensor of a rough extremum needs all of a node's neighbours.
        self._may_upwind = problem.lives_everywhere
        self._take(problem.edges.stencils)

    def _take(self, stencils: np.ndarray) -> None:
        if stencils is not self._stencils:
            self._stencils = stencils
            self._weights = self._vectors.sliced.arranged(stencils)

    def add(self, time: float, state: np.ndarray, rate: np.ndarray) -> None:
        self._kernels["add_transport"](*self._operands(time, state), rate)

    def linearise(self, time: float, state: np.ndarray, rate: np.ndarray, local: np.ndarray) -> EdgeBlocks:
        vectors = self._vectors
        results = (self._sums, self._blocks, self._advection)
        self._kernels["linearise_transport"](*self._operands(time, state), local, rate, self._values, *results)
        typical = np.zeros(self.is_coupled.shape)
        typical[self.is_coupled] = vectors.typical_diffusion(self._sums)
        typical = np.nan_to_num(typical, posinf=0, neginf=0)
        return EdgeBlocks(vectors.pairs, self._values, vectors.sliced.by_edge, *results, typical)

    def actions(self, time: float) -> list[Action]:
        """Return the rest of the Jacobian that `linearise` has just made."""
        return []

    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        return [Advection.STRONG if rate > 0 else Advection.WEAK for rate in self._excess_rates(time, state)]

    def _excess_rates(self, time: float, state: np.ndarray) -> list[float]:
        """Return each species' largest rate of advection, about speed / spacing, beyond what its diffusion matches."""
        if not self._advected:
            return [0.0] * len(state)
        excess = self._vectors.zeros()
        self._kernels["add_excess_advection"](*self._operands(time, state), excess)
        return [self._vectors.nodes.largest(each) for each in excess * self._may_upwind[:, None]]

    def _operands(self, time: float, state: np.ndarray) -> tuple[object, ...]:
        """Evaluate the fields at the nodes and in the halo, and list the kernels' leading arguments."""
        if self._moving:
            self._take(self._moving.stencils(time))
        layout = self._vectors.sliced.layout
        scalars = self._inputs.scalars_at(time)
        self._kernels["fill_fields"](*layout[:2], state, scalars, self._inputs.fields, self._fields)
        self._vectors.kernels["fetch_halo"](self._exchange.address, self._fields)
        return *layout, self._weights, scalars, self._fields
