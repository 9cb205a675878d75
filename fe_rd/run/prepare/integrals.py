"""Integrals over the domain of expressions in the species."""

import math
from collections.abc import Mapping

import numpy as np

from ...errors import InputError, located
from ...expressions.numeric import evaluate_all
from ...expressions.parser import parse
from ...notices import Notice
from ...problem.coefficients.formulas import Formulas
from ...problem.equations import Equations
from ...solver.discrete.problem import DiscreteProblem
from ...solver.space.cut_cells import CutCells
from ...store.series import is_standard_column


class Integrals:
    """The integrands of [output] integrals, parsed."""

    def __init__(self, pde: Equations, texts: Mapping[str, str]) -> None:
        self.integrands = {}
        for name, text in texts.items():
            with located(f"[output] integrals, {name}"):
                if is_standard_column(name, pde.names):
                    raise InputError("series.csv has a column of that name already. Choose another.")
                self.integrands[name] = pde.written_out(parse(text, pde.run_vocabulary))
        self.symbols = set().union(*(integrand.free_symbols for integrand in self.integrands.values()))
        self._formulas = Formulas(pde.constants, "integrand")
        self._averaged = list(map(self._formulas.taken_from, self.integrands.values()))

    def values(self, problem: DiscreteProblem, cut: CutCells, time: float, state: np.ndarray) -> dict[str, float]:
        """Integrate by the elements' own quadrature, whose weights are the lumped mass."""
        if not self.integrands:
            return {}
        values = problem.values(time, state) | cut.fields(self._formulas.fields, problem.pde.constants)
        with np.errstate(all="ignore"):
            totals = problem.nodes.comm.allreduce(problem.nodes.mass @ evaluate_all(self._averaged, values))
        return dict(zip(self.integrands, totals.tolist(), strict=True))


def undefined_integrals(values: Mapping[str, float]) -> list[Notice]:
    """Warn of each integral that is not finite."""
    names = (name for name, value in values.items() if not math.isfinite(value))
    return [
        Notice("undefined_integral", f"The integral {name} is not finite at some times.", subject=name)
        for name in names
    ]
