"""The equations on the nodes, du/dt = transport + reactions. This is all that a time scheme sees."""

import functools
import math

import numpy as np

from ....errors import SolverError
from ....expressions.names import TIME
from ....problem.equations import Equations
from ....problem.operators import is_linear
from ....problem.settings import Settings
from ....theory.equilibria.invariants import conserved_totals
from ....theory.linear.well_posed import are_ill_posed, diagnosis
from ....timing import timed
from ...discrete.jacobian import Links, Shifted
from ...space.boundary import Boundary
from ...space.coefficients import Places
from ...space.discretisation import Discretisation
from ...space.stencils import assembled
from ..corrections import Accuracy, even_species, restore_totals, split_off_uniform
from ..petsc.factored import FactoredSolver, has_parallel_lu
from .edge_code import LinkCode
from .fused_pass import OnePass
from .means import Coupling, Means
from .multigrid.gmres import MatrixFreeSolver
from .reactions import Reactions
from .transport import Transport, leaking_species
from .vectors import Algebra, Combination, Statistics

# An adaptive step that needs more GMRES iterations is better shortened. A fixed one has no such way out.
_MOST_ITERATIONS = {"adaptive": 150, "fixed": 5000}
_HARD_SOLVES_BEFORE_LU, _MEMORY = 3, 0.9  # each solve makes earlier ones count for less
_MOST_UNKNOWNS_FOR_LU = {1: math.inf, 2: 2e6, 3: 3000}


