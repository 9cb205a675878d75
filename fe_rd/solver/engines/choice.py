"""Choosing the engine. `auto` takes the compiled one wherever that serves."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...errors import InputError
from ...problem.equations import Equations
from ..discrete.problem import DiscreteProblem
from .compiled.system import CompiledSystem
from .linear_solvers import SolverOptions
from .system import EngineSystem

if TYPE_CHECKING:
    from ..space.fields.cut_cells import CutCells


def engine_for(pde: Equations, asked: str | None, is_divided: bool = False) -> str:
    """Name the engine, or refuse one that lacks a term."""
    lacking = [term.name for term in pde.terms if not term.acts_on_nodes]
    if asked == "fenics" and is_divided:
        what = "compartments" if pde.compartments else "a domain that deforms"
        raise InputError(f'[solver] engine: the fenics engine cannot take {what}. Use "compiled" or "auto".')
    if asked == "compiled" and lacking:
        raise InputError(f'[solver] engine: the compiled engine cannot run {lacking[0]}. Use "fenics" or "auto".')
    return "fenics" if lacking or asked == "fenics" else "compiled"


def system_for(problem: DiscreteProblem, cut: CutCells, options: SolverOptions, asked: str | None) -> EngineSystem:
    """Put a problem on its engine."""
    if problem.pde.is_classical:
        return _on_engine(problem, cut, options, asked)
    from .extended.system import ExtendedSystem  # late, since it brings SciPy's FFT

    return ExtendedSystem(problem, lambda expanded: _on_engine(expanded, cut, options, asked))


def _on_engine(problem: DiscreteProblem, cut: CutCells, options: SolverOptions, asked: str | None) -> EngineSystem:
    if engine_for(problem.pde, asked, bool(problem.rows)) == "compiled":
        return CompiledSystem(problem, options)
    from .fenics.system import FenicsSystem

    return FenicsSystem(problem, cut, options)
