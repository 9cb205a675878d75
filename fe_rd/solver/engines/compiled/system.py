"""The compiled engine's `System`:  du/dt = reactions + nodal terms + transport."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ....problem.operators import is_linear
from ....problem.terms.nodal import Action, Linearised, NodalTerm
from ....problem.terms.term import Term
from ....theory.equilibria.invariants import conserved_totals
from ....timing import timed
from ...discrete.advection import Advection
from ...discrete.dirichlet import Dirichlet
from ...discrete.jacobian import Jacobian, Sparsity
from ...discrete.problem import DiscreteProblem
from ...discrete.system import Extrapolation, Part
from ..linear_solvers import LinearSolvers, LinearSystem, SolverFactory, SolverOptions
from ..linearisation import EngineLinearisation
from ..petsc.factored import FactoredSolver, has_parallel_lu
from .edge_code import EdgeCode
from .fused_pass import FusedPass
from .multigrid.gmres import MatrixFreeSolver
from .reactions import Reactions
from .transport import ConstantTransport, EdgeTransport
from .upwinding import UpwindedCode, UpwindedTransport
from .vectors import CompiledVectors

_MOST_UNKNOWNS_FOR_LU = {1: math.inf, 2: 2e6, 3: 3000}  # by dimension


def default_solvers(system: "CompiledSystem") -> list[SolverFactory]:
    """List the linear solvers in the order in which they are tried."""
    options = system.options
    nodes = system.problem.nodes
    may_factorise = (
        options.linear == "auto"
        and nodes.total * system.vectors.species <= _MOST_UNKNOWNS_FOR_LU[nodes.dimension]
        and (nodes.comm.size == 1 or has_parallel_lu())
    )
    stored = functools.partial(
        FactoredSolver, system.sparsity, is_adaptive=options.is_adaptive, may_have_actions=system.may_have_actions
    )
    lu = functools.partial(stored, options.petsc)
    # Only the stored matrix can tie a Dirichlet value to other species.
    is_tied = system.dirichlet.depends_on_state
    if options.linear == "lu" or "pc_type" in options.petsc or (may_factorise and (nodes.dimension == 1 or is_tied)):
        return [lu]
    if is_tied:
        return [functools.partial(stored, {"pc_type": "bjacobi", **options.petsc})]
    gmres = functools.partial(MatrixFreeSolver, system.vectors, system.dirichlet, options)
    return [gmres, lu] if may_factorise else [gmres]


def _transport_for(
    problem: DiscreteProblem, vectors: CompiledVectors, code: EdgeCode | None
) -> ConstantTransport | EdgeTransport:
    if isinstance(code, UpwindedCode):
        return UpwindedTransport(vectors, code, problem)
    return EdgeTransport(vectors, code) if code else ConstantTransport(vectors, problem)


class CompiledSystem:
    """It compiles the pointwise terms and those on the edges, and runs any other through its `NodalTerm`."""

    def __init__(
        self,
        problem: DiscreteProblem,
        options: SolverOptions,
        solvers: Callable[["CompiledSystem"], Sequence[SolverFactory]] = default_solvers,
    ) -> None:
        self.options = options
        self._list_solvers = solvers
        self._build(problem)

    def _build(self, problem: DiscreteProblem, vectors: CompiledVectors | None = None) -> None:
        """Compile the terms. `vectors` are those of an earlier problem with the same edges and terms."""
        code = (UpwindedCode if problem.upwinded else EdgeCode)(problem) if problem.pieces else None
        dirichlet = Dirichlet(problem)
        self.vectors = vectors = vectors or CompiledVectors(problem, dirichlet.places, code.pairs if code else None)
        self._transport = _transport_for(problem, vectors, code)
        self._reactions = Reactions(problem)
        self._local = np.empty((vectors.species, vectors.species, problem.nodes.count))
        self._bind(problem)
        self.sparsity = Sparsity(problem.nodes, problem.edges, dirichlet, self._transport.is_coupled)
        self.may_have_actions = bool(problem.pde.means or problem.upwinded) or not all(
            nodal.is_local for _, nodal in self._nodal
        )
        self.needs_newton = dirichlet.depends_on_state or any(
            nodal.depends_on_state for _, nodal in self._nodal_in(Part.STIFF)
        )
        self.fused_pass: FusedPass | None = None
        if not code and not self.may_have_actions:
            sources = [term.equation * problem.nodes.count + nodal.nodes for term, nodal in self._nodal]
            self.fused_pass = FusedPass(vectors, self._reactions, self._local, sources)
        self.solvers = LinearSolvers(self._list_solvers(self), self.sparsity, self.options.is_adaptive)

    def _bind(self, problem: DiscreteProblem) -> None:
        self.problem = problem
        self.dirichlet = Dirichlet(problem)
        self._reactions.bind(problem, self.dirichlet.places)
        self._transport.bind(problem)
        self._nodal = [(term, nodal) for term in problem.solved.terms if (nodal := term.on_nodes(problem))]
        self.__dict__.pop("totals", None)

    def rebind(self, problem: DiscreteProblem) -> None:
        has_same_edges = problem.edges is self.problem.edges or problem.edges.has_pattern_of(self.problem.edges)
        if has_same_edges and problem.remedies == self.problem.remedies:
            self._bind(problem)
        else:
            self.destroy()
            self._build(problem, self.vectors if has_same_edges else None)

    @timed("reactions and transport")
    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        return self._transport.advection(time, state, dt)

    def destroy(self) -> None:
        """Free the linear solver. The system can then do all but solve."""
        self.solvers.current.destroy()
        del self.solvers

    @functools.cached_property
    def totals(self) -> np.ndarray:
        pde = self.problem.pde
        return conserved_totals(pde, pde.leaking_species, is_uniform=False)

    @functools.cached_property
    def transport_is_nonlinear(self) -> bool:
        pde = self.problem.pde
        entries = (entry for matrix in pde.transport.values() for row in matrix for entry in row)
        return any(entry.has(*pde.species) for entry in entries) or not all(
            is_linear(term.outer * term.inner * (term.potential or 1), pde.species) for term in pde.edge_terms
        )

    def unused_options(self, state: np.ndarray) -> Sequence[str]:
        """Have PETSc read the user's options now, before any result is at stake, and return those that it ignored."""
        solver = self.solvers.current
        if self.options.petsc:
            ones = self.vectors.zeros() + 1
            ones.flat[self.dirichlet.places] = 0
            jacobian = self.linearise(0.0, state, self.vectors.zeros(), Part.STIFF).jacobian
            target = 0.5 * math.sqrt(self.problem.nodes.total * len(ones))
            solver.solve(LinearSystem(1.0, jacobian, ones, np.ones(len(ones)), target), 1)
        return solver.unused_options

    @timed("reactions and transport")
    def rate(self, time: float, state: np.ndarray, out: np.ndarray | None = None, part: Part = Part.ALL) -> np.ndarray:
        out = self.vectors.zeros() if out is None else out
        if part is not Part.STIFF:
            self._reactions.add(time, state, out)
        if part is not Part.NON_STIFF:
            self._transport.add(time, state, out)
        for term, nodal in self._nodal_in(part):
            out[term.equation, nodal.nodes] += nodal.rate(time, state)
        return out

    @timed("reactions and transport")
    def linearise(
        self, time: float, state: np.ndarray | Extrapolation, out: np.ndarray, part: Part = Part.ALL
    ) -> EngineLinearisation:
        assert part is not Part.NON_STIFF, "no scheme solves with those terms alone"
        if not isinstance(state, Extrapolation):
            return EngineLinearisation(self, time, state, out, self._linearise(time, state, out, part))
        if self.fused_pass and part is Part.ALL:
            return self._linearise_fused(time, state, out)
        self.vectors.combine(state.combination, state.state, out)
        extrapolated = state.state.flat[self.dirichlet.places]
        jacobian = self._linearise(time, self.dirichlet.impose(time, state.state), out, part)
        return EngineLinearisation(self, time, state.state, out, jacobian, extrapolated)

    def _linearise(self, time: float, state: np.ndarray, out: np.ndarray, part: Part) -> Jacobian:
        actions: list[Action] = []
        if part is Part.ALL:
            actions += self._reactions.linearise(time, state, out, self._local)
        elif isinstance(self._transport, ConstantTransport) and not self.needs_newton:
            self.rate(time, state, out, part)
            return Jacobian(self._transport.jacobian(time))
        else:
            self._local[:] = 0
        for term, nodal in self._nodal_in(part):
            rate, slopes, action = nodal.linearise(time, state)
            out[term.equation, nodal.nodes] += rate
            self._local[term.equation][:, nodal.nodes] += slopes
            if action:
                actions.append(action)
        transport = self._transport.linearise(time, state, out, self._local)
        actions += self._transport.actions(time)
        return Jacobian(transport, self._local, actions, self.dirichlet.slopes(time, state))

    def _linearise_fused(self, time: float, extrapolation: Extrapolation, out: np.ndarray) -> EngineLinearisation:
        assert self.fused_pass and isinstance(self._transport, ConstantTransport)
        state = extrapolation.state
        extrapolated = None
        sources: list[Linearised] = []
        if self.dirichlet.exists or self._nodal:
            self.fused_pass.extrapolate_edited(extrapolation, out)
            extrapolated = state.flat[self.dirichlet.places]
            self.dirichlet.impose(time, state)
            sources = [nodal.linearise(time, state) for _, nodal in self._nodal]
            self.fused_pass.edit(state, [source.rate for source in sources])
        transport = self._transport.jacobian(time)
        measured = self.fused_pass.run(time, extrapolation, transport.diffusion, out)
        for (term, nodal), source in zip(self._nodal, sources, strict=True):
            self._local[term.equation][:, nodal.nodes] += source.slopes
        jacobian = Jacobian(transport, self._local, (), self.dirichlet.slopes(time, state))
        return EngineLinearisation(self, time, state, out, jacobian, extrapolated, measured)

    def _nodal_in(self, part: Part) -> list[tuple[Term, NodalTerm]]:
        return [each for each in self._nodal if part is Part.ALL or each[0].is_stiff == (part is Part.STIFF)]
