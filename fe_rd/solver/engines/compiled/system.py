"""The compiled engine's `System`:  du/dt = reactions + nodal terms + transport."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ....problem.equations import Equations
from ....problem.operators import is_linear
from ....problem.terms.nodal import Action, Linearised
from ....timing import timed
from ...discrete.dirichlet import Dirichlet
from ...discrete.jacobian import Jacobian, Sparsity
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.advection import Advection
from ...discrete.system import Extrapolation, Part
from ..decoupling import Decoupling
from ..linear_solvers import SolverFactory, SolverOptions
from ..linearisation import EngineLinearisation
from ..petsc.cholesky import CholeskySolver, has_cholesky
from ..system import EngineSystem
from .box.box_solver import BoxSolver, suitable_grid
from .explicit_steps import CompiledExplicitSteps, StageKernel, suits_explicit_steps
from .fused_pass import FusedPass
from .multigrid.gmres import MatrixFreeSolver
from .reactions import Reactions
from .row_vectors import RowVectors
from .transport import ConstantTransport
from .upwinding import edge_code, transport_for
from .vectors import CompiledVectors


def default_solvers(system: "CompiledSystem") -> list[SolverFactory]:
    """List the linear solvers in the order in which they are tried."""
    options = system.options
    lu = system.stored_solver()
    if system.problem.pde.constrained:
        return _solvers_with_constraints(system)
    # Only the stored matrix can tie a Dirichlet value to other species.
    is_tied = system.dirichlet.depends_on_state
    suits_lu = system.may_factorise and (system.problem.nodes.dimension == 1 or is_tied)
    problem = system.problem
    is_diffusion_alone = system.solves_with_diffusion_alone and not options.petsc and problem.nodes.dimension > 1
    if is_diffusion_alone and not problem.pde.diffusion_varies and has_cholesky(problem.nodes.comm):
        decoupling = Decoupling.of(problem.pde.diffusion_at(0.0))
        lu = functools.partial(CholeskySolver, problem.nodes, problem.edges, decoupling) if decoupling else lu
    if options.linear == "lu" or "pc_type" in options.petsc or suits_lu:
        return [lu]
    if is_tied:
        return [system.stored_solver("bjacobi")]
    first: SolverFactory = functools.partial(MatrixFreeSolver, system.vectors, system.dirichlet, options)
    if is_diffusion_alone and options.linear == "auto" and (grid := suitable_grid(problem.nodes, problem.edges)):
        first = functools.partial(BoxSolver, grid, problem.nodes, first)
    return [first, lu] if system.may_factorise else [first]


def _solvers_with_constraints(system: "CompiledSystem") -> list[SolverFactory]:
    """The multigrid needs a mass in every row."""
    from .box.mode_solver import ModeSolver  # late, since it brings SciPy's FFT

    options = system.options
    problem = system.problem
    stored = system.stored_solver("bjacobi" if options.linear == "gmres" else None)
    may_use_modes = options.linear != "lu" and not (options.petsc or system.dirichlet.exists)
    if may_use_modes and problem.nodes.dimension > 1 and (grid := suitable_grid(problem.nodes, problem.edges)):
        return [functools.partial(ModeSolver, grid, system.vectors, system.sparsity, stored), stored]
    return [stored]


class CompiledSystem(EngineSystem):
    """It compiles the pointwise terms and those on the edges, and runs any other through its `NodalTerm`."""

    name = "compiled"
    vectors: CompiledVectors

    def __init__(
        self,
        problem: DiscreteProblem,
        options: SolverOptions,
        solvers: Callable[["CompiledSystem"], Sequence[SolverFactory]] = default_solvers,
    ) -> None:
        super().__init__(options, solvers)
        self._build(problem)

    def _build(self, problem: DiscreteProblem, vectors: CompiledVectors | None = None) -> None:
        """Compile the terms. `vectors` are those of an earlier problem with the same edges and terms."""
        code = edge_code(problem) if problem.pieces else None
        dirichlet = Dirichlet(problem)
        kind = RowVectors if problem.rows else CompiledVectors
        self.vectors = vectors = vectors or kind(problem, dirichlet.places, code.pairs if code else None)
        self._transport = transport_for(problem, vectors, code)
        self._reactions = Reactions(problem)
        self._local = np.empty((vectors.species, vectors.species, problem.nodes.count))
        self._stages = StageKernel(vectors, self._reactions)
        self._bind(problem)
        self.sparsity = Sparsity(
            problem.nodes, problem.edges, dirichlet, self._transport.is_coupled, None, problem.pde.constrained
        )
        self.transport_is_nonlinear = _has_nonlinear_transport(problem.pde)
        stiff = (term.pointwise for term in problem.pde.terms if term.is_stiff and term.pointwise is not None)
        self.needs_newton = (
            dirichlet.depends_on_state
            or any(nodal.depends_on_state for _, nodal in self._nodal_in(Part.STIFF))
            or any(each.has(*problem.pde.species, *problem.pde.means) for each in stiff)
        )
        self.fused_pass: FusedPass | None = None
        if not code and not self.may_have_actions and not problem.rows:
            sources = [term.equation * problem.nodes.count + nodal.nodes for term, nodal in self._nodal]
            self.fused_pass = FusedPass(vectors, self._reactions, self._local, sources)

    @property
    def solves_with_diffusion_alone(self) -> bool:
        """Whether the matrix of every solve is  shift - D ⊗ Δ."""
        is_constant = isinstance(self._transport, ConstantTransport)
        is_constant &= not self.problem.pde.constrained and not _has_fields_in_transport(self.problem.pde)
        return is_constant and not (self.options.is_adaptive or self.needs_newton or self.dirichlet.exists)

    def _bind(self, problem: DiscreteProblem) -> None:
        self._take(problem, problem.solved.terms)
        self._reactions.bind(problem, self.dirichlet.places)
        self._transport.bind(problem)
        is_classical = not (problem.pde.constrained or problem.pde.absorbed or self.dirichlet.has_means or problem.rows)
        suits = (
            is_classical
            and not self._nodal
            and not self._reactions.inputs.has_moving_fields
            and suits_explicit_steps(problem)
        )
        self.explicit = CompiledExplicitSteps(self._stages, problem) if suits else None

    def rebind(self, problem: DiscreteProblem) -> None:
        is_alike = self._is_like(problem)
        if is_alike and problem.remedies == self.problem.remedies:
            if self.solves_with_diffusion_alone and np.any(
                problem.pde.diffusion_at(0.0) != self.problem.pde.diffusion_at(0.0)
            ):
                self.destroy()  # which solver serves depends on the matrix
            self._bind(problem)
        else:
            self.destroy()
            self._build(problem, self.vectors if is_alike else None)

    @timed("reactions and transport")
    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        return self._transport.advection(time, state, dt)

    @timed("reactions and transport")
    def rate(self, time: float, state: np.ndarray, out: np.ndarray | None = None, part: Part = Part.ALL) -> np.ndarray:
        out = self.vectors.zeros() if out is None else out
        if part is not Part.STIFF or self._reactions.has_stiff_part:
            self._reactions.add(time, state, out, part)
        if part is not Part.NON_STIFF:
            self._transport.add(time, state, out)
        self._add_nodal(time, state, out, part)
        return out

    def jacobian(self, time: float, state: np.ndarray, part: Part = Part.ALL) -> Jacobian:
        if not self.explicit:  # an implicit step linearises anew
            return super().jacobian(time, state, part)
        held = self._local
        self._local = np.empty_like(held)
        try:
            return super().jacobian(time, state, part)
        finally:
            self._local = held

    def _linearise(self, time: float, state: np.ndarray, out: np.ndarray, part: Part) -> Jacobian:
        actions: list[Action] = []
        if part is Part.ALL or self._reactions.has_stiff_part:
            actions += self._reactions.linearise(time, state, out, self._local, part)
        elif isinstance(self._transport, ConstantTransport) and not self.needs_newton:
            self.rate(time, state, out, part)
            return Jacobian(self._transport.jacobian(time))
        else:
            self._local[:] = 0
        actions += self._linearise_nodal(time, state, out, self._local, part)
        transport = self._transport.linearise(time, state, out, self._local)
        actions += self._transport.actions(time)
        return Jacobian(transport, self._local, actions, self.dirichlet.slopes(time, state))

    def _linearise_extrapolation(
        self, time: float, extrapolation: Extrapolation, out: np.ndarray, part: Part
    ) -> EngineLinearisation:
        if self.fused_pass and part is Part.ALL:
            return self._linearise_fused(time, extrapolation, out)
        return super()._linearise_extrapolation(time, extrapolation, out, part)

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


def _has_fields_in_transport(pde: Equations) -> bool:
    return any(entry != 0 for row in pde.diffusion for entry in row[len(row) - len(pde.absorbed) :])


def _has_nonlinear_transport(pde: Equations) -> bool:
    entries = (entry for matrix in pde.transport.values() for row in matrix for entry in row)
    return any(entry.has(*pde.species) for entry in entries) or not all(
        is_linear(term.outer * term.inner * (term.potential or 1), pde.species) for term in pde.edge_terms
    )
