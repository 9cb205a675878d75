"""Integrals over the domain of expressions in the species."""

import math
from collections.abc import Mapping

import numpy as np

from ...errors import InputError, located
from ...expressions.numeric import evaluate_all
from ...expressions.parser import parse
from ...notices import Notice
from ...problem.equations import Equations
from ...solver.discrete.problem import DiscreteProblem
from ...store.series import is_standard_column


class Integrals:
    """The integrands of [output] integrals, parsed."""

    def __init__(self, pde: Equations, texts: Mapping[str, str]) -> None:
        self._integrands = {}
        for name, text in texts.items():
            with located(f"[output] integrals, {name}"):
                if is_standard_column(name, pde.names):
                    raise InputError("series.csv has a column of that name already. Choose another.")
                self._integrands[name] = pde.written_out(parse(text, pde.run_vocabulary))
        self.symbols = set().union(*(integrand.free_symbols for integrand in self._integrands.values()))

    def values(self, problem: DiscreteProblem, time: float, state: np.ndarray) -> dict[str, float]:
        """Integrate by the elements' own quadrature, whose weights are the lumped mass."""
        if not self._integrands:
            return {}
        with np.errstate(all="ignore"):
            at_nodes = evaluate_all(list(self._integrands.values()), problem.values(time, state))
            totals = problem.nodes.comm.allreduce(problem.nodes.mass @ at_nodes)
        return dict(zip(self._integrands, totals.tolist(), strict=True))


def undefined_integrals(values: Mapping[str, float]) -> list[Notice]:
    """Warn of each integral that is not finite."""
    names = (name for name, value in values.items() if not math.isfinite(value))
    return [
        Notice("undefined_integral", f"The integral {name} is not finite at some times.", subject=name)
        for name in names
    ]
