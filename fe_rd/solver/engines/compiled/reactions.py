"""A model's reactions and their Jacobian as compiled loops over the nodes."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from ....expressions.calculus import jacobian
from ....expressions.numeric import Values
from ....problem.equations import Equations
from ...jit.native import load_functions, source_from
from ...space.coefficients import Places
from .pointwise import Inputs, with_guarded_powers


@dataclass(frozen=True)
class Program:
    source: str
    inputs: Inputs


class Reactions:
    def __init__(self, pde: Equations, places: Places, comm: MPI.Intracomm) -> None:
        program = program_for(pde)
        self.inputs, self._functions = program.inputs, load_functions(program.source, comm)
        self.inputs.bind(pde, places, are_densities=False)
        self.linearising_kernel: Any = self._functions["add_reactions_and_linearise"]

    def add(self, state: np.ndarray, moment: Values, rate: np.ndarray, jacobian: np.ndarray | None = None) -> None:
        """rate += f(state); `jacobian`, of species × species × nodes, is overwritten. The means are held fixed."""
        arguments = (state.shape[1], state, self.inputs.scalars_at(moment), self.inputs.fields, rate)
        if jacobian is None:
            self._functions["add_reactions"](*arguments)
        else:
            self.linearising_kernel(0, state.shape[1], *arguments, jacobian)


def program_for(pde: Equations) -> Program:
    inputs = Inputs(pde)
    reactions = [inputs.hoisted(with_guarded_powers(reaction, pde)) for reaction in pde.local_reaction]
    slopes = itertools.chain(*jacobian(reactions, list(inputs.species.values())))
    rates = [(f"rate[{i} * n + a] += {{}};", reaction) for i, reaction in enumerate(reactions)]
    entries = [(f"jacobian[{i} * n + a] = finite_or_zero({{}});", slope) for i, slope in enumerate(slopes)]
    source = source_from(
        "pointwise.h",
        "reactions.c",
        reactions=inputs.loop_body(rates),
        reactions_and_jacobian=inputs.loop_body(rates + entries),
    )
    return Program(source, inputs)