class System:
    def __init__(
        self,
        pde: Equations,
        discretisation: Discretisation,
        places: Places,
        boundary: Boundary,
        settings: Settings,
    ) -> None:
        self.discretisation, self.places = discretisation, places
        self.boundary, self._settings, self._is_adaptive = boundary, settings, settings.dt is None
        self._build(pde)

    def _build(self, pde: Equations) -> None:
        discretisation, places, boundary, settings = self.discretisation, self.places, self.boundary, self._settings
        code = LinkCode(pde) if pde.edge_terms else None
        laplacian = assembled(list(code.stencils), pde, discretisation) if code else discretisation.laplacian
        self.algebra = Algebra(
            discretisation, laplacian, len(pde.species), boundary.pinned, code.pairs if code else None
        )
        self._transport = Transport(code, self.algebra, pde) if code else None
        self._reactions, self._means = Reactions(pde, places, discretisation.comm), Means(pde, self.algebra)
        self._jacobian = np.empty((len(pde.species), len(pde.species), discretisation.nodes))
        is_plain = not code and not pde.means and boundary.is_closed
        self._one_pass = OnePass(self.algebra, self._reactions, self._jacobian) if is_plain else None
        self.bind(pde, are_densities=False)
        self._options = settings.petsc
        self._hard_solves = 0.0
        # Those of the last linearisation, if transport is more than a diffusion matrix.
        self.links: Links | None = None

        dimension = discretisation.mesh.topology.dim
        self._may_factorise = (
            settings.linear == "auto"
            and self.algebra.total_nodes * len(pde.species) <= _MOST_UNKNOWNS_FOR_LU[dimension]
            and (self.algebra.comm.size == 1 or has_parallel_lu())
        )
        self.solver: MatrixFreeSolver | FactoredSolver
        # Only the stored matrix can tie a prescribed value to other species.
        prefers_lu = settings.linear == "lu" or (self._may_factorise and (dimension == 1 or boundary.values_respond))
        if boundary.values_respond and not prefers_lu:
            self._options = {"pc_type": "bjacobi", **self._options}
        if prefers_lu or "pc_type" in self._options:
            self._use_factors()
        else:
            self.solver = MatrixFreeSolver(self.algebra, settings.petsc, self._is_adaptive)

    def bind(self, pde: Equations, are_densities: np.ndarray | bool) -> None:
        """Take the form's constants, and which species are densities."""
        if self._transport and not self._transport.reweigh(pde, self.discretisation):
            self.destroy()
            self._build(pde)
        self.pde = self.boundary.pde = pde
        self._means.bind(pde, self.places, are_densities)
        self._reactions.inputs.bind(pde, self.places, are_densities)
        if self._transport:
            self._transport.inputs.bind(pde, self.places, are_densities)
        self._diffusion = (0.0, pde.diffusion_at(0.0))
        self.__dict__.pop("totals", None)

    @functools.cached_property
    def totals(self) -> np.ndarray:
        """Orthonormal rows ℓ for which ∫ ℓ·u is conserved."""
        return conserved_totals(self.pde, self.boundary.open_species | leaking_species(self.pde), is_uniform=False)

    @property
    def linked_species(self) -> np.ndarray:
        """Marks the pairs (i, j) for which the rate of i at a node depends on j at its neighbours."""
        is_coupled = np.array([[entry != 0 for entry in row] for row in self.pde.diffusion])
        if self._transport:
            is_coupled[:] = False
            is_coupled[tuple(np.array(self.algebra.pairs, dtype=int).reshape(-1, 2).T)] = True
        return is_coupled

    def try_options(self, state: np.ndarray) -> list[str]:
        """Have PETSc read the user's options now, before any result is at stake. Gives those that it ignored."""
        if self._options:
            ones = self.algebra.zeros() + 1
            ones.flat[self.algebra.pinned] = 0
            operator = self.linearise_transport(state, 0.0, 1.0, self.algebra.zeros())
            self.solver.solve(operator, ones, np.ones(len(ones)), self.algebra.norm_of(0.5), 1)
        return self.solver.krylov.unused_options

    @functools.cached_property
    def transport_responds(self) -> bool:
        """Whether it is other than linear in the species."""
        species = self.pde.species
        entries = (entry for matrix in self.pde.transport.values() for row in matrix for entry in row)
        return any(entry.has(*species) for entry in entries) or not all(
            is_linear(term.outer * term.inner * (term.potential or 1), species) for term in self.pde.edge_terms
        )

    @property
    def solver_failure(self) -> str:
        return f"the linear solver, {self.solver.name}, failed ({self.solver.krylov.failure})"

    def diffusion(self, time: float) -> np.ndarray:
        if self.pde.diffusion_varies and time != self._diffusion[0]:
            self._diffusion = (time, self.pde.diffusion_at(time))
            if are_ill_posed(self._diffusion[1]):
                raise SolverError(diagnosis(self.pde, time))
        return self._diffusion[1]

    @timed("reactions and transport")
    def add_transport(self, state: np.ndarray, time: float, rate: np.ndarray) -> np.ndarray:
        """Diffusion and drift, with what crosses the boundary: the classical schemes' implicit part."""
        if self._transport:
            self._transport.linearise(state, time, rate, self._jacobian)
        else:
            self.algebra.add_diffusion(self.diffusion(time), state, rate)
        self.boundary.add_fluxes(state, time, rate)
        return rate

    @timed("reactions and transport")
    def linearise_transport(self, state: np.ndarray, time: float, shift: float, rate: np.ndarray) -> Shifted:
        """As `linearise`, without the reactions."""
        if not (self._transport or self.boundary.fluxes_respond or self.boundary.values_respond):
            self.add_transport(state, time, rate)
            return Shifted(shift, self.diffusion(time))
        self._jacobian[:] = 0
        return self._with_transport(state, time, shift, rate)

    @timed("reactions and transport")
    def add_reactions(self, state: np.ndarray, time: float, rate: np.ndarray) -> np.ndarray:
        self._reactions.add(state, self._means.moment(state, time), rate)
        return rate

    @timed("reactions and transport")
    def linearise(self, state: np.ndarray, time: float, shift: float, rate: np.ndarray) -> Shifted:
        """Add the whole right side to `rate`, and give shift - its Jacobian, valid until the next call."""
        moment = self._means.moment(state, time)
        self._reactions.add(state, moment, rate, self._jacobian)
        return self._with_transport(state, time, shift, rate, self._means.coupling(state, moment))

    @property
    def has_one_pass(self) -> bool:
        return self._one_pass is not None

    @timed("reactions and transport")
    def linearise_in_one_pass(
        self, extrapolation: Combination, time: float, shift: float
    ) -> tuple[Shifted, Statistics]:
        """Form a state and a rate, and then as `linearise`. With the rate's statistics."""
        assert self._one_pass
        diffusion = self.diffusion(time)
        return Shifted(shift, diffusion, self._jacobian), self._one_pass.run(extrapolation, {TIME: time}, diffusion)

    def _with_transport(
        self, state: np.ndarray, time: float, shift: float, rate: np.ndarray, coupling: Coupling | None = None
    ) -> Shifted:
        self.boundary.add_fluxes(state, time, rate, self._jacobian)
        if self._transport:
            self.links = self._transport.linearise(state, time, rate, self._jacobian)
            diffusion = self._transport.typical_diffusion()
        else:
            self.algebra.add_diffusion(diffusion := self.diffusion(time), state, rate)
        return Shifted(shift, diffusion, self._jacobian, self.boundary.value_slopes(state, time), self.links, coupling)

    @timed("linear solves")
    def solve(
        self, operator: Shifted, rhs: np.ndarray, accuracy: Accuracy, near: Statistics, given: Statistics | None = None
    ) -> np.ndarray | None:
        """The correction δ with operator·δ = rhs to a state like `near`; None if the solver found none.

        It is 0 where a value is prescribed, and valid until the next call.
        `given` has the statistics of `rhs`, if they are known. Raises FloatingPointError if it is not finite.
        """
        if given is None:
            rhs.flat[self.algebra.pinned] = 0
            given = self.algebra.statistics(rhs)
        if not given.is_finite:
            raise FloatingPointError
        uniform, remaining = None, given
        if (is_even := even_species(near, given, self.boundary.has_values)) is not None:
            uniform, rhs = split_off_uniform(self.algebra, operator, rhs, given.mean, is_even)
            rhs.flat[self.algebra.pinned] = 0
            remaining = self.algebra.statistics(rhs)
        residual, target = accuracy.residual_and_target(remaining, operator.shift, near)
        correction = (
            self.algebra.zeros() if residual <= target else self._iterate(operator, rhs, accuracy.scales, target)
        )
        if correction is None:
            return None
        if uniform is not None:
            correction += uniform
        if len(self.totals):
            restore_totals(self.algebra, self.totals, correction, given.mean / operator.shift)
        return correction

    def destroy(self) -> None:
        self.solver.krylov.destroy()

    def _use_factors(self) -> None:
        factorising = (
            "cheap" if self.discretisation.mesh.topology.dim == 1 else "often" if self._is_adaptive else "rare"
        )
        self.solver = FactoredSolver(
            self.algebra, self.linked_species, bool(self.pde.means), self._options, factorising
        )
        self._may_factorise = False

    def _iterate(self, operator: Shifted, rhs: np.ndarray, scales: np.ndarray, target: float) -> np.ndarray | None:
        limit = _MOST_ITERATIONS["adaptive" if self._is_adaptive else "fixed"]
        solution = self.solver.solve(operator, rhs, scales, self.algebra.norm_of(target), limit)
        if self._may_factorise:
            is_hard = solution is None or self.solver.iterations > self._iterations_worth_lu()
            self._hard_solves = _MEMORY * self._hard_solves + is_hard
            if self._hard_solves >= _HARD_SOLVES_BEFORE_LU or (solution is None and not self._is_adaptive):
                self.destroy()
                self._use_factors()
                return self._iterate(operator, rhs, scales, target) if solution is None else solution
        return solution

    def _iterations_worth_lu(self) -> float:
        """What a solve by LU costs in GMRES iterations. In an adaptive step it includes a share of a factorisation."""
        factorising = self._is_adaptive * (15 + math.sqrt(self.algebra.total_nodes * self.algebra.species) / 4)
        return (12 + factorising) * (1 if self.algebra.comm.size == 1 else 3)
