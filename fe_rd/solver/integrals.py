"""Integrals over the domain of expressions in the species."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError, located
from ..expressions.numeric import evaluate_all
from ..expressions.parser import parse
from ..problem.canonical import CanonicalForm
from ..store.series import is_standard_column
from .discretisation import Discretisation
from .places import Places


class Integrals:
    def __init__(self, form: CanonicalForm, texts: Mapping[str, str]) -> None:
        self._form = form
        self._integrands = {}
        for name, text in texts.items():
            with located(f"[output] integrals, {name}"):
                if is_standard_column(name, form.names):
                    raise InputError("series.csv has a column of that name already. Choose another.")
                self._integrands[name] = form.written_out(parse(text, form.run_vocabulary))
        self.symbols = set().union(*(integrand.free_symbols for integrand in self._integrands.values()))

    def values(
        self, space: Discretisation, places: Places, state: np.ndarray, time: float, equilibrium: np.ndarray | None
    ) -> dict[str, float]:
        """By the elements' own quadrature."""
        if not self._integrands:
            return {}
        values = self._form.values(state.T, places, time)
        if equilibrium is not None:
            values |= dict(zip(self._form.equilibrium_symbols, equilibrium, strict=True))
        with np.errstate(all="ignore"):
            totals = space.comm.allreduce(space.weights @ evaluate_all(list(self._integrands.values()), values))
        return dict(zip(self._integrands, totals.tolist(), strict=True))
