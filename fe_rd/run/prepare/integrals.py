"""Integrals over the domain of expressions in the species."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ...errors import InputError, located
from ...expressions.functions import mean, regions_named_in, white_noise
from ...expressions.names import POSITION
from ...expressions.numeric import evaluate_all
from ...expressions.parser import parse
from ...notices import Notice
from ...problem.auxiliaries import Auxiliaries
from ...problem.coefficients.formulas import Formulas
from ...problem.equations import Equations
from ...problem.operators import Reader
from ...problem.terms.term import Scaling
from ...solver.discrete.gradients import gradient_field, is_of_gradients
from ...solver.discrete.problem import DiscreteProblem
from ...solver.space.fields.cut_cells import CutCells
from ...store.series import is_standard_column

if TYPE_CHECKING:
    from ...solver.space.compartments.division import Division

_OF_GRADIENTS = ("grad", "dot", "norm", "d_dx", "d_dy", "d_dz")


class Integrals:
    """The integrands of [output] integrals, parsed."""

    def __init__(self, pde: Equations, texts: Mapping[str, str]) -> None:
        self.integrands = {}
        auxiliaries = Auxiliaries(pde.species, pde.constants, None)
        reader = Reader(pde.species, auxiliaries)
        for name, text in texts.items():
            with located(f"[output] integrals, {name}"):
                if is_standard_column(name, pde.names):
                    raise InputError("series.csv has a column of that name already. Choose another.")
                self.integrands[name] = integrand = reader.at_nodes(
                    pde.written_out(parse(text, pde.run_vocabulary, operators=(*_OF_GRADIENTS, "side")), True)
                )
                if not all(map(is_of_gradients, auxiliaries.used_by([integrand]))) or integrand.has(mean, white_noise):
                    raise InputError("an integrand may hold first derivatives, but no matrix and no other operator.")
        self._gradients = auxiliaries.used_by(self.integrands.values())
        parts = [*self.integrands.values(), *(part for each in self._gradients for part in each.parts)]
        self.symbols = set().union(*(part.free_symbols for part in parts))
        pieces = (piece for each in self._gradients for term in each.summands for piece in term.on_edges())
        self.symbols |= {POSITION[axis] for piece in pieces for axis in piece.axes}
        if self._gradients and (pde.compartments or (pde.motion and not pde.motion.is_uniform)):
            what = "compartments" if pde.compartments else "a domain that deforms"
            raise InputError(f"[output] integrals: with {what}, an integrand cannot hold a derivative.")
        if regions_named_in(self.integrands.values()) and not pde.compartments:
            raise InputError("[output] integrals: side(…) needs an interface.")
        self._pde = pde
        self._present = pde.motion.present if pde.motion else lambda expression: expression
        self._formulas = Formulas(pde.constants, "integrand")
        self._averaged = [self._formulas.taken_from(self._present(each)) for each in self.integrands.values()]
        self._divided: tuple[Any, Any, list[sympy.Expr]] | None = None

    def values(
        self,
        problem: DiscreteProblem,
        cut: CutCells,
        time: float,
        state: np.ndarray,
        division: "Division | None" = None,
        coefficients: Any = (),
    ) -> dict[str, float]:
        """Integrate by the elements' own quadrature, whose weights are the lumped mass, over the present shape."""
        if not self.integrands:
            return {}
        with np.errstate(all="ignore"):
            if division:
                densities = self._of_compartments(problem, cut, time, state, division, coefficients)
            else:
                densities = self._of_domain(problem, cut, time, state)
            totals = problem.nodes.comm.allreduce(problem.nodes.mass @ densities)
        return dict(zip(self.integrands, totals.tolist(), strict=True))

    def _of_domain(self, problem: DiscreteProblem, cut: CutCells, time: float, state: np.ndarray) -> np.ndarray:
        values = problem.values(time, problem.concentrations(time, state))
        values |= cut.fields(self._formulas.fields, problem.pde.constants)
        motion = self._pde.motion
        # The symbols of the equations' own auxiliary fields are not in use here.
        for each in self._gradients:
            if motion:
                each = each.mapped(motion.present).scaled(Scaling(motion.factors, problem.nodes.dimension, {}))
            values[each.symbol] = gradient_field(each, problem, values)
        return evaluate_all(self._averaged, values) * problem.dilations(time)[-1]

    def _of_compartments(
        self, problem: DiscreteProblem, cut: CutCells, time: float, state: np.ndarray, division: "Division", given: Any
    ) -> np.ndarray:
        from ...solver.space.compartments.rewriting import Rewriter

        constants = problem.pde.constants
        if not self._divided or self._divided[0] != constants:
            rewriter = Rewriter(division, cut, replace(self._pde, constants=constants), given, "integrand")
            densities = []
            for name, integrand in self.integrands.items():
                with located(f"[output] integrals, {name}"):
                    densities.append(rewriter.density(self._present(integrand)))
            self._divided = (constants, rewriter.fields, densities)
        _, fields, densities = self._divided
        return evaluate_all(densities, problem.values(time, state) | fields.values | fields.at(time))


def undefined_integrals(values: Mapping[str, float]) -> list[Notice]:
    """Warn of each integral that is not finite."""
    names = (name for name, value in values.items() if not math.isfinite(value))
    return [
        Notice("undefined_integral", f"The integral {name} is not finite at some times.", subject=name)
        for name in names
    ]
