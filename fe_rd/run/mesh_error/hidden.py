"""Typed features that are too narrow for the mesh, where a trial on a mesh twice as fine could miss them too."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from ...expressions.functions import Call
from ...expressions.names import POSITION, TIME
from ...problem.coefficients.formulas import COORDINATES, is_formula, may_be_rough
from ...problem.operators import is_linear
from ...solver.discrete.safeguards.guards import stencils_of
from ...solver.space.stencils import is_rough_diffusivity
from ..prepare.initial.earlier_result import FrameStart
from ..prepare.prepared import Prepared

_TIMES = 7  # at which a moving feature is looked for


@dataclass(frozen=True, eq=False)
class Hidden:
    """This rank's cells that hold a feature, and the axes along which it varies.

    It is `harmless` if the averages that keep its total are all that the equations feel of it.
    """

    what: str
    cells: np.ndarray
    axes: list[bool]
    is_harmless: bool
    moves: bool = False


def hidden_features(run: Prepared, end: float) -> list[Hidden]:
    """List them, the same on all ranks. This is collective."""
    return [each for each in _candidates(run, end) if run.comm.allreduce(len(each.cells))]


def is_affine(run: Prepared) -> bool:
    """Tell whether the equations and the boundary fluxes are linear in the species, but for sources."""
    pde = run.unbounded
    parts = [*pde.reaction, *pde.uniform_auxiliaries.values(), *(entry.expression for entry in run.conditions.entries)]
    parts += [each.expression for each in pde.compartments.crossings] if pde.compartments else []
    return (
        not (run.system.transport_is_nonlinear or run.weak_terms)
        and all(is_linear(each, pde.species) for each in parts)
        and not any(each.order == 1 for each in pde.auxiliaries)
    )


def _candidates(run: Prepared, end: float) -> Iterator[Hidden]:
    problem = run.system.problem
    pde = problem.pde
    constants = pde.constants
    dimension = run.space.nodes.points.shape[1]

    def axes_of(expression: sympy.Expr) -> list[bool]:
        is_geographic = not (expression.free_symbols & COORDINATES) <= set(POSITION)
        return [is_geographic or expression.has(axis) for axis in POSITION[:dimension]]

    is_harmless = is_affine(run)
    for field in run.starts.formulas:
        yield Hidden("The start", run.cut.at_nodes(field.source, constants).lost, axes_of(field.source), is_harmless)
    for start in dict.fromkeys(each for each in run.starts.given.values() if isinstance(each, FrameStart)):
        if start.lost:
            cells = np.flatnonzero(run.space.by_cell(np.any(list(start.lost.values()), axis=0) * 1.0).any(axis=1))
            yield Hidden("The start", cells, [True] * dimension, is_harmless)
    for field in pde.fields:
        if field.kind == "formula":
            lost = run.cut.at_nodes(field.source, constants).lost
            plain = (each.xreplace({field.expression: field.symbol}) for each in pde.local_reaction)
            is_source = not any(each.diff(field.symbol).has(*pde.expanded.species, *pde.means) for each in plain)
            yield Hidden("A reaction", lost, axes_of(field.source), is_harmless and is_source)
    for stencil in stencils_of(problem.pieces):
        if is_rough_diffusivity(stencil, pde):
            lost = run.cut.harmonic(stencil.coefficient, constants).lost
            yield Hidden("A diffusivity", lost, axes_of(stencil.coefficient), False)
    # What moves, or enters a drift, is taken at the nodes and not averaged.
    nodal = [*pde.local_reaction, *(part for _, term in problem.pieces for part in term.parts)]
    for part in dict.fromkeys(formula for each in nodal for formula in _formulas_in(each, {*constants, TIME})):
        times = end * (np.arange(_TIMES) + 0.382) / _TIMES if part.has(TIME) else [0.0]
        found = [run.cut.hidden(run.cut.formula(part, {**constants, TIME: time})) for time in times]
        yield Hidden("A coefficient", np.unique(np.concatenate(found)), axes_of(part), False, part.has(TIME))


def _formulas_in(expression: sympy.Expr, constants: set[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """Find the largest calls and powers that depend on position and on no species."""
    if not may_be_rough(expression):
        return
    if (isinstance(expression, Call) or expression.is_Pow) and is_formula(expression, constants):
        yield expression
    else:
        for part in expression.args:
            yield from _formulas_in(part, constants)
