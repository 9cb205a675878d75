"""The pointwise terms and their Jacobian, as compiled loops over the nodes. A mean enters them as a scalar."""

import itertools
from typing import Any

import numpy as np

from ....expressions.calculus import jacobian
from ....expressions.numeric import Values
from ....problem.equations import SWITCHES, Equations
from ...discrete.jacobian import LowRank
from ...discrete.non_local.means import DomainMeans
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.guards import with_guarded_powers
from ...discrete.system import Part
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
        self.piece_kernel: Any = functions["put_reactions"]
        self._means = DomainMeans(problem)
        self.has_stiff_part = pde.switched_reaction is not pde.local_reaction

    def bind(self, problem: DiscreteProblem, dirichlet_places: np.ndarray) -> None:
        self._dirichlet_places = dirichlet_places
        self._means.bind(problem)
        self.inputs.bind(problem)

    def add(self, time: float, state: np.ndarray, rate: np.ndarray, part: Part) -> None:
        scalars = self.inputs.scalars_at(time, self._scalars(time, state, part))
        self._kernel(state.shape[1], state, scalars, self.inputs.fields, rate)

    def linearise(
        self, time: float, state: np.ndarray, rate: np.ndarray, local: np.ndarray, part: Part
    ) -> list[LowRank]:
        """Add to the rate, overwrite `local` with the Jacobian at fixed means, and return what the means add to it."""
        means = self._scalars(time, state, part)
        count = state.shape[1]
        scalars = self.inputs.scalars_at(time, means)
        self.linearising_kernel(0, count, count, state, scalars, self.inputs.fields, rate, local)
        return self._means.actions(time, state, means, self._dirichlet_places)

    def _scalars(self, time: float, state: np.ndarray, part: Part) -> Values:
        """Return the means, and the switches that choose a part of the terms."""
        switches = {symbol: float(part.holds(is_stiff)) for is_stiff, symbol in SWITCHES.items()}
        return {**self._means.values(time, state), **switches}


def reaction_source(pde: Equations, inputs: Inputs) -> str:
    """Generate the C, and enter what it reads into `inputs`."""
    reactions = [inputs.hoisted(with_guarded_powers(reaction, pde)) for reaction in pde.switched_reaction]
    slopes = itertools.chain(*jacobian(reactions, list(inputs.species.values())))
    rates = [(f"rate[{i} * n + a] += {{}};", reaction) for i, reaction in enumerate(reactions)]
    entries = [(f"jacobian[{i} * n + a] = finite_or_zero({{}});", slope) for i, slope in enumerate(slopes)]
    rows = [(f"rates[{i} * length + a - first] = {{}};", reaction) for i, reaction in enumerate(reactions)]
    return source_from(
        "pointwise.h",
        "reactions.c",
        reactions=inputs.loop_body(rates),
        reactions_and_jacobian=inputs.loop_body(rates + entries),
        into_rows=inputs.loop_body(rows, "stride"),
    )
