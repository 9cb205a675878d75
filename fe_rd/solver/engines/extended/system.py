"""The `System` of equations with constraints or auxiliary fields:  M du/dt = F(t, u, S(u)).

An engine gets the expanded equations, in which each field S is one more species. A scheme sees the species alone: the
fields are worked out from each state, and the rows of constraints take no part of what a scheme adds to a rate. So
every term of a constraint is implicit and holds at the new time, under any scheme whose last stage is the new state.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy

from ....errors import InputError
from ....expressions.numeric import Values
from ....problem.equations import Equations
from ....problem.operators import is_linear
from ....problem.terms.nodal import Action
from ....timing import timed
from ...discrete.dirichlet import Dirichlet
from ...discrete.jacobian import Jacobian, LowRank
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.advection import Advection
from ...discrete.system import Accuracy, Extrapolation, Part
from ..compiled.system import CompiledSystem
from ..compiled.vectors import CompiledVectors
from ..linear_solvers import LinearSolvers
from ..system import EngineSystem
from .consistency import make_consistent
from .fields import AuxiliaryFields
from .free_constants import MeanAction, free_constants
from .frozen import can_be_frozen, frozen_problem
from .linearisation import ExtendedLinearisation, SpeciesTransport, WholeJacobian, with_blocks

_PULL = 0.01  # the rate κ of a free constant, as a share of that of the longest wave


class ExtendedSystem(EngineSystem):
    """`engine_for` puts the expanded problem on its engine, whose linear solvers serve."""

    def __init__(self, problem: DiscreteProblem, engine_for: Callable[[DiscreteProblem], EngineSystem]) -> None:
        self._engine = engine = engine_for(_expanded(problem))
        super().__init__(engine.options, lambda _: ())
        self.name = engine.name
        self._fields = AuxiliaryFields()
        self._frozen = (
            CompiledSystem(frozen_problem(problem), engine.options) if can_be_frozen(problem, engine) else None
        )
        self._bind(problem)
        self.vectors = (self._frozen or engine).vectors
        if problem.pde.auxiliaries and not self._frozen:
            self.vectors = CompiledVectors(problem, self.dirichlet.places, None)

    def _bind(self, problem: DiscreteProblem) -> None:
        engine = self._engine
        pde = problem.pde
        self._fields.bind(problem, engine)
        self.past = self._fields.past
        if self._frozen and can_be_frozen(problem, engine):
            self._frozen.rebind(frozen_problem(problem))
            self._frozen.totals = engine.totals[:, : len(pde.species)]
        elif self._frozen:
            self._frozen.destroy()
            self._frozen = None
        if "problem" not in vars(self) or (pde.terms, pde.constants) != (
            self.problem.pde.terms,
            self.problem.pde.constants,
        ):
            self.free_constants = free_constants(pde)
        self.problem = problem
        self.dirichlet = Dirichlet(problem)
        self.sparsity = engine.sparsity
        self._constrained = list(pde.constrained)
        # The symbols that each part of the right side reaches. An inner expression is always worked out.
        whole = engine.problem.pde
        self._needed: dict[Part, set[sympy.Symbol] | None] = {Part.ALL: None}
        for part in (Part.STIFF, Part.NON_STIFF):
            terms = (each for each in whole.terms if part.holds(each.is_stiff) or each.equation in whole.constrained)
            pieces = (each for term in terms for each in term.on_edges() or (term,))
            self._needed[part] = pde.reached_from(each for piece in pieces for each in piece.parts)
        are_nonlinear = {row for row in whole.constrained if not _is_linear(whole, row)}
        kernels = (each for each in pde.auxiliaries if each.symbol in (self._needed[Part.STIFF] or ()))
        has_nonlinear_field = any(not is_linear(each.uniform, whole.species) for each in kernels)
        self.transport_is_nonlinear = engine.transport_is_nonlinear or bool(are_nonlinear) or has_nonlinear_field
        follows_fields = any(not pde.used_in(row).isdisjoint(pde.uniform_auxiliaries) for row in pde.constrained)
        self.needs_newton = (
            engine.needs_newton
            or not are_nonlinear.isdisjoint(pde.constrained)
            or (follows_fields and self.transport_is_nonlinear)
        )

    def rebind(self, problem: DiscreteProblem) -> None:
        if len(problem.pde.auxiliaries) != len(self.problem.pde.auxiliaries):
            raise InputError("a run cannot gain or lose a delay, a kernel or a higher derivative. Start a new one.")
        self._engine.rebind(_expanded(problem))
        self._bind(problem)

    @property
    def solvers(self) -> LinearSolvers:
        return (self._frozen or self._engine).solvers

    @property
    def has_changed_to_lu(self) -> bool:
        return any(each.has_changed_to_lu for each in (self._engine, self._frozen) if each)

    def destroy(self) -> None:
        for each in filter(None, [self._engine, self._frozen]):
            each.destroy()

    def unused_options(self, state: np.ndarray) -> list[str]:
        if self.options.petsc:
            linearised = self.linearise(0.0, state, self.vectors.zeros() + 1)
            linearised.solve(1e6, Accuracy(np.ones(len(state)), 0.5), self.vectors.statistics(state))
        used = (each for each in (self._frozen, self._engine) if each and "solvers" in vars(each))
        return [key for each in used for key in each.solvers.current.unused_options]

    def values(self, time: float, state: np.ndarray) -> Values:
        return self._fields.values(time, self._fields.extended(time, state))

    def advection(self, time: float, state: np.ndarray, dt: float) -> list[Advection]:
        kinds = self._engine.advection(time, self._fields.extended(time, state), dt)
        # Upwinding keeps a maximum principle, which these do not have.
        is_centred = self.problem.pde.has_higher_derivative | (self.problem.pde.mass == 0)
        return [Advection.WEAK if centred else kind for centred, kind in zip(is_centred, kinds, strict=False)]

    def complete(self, time: float, state: np.ndarray) -> np.ndarray:
        self.dirichlet.impose(time, state)
        if self._constrained:
            make_consistent(self, time, state)
        return state

    def imbalances(self, time: float, state: np.ndarray) -> dict[int, float]:
        """Return the mean of each constraint with a free constant, as a share of the size of its terms."""
        whole = self._fields.extended(time, state)
        rows = self.free_constants
        parts = np.array([self._engine.rate(time, whole, part=part)[rows] for part in (Part.STIFF, Part.NON_STIFF)])
        means = self.problem.nodes.means
        jacobian = self._engine.jacobian(time, whole)
        rounding = 1e-9 * means(np.abs(jacobian.node_local()[rows] * whole).sum(axis=1))
        shares = means(parts.sum(axis=0)) / (means(np.abs(parts).sum(axis=0)) + rounding + 1e-300)
        return dict(zip(rows, shares.tolist(), strict=True))

    @timed("reactions and transport")
    def rate(self, time: float, state: np.ndarray, out: np.ndarray | None = None, part: Part = Part.ALL) -> np.ndarray:
        whole = self._fields.extended(time, state, self._needed[part])
        rate = self._engine.rate(time, whole, part=part)[: len(state)]
        if part is Part.ALL and self.free_constants:
            self._fix_constants(self._engine.jacobian(time, whole), state, rate)
        elif part is not Part.ALL:
            rate[self._constrained] = 0
        if out is None:
            return rate
        out[self._constrained] = 0
        out += rate
        return out

    @timed("reactions and transport")
    def linearise(
        self, time: float, state: np.ndarray | Extrapolation, out: np.ndarray, part: Part = Part.ALL
    ) -> ExtendedLinearisation:
        extrapolated = None
        if isinstance(state, Extrapolation):
            self.vectors.combine(state.combination, state.state, out)
            extrapolated = state.state.flat[self.dirichlet.places]
            state = self.dirichlet.impose(time, state.state)
        count = len(state)
        needed = self._needed[part]
        whole = self._fields.extended(time, state, needed)
        rate = np.zeros_like(whole)
        rate[:count] = out
        rate[self._constrained] = 0
        frozen = self._linearise(time, whole, rate, part)
        rate[count:] = 0
        if self.free_constants:
            frozen = self._fix_constants(frozen, state, rate)
        out[:] = rate[:count]
        symbols = self._engine.problem.pde.species
        kernels = [row for row in self._fields.convolutions if needed is None or symbols[row] in needed]
        both = WholeJacobian(self._engine, self._fields, time, whole, frozen, self._fields.delay_slopes, kernels)
        local = None if frozen.local is None else frozen.local[:count, :count]
        slopes = None if frozen.dirichlet_slopes is None else frozen.dirichlet_slopes[:, :count]
        jacobian = Jacobian(SpeciesTransport(frozen, count), local, (), slopes, both)
        return ExtendedLinearisation(
            self,
            time,
            state,
            out,
            jacobian,
            extrapolated,
            None,
            rate,
            part is Part.ALL and self.options.is_adaptive,
            self._frozen,
        )

    def _linearise(self, time: float, state: np.ndarray, out: np.ndarray, part: Part) -> Jacobian:
        """Linearise a whole state on the engine. The rows without mass have all their terms, in any part."""
        engine = self._engine
        rows = list(engine.problem.pde.constrained)
        if part is Part.ALL or not rows:
            return engine.linearise(time, state, out, part).jacobian
        rate = np.zeros_like(state)
        of_all = engine.linearise(time, state, rate).jacobian
        added = np.zeros_like(of_all.node_local())
        added[rows] = of_all.node_local()[rows]
        is_massless = (engine.problem.pde.mass == 0)[:, None]
        means = [
            replace(each, effects=each.effects * is_massless) for each in of_all.actions if isinstance(each, LowRank)
        ]
        stiff = engine.linearise(time, state, out, part).jacobian
        if stiff.local is not None:
            added[rows] -= stiff.local[rows]
        out[rows] = rate[rows]
        return with_blocks(stiff, added, means)

    def _fix_constants(self, jacobian: Jacobian, state: np.ndarray, rate: np.ndarray) -> Jacobian:
        """Change the constraints that leave a constant free, as `free_constants.py` explains."""
        nodes = self.problem.nodes
        count = len(jacobian.transport.diffusion)
        added = np.zeros((count, count, nodes.count))
        actions: list[Action] = []
        for row in self.free_constants:
            diffusivity = jacobian.transport.diffusion[row, row] or 1.0
            pull = _PULL * diffusivity * (math.pi / max(self.problem.bounds.size)) ** 2
            residual, mean = nodes.means(np.array([rate[row], state[row]]))
            rate[row] -= residual + pull * mean
            added[row, row] = -pull
            actions.append(MeanAction(row, pull, nodes, added.shape[1:]))
        return with_blocks(jacobian, added, actions)


def _expanded(problem: DiscreteProblem) -> DiscreteProblem:
    pde = problem.pde
    are_densities = np.append(np.broadcast_to(problem.are_densities, len(pde.species)), [False] * len(pde.auxiliaries))
    return replace(
        problem, pde=problem.solved.expanded, are_densities=are_densities.astype(bool), ramps=(), barriers={}
    )


def _is_linear(pde: Equations, equation: int) -> bool:
    for term in pde.terms_of(equation):
        products = [each.outer * each.inner * (each.potential or 1) for each in term.on_edges()]
        if not all(is_linear(each.xreplace(pde.means), pde.species) for each in products or term.parts):
            return False
    return True
