"""The pointwise terms and their Jacobian, as compiled loops over the nodes.

A mean over the domain enters the loops as a scalar. It couples every node to every other, by a Jacobian of low rank.
"""

import itertools
from typing import Any

import numpy as np

from ....expressions.calculus import jacobian
from ....expressions.numeric import Values, evaluate_all
from ....problem.equations import Equations
from ...discrete.guards import with_guarded_powers
from ...discrete.jacobian import LowRank
from ...discrete.problem import DiscreteProblem
from ...jit.native import load_functions
from .pointwise import Inputs
from .templates import source_from


class Reactions:
    """Call `bind` before any other method."""

    def __init__(self, problem: DiscreteProblem) -> None:
        pde = problem.solved
        self.inputs = Inputs(pde)
        functions = load_functions(reaction_source(pde, self.inputs), problem.nodes.comm)
        self._kernel = functions["add_reactions"]
        self.linearising_kernel: Any = functions["add_reactions_and_linearise"]
        self._integrands = [with_guarded_powers(integrand, pde) for integrand in pde.means.values()]
        self._causes = jacobian(self._integrands, pde.species)
        reactions = [with_guarded_powers(reaction, pde) for reaction in pde.local_reaction if pde.means]
        self._effects = list(zip(*jacobian(reactions, list(pde.means)), strict=True))

    def bind(self, problem: DiscreteProblem, dirichlet_places: np.ndarray) -> None:
        self._problem = problem
        self._constants = problem.constants
        self._dirichlet_places = dirichlet_places
        self.inputs.bind(problem)

    def add(self, time: float, state: np.ndarray, rate: np.ndarray) -> None:
        scalars = self.inputs.scalars_at(time, self._means(time, state))
        self._kernel(state.shape[1], state, scalars, self.inputs.fields, rate)

    def linearise(self, time: float, state: np.ndarray, rate: np.ndarray, local: np.ndarray) -> list[LowRank]:
        """Add to the rate, overwrite `local` with the Jacobian at fixed means, and return what the means add to it."""
        means = self._means(time, state)
        count = state.shape[1]
        scalars = self.inputs.scalars_at(time, means)
        self.linearising_kernel(0, count, count, state, scalars, self.inputs.fields, rate, local)
        if not means:
            return []
        values = {**self._problem.values(time, state), **self._constants, **means}
        effects, causes = (
            np.nan_to_num(np.moveaxis(evaluate_all(table, values), 0, -1), posinf=0, neginf=0)
            for table in (self._effects, self._causes)
        )
        for effect in effects:
            effect.flat[self._dirichlet_places] = 0
        return [LowRank(effects, causes, self._problem.nodes)]

    def _means(self, time: float, state: np.ndarray) -> Values:
        if not self._integrands:
            return {}
        values = {**self._problem.values(time, state), **self._constants}
        with np.errstate(all="ignore"):
            means = self._problem.nodes.means(evaluate_all(self._integrands, values).T)
        return dict(zip(self._problem.pde.means, means, strict=True))


def reaction_source(pde: Equations, inputs: Inputs) -> str:
    """Generate the C, and enter what it reads into `inputs`."""
    reactions = [inputs.hoisted(with_guarded_powers(reaction, pde)) for reaction in pde.local_reaction]
    slopes = itertools.chain(*jacobian(reactions, list(inputs.species.values())))
    rates = [(f"rate[{i} * n + a] += {{}};", reaction) for i, reaction in enumerate(reactions)]
    entries = [(f"jacobian[{i} * n + a] = finite_or_zero({{}});", slope) for i, slope in enumerate(slopes)]
    return source_from(
        "pointwise.h",
        "reactions.c",
        reactions=inputs.loop_body(rates),
        reactions_and_jacobian=inputs.loop_body(rates + entries),
    )
