"""What the `System` of every engine does alike."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...expressions.numeric import Values
from ...problem.terms.nodal import Action, NodalTerm
from ...problem.terms.term import Term
from ...timing import timed
from ..discrete.dirichlet import Dirichlet
from ..discrete.explicit import ExplicitSteps
from ..discrete.jacobian import Jacobian, Sparsity
from ..discrete.non_local.past import Past
from ..discrete.problem import DiscreteProblem
from ..discrete.safeguards.advection import Advection
from ..discrete.system import Extrapolation, Part, Vectors
from .linear_solvers import LinearSolvers, LinearSystem, SolverFactory, SolverOptions
from .linearisation import EngineLinearisation
from .petsc.factored import FactoredSolver, has_parallel_lu

_MOST_UNKNOWNS_FOR_LU = {1: math.inf, 2: 2e6, 3: 3000}  # by dimension


class EngineSystem(ABC):
    """A `System` with its linear solvers. A subclass sets these attributes whenever it is bound to a problem."""

    name: str
    problem: DiscreteProblem
    dirichlet: Dirichlet
    vectors: Vectors
    sparsity: Sparsity
    needs_newton: bool
    transport_is_nonlinear: bool
    explicit: ExplicitSteps | None = None
    past: Past | None = None
    # The constrained species whose mean is held at 0.
    free_constants: Sequence[int] = ()
    # The terms that it runs as Python on arrays.
    _nodal: list[tuple[Term, NodalTerm]]

    def __init__(self, options: SolverOptions, solvers: Callable[[Any], Sequence[SolverFactory]]) -> None:
        self.options = options
        self._list_solvers = solvers

    @abstractmethod
    def rate(self, time: float, state: np.ndarray, out: np.ndarray | None = None, part: Part = Part.ALL) -> np.ndarray:
        """See `System`."""

    @abstractmethod
    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        """See `System`."""

    @abstractmethod
    def rebind(self, problem: DiscreteProblem) -> None:
        """See `System`."""

    @abstractmethod
    def _linearise(self, time: float, state: np.ndarray, out: np.ndarray, part: Part) -> Jacobian:
        """Add the rate to `out`, and return its Jacobian."""

    def complete(self, time: float, state: np.ndarray) -> np.ndarray:
        return self.dirichlet.impose(time, state)

    def values(self, time: float, state: np.ndarray) -> Values:
        return {**self.problem.values(time, state), **self.problem.constants}

    def imbalances(self, time: float, state: np.ndarray) -> dict[int, float]:
        """Return the mean of each constraint with a free constant, as a share of the size of its terms."""
        return {}

    @timed("reactions and transport")
    def linearise(
        self, time: float, state: np.ndarray | Extrapolation, out: np.ndarray, part: Part = Part.ALL
    ) -> EngineLinearisation:
        assert part is not Part.NON_STIFF, "no scheme solves with those terms alone"
        if isinstance(state, Extrapolation):
            return self._linearise_extrapolation(time, state, out, part)
        return EngineLinearisation(self, time, state, out, self._linearise(time, state, out, part))

    def jacobian(self, time: float, state: np.ndarray, part: Part = Part.ALL) -> Jacobian:
        return self.linearise(time, state, self.vectors.zeros(), part).jacobian

    def _linearise_extrapolation(
        self, time: float, extrapolation: Extrapolation, out: np.ndarray, part: Part
    ) -> EngineLinearisation:
        state = extrapolation.state
        self.vectors.combine(extrapolation.combination, state, out)
        extrapolated = state.flat[self.dirichlet.places]
        jacobian = self._linearise(time, self.dirichlet.impose(time, state), out, part)
        return EngineLinearisation(self, time, state, out, jacobian, extrapolated)

    @functools.cached_property
    def solvers(self) -> LinearSolvers:
        """They are made when first used, which is collective."""
        return LinearSolvers(self._list_solvers(self), self.sparsity, self.options)

    @property
    def sweeps(self) -> float:
        return self.solvers.sweeps

    @property
    def has_changed_to_lu(self) -> bool:
        """Whether GMRES has proved too slow for this problem."""
        return "solvers" in vars(self) and self.solvers.has_changed and self.solvers.current.is_direct

    def destroy(self) -> None:
        """Free the linear solver, until it is next needed."""
        if solvers := vars(self).pop("solvers", None):
            solvers.current.destroy()

    @property
    def may_have_actions(self) -> bool:
        problem = self.problem
        pde = problem.pde
        is_global = pde.means or pde.absorbed or pde.constrained or self.dirichlet.has_means
        return bool(is_global or problem.upwinded) or not all(nodal.is_local for _, nodal in self._nodal)

    @property
    def may_factorise(self) -> bool:
        """Whether LU may be used unasked."""
        nodes = self.problem.nodes
        return (
            self.options.linear == "auto"
            and nodes.total * len(self.problem.pde.species) <= _MOST_UNKNOWNS_FOR_LU[nodes.dimension]
            and (nodes.comm.size == 1 or has_parallel_lu())
        )

    def stored_solver(self, preconditioner: str | None = None) -> SolverFactory:
        """Name PETSc's solver on the stored matrix: LU, or GMRES with a preconditioner. The user's options go first."""
        options = {**({"pc_type": preconditioner} if preconditioner else {}), **self.options.petsc}
        return functools.partial(
            FactoredSolver, self.sparsity, options, self.options.is_adaptive, self.may_have_actions
        )

    @functools.cached_property
    def totals(self) -> np.ndarray:
        return self.problem.totals(self.problem.pde)

    def unused_options(self, state: np.ndarray) -> Sequence[str]:
        """Have PETSc read the user's options now, before any result is at stake, and return those that it ignored."""
        solver = self.solvers.current
        if self.options.petsc:
            ones = self.vectors.zeros() + 1
            ones.flat[self.dirichlet.places] = 0
            jacobian = self.jacobian(0.0, state, Part.STIFF)
            target = 0.5 * math.sqrt(self.problem.nodes.total * len(ones))
            solver.solve(LinearSystem(1.0, jacobian, ones, np.ones(len(ones)), target), 1)
        return solver.unused_options

    def _take(self, problem: DiscreteProblem, nodal: Sequence[Term]) -> None:
        """Keep a problem, and those of these terms that act on the nodes."""
        self.problem = problem
        self.dirichlet = Dirichlet(problem)
        self._nodal = [(term, action) for term in nodal if (action := term.on_nodes(problem))]
        vars(self).pop("totals", None)

    def _is_like(self, problem: DiscreteProblem) -> bool:
        """Tell whether a problem has the present one's terms, edges and patches, whatever their values."""
        old = self.problem
        if (problem.pde.terms, problem.pde.dirichlet, problem.pde.means) != (
            old.pde.terms,
            old.pde.dirichlet,
            old.pde.means,
        ):
            return False
        if not (problem.edges is old.edges or problem.edges.has_pattern_of(old.edges)):
            return False
        if problem.patches is old.patches:
            return True
        are_same = (np.array_equal(each.nodes, old.patches[key].nodes) for key, each in problem.patches.items())
        return all(old.nodes.comm.allgather(all(are_same)))

    def _nodal_in(self, part: Part) -> list[tuple[Term, NodalTerm]]:
        return [each for each in self._nodal if part.holds(each[0].is_stiff)]

    def _add_nodal(self, time: float, state: np.ndarray, out: np.ndarray, part: Part) -> None:
        for term, nodal in self._nodal_in(part):
            out[term.equation, nodal.nodes] += nodal.rate(time, state)

    def _linearise_nodal(
        self, time: float, state: np.ndarray, out: np.ndarray, local: np.ndarray, part: Part
    ) -> list[Action]:
        """Add the nodal terms to the rate and to the local blocks, and return the rest of their Jacobian."""
        actions = []
        for term, nodal in self._nodal_in(part):
            rate, slopes, action = nodal.linearise(time, state)
            out[term.equation, nodal.nodes] += rate
            local[term.equation][:, nodal.nodes] += slopes
            if action:
                actions.append(action)
        return actions
