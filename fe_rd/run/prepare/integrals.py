"""Integrals over the domain of expressions in the species."""

from collections.abc import Mapping

import numpy as np

from ...errors import InputError, located
from ...expressions.numeric import evaluate_all
from ...expressions.parser import parse
from ...problem.equations import Equations
from ...solver.space.coefficients import Places
from ...solver.space.discretisation import Discretisation
from ...store.series import is_standard_column


class Integrals:
    def __init__(self, pde: Equations, texts: Mapping[str, str]) -> None:
        self._pde = pde
        self._integrands = {}
        for name, text in texts.items():
            with located(f"[output] integrals, {name}"):
                if is_standard_column(name, pde.names):
                    raise InputError("series.csv has a column of that name already. Choose another.")
                self._integrands[name] = pde.written_out(parse(text, pde.run_vocabulary))
        self.symbols = set().union(*(integrand.free_symbols for integrand in self._integrands.values()))

    def values(
        self, space: Discretisation, places: Places, state: np.ndarray, time: float, equilibrium: np.ndarray | None
    ) -> dict[str, float]:
        """By the elements' own quadrature."""
        if not self._integrands:
            return {}
        values = self._pde.values(state.T, places, time)
        if equilibrium is not None:
            values |= dict(zip(self._pde.equilibrium_symbols, equilibrium, strict=True))
        with np.errstate(all="ignore"):
            totals = space.comm.allreduce(space.weights @ evaluate_all(list(self._integrands.values()), values))
        return dict(zip(self._integrands, totals.tolist(), strict=True))
