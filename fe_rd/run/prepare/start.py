"""The initial state."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ...errors import InputError, located
from ...expressions.names import EQUILIBRIUM_SUFFIX, NOISE, POSITION
from ...expressions.numeric import evaluate
from ...expressions.parser import parse
from ...parallel import failing_together
from ...problem.equations import Equations
from ...problem.parsing import in_order_of_need
from ...problem.settings import NodalStart, Settings, Start, StoredStart
from ...solver.discrete.noise import noise
from ...store.inputs import read_start

if TYPE_CHECKING:
    from ...meshing.geography import Projection
    from ...solver.discrete.coefficients import Coefficients
    from ...solver.discrete.problem import DiscreteProblem


class Starts:
    """Each species' start, parsed."""

    def __init__(self, pde: Equations, settings: Settings) -> None:
        self._pde = pde
        self._seed = settings.seed
        self.given: dict[str, Start] = {
            name: settings.initial.get(name, f"{name}{EQUILIBRIUM_SUFFIX}*(1 + 0.01*noise)") for name in pde.names
        }
        names = pde.run_vocabulary | {NOISE.name: "name"}
        self._expressions = {}
        for symbol, start in zip(pde.species, self.given.values(), strict=True):
            with located(f"[initial] {symbol}"):
                is_formula = isinstance(start, str | float)
                self._expressions[symbol] = pde.written_out(parse(str(start), names)) if is_formula else sympy.S.Zero
        with located("[initial]"):
            self._order = in_order_of_need(self._expressions)
        self.symbols = set().union(*(expression.free_symbols for expression in self._expressions.values()))

    @property
    def need_equilibrium(self) -> bool:
        return not self.symbols.isdisjoint(self._pde.equilibrium_symbols)

    @property
    def are_formulas(self) -> bool:
        return all(isinstance(start, str | float) for start in self.given.values())

    @property
    def are_uniform(self) -> bool:
        """Whether they are the same everywhere, but for noise."""
        return self.are_formulas and self.symbols.isdisjoint(POSITION)

    def rough_means(self, samples: np.ndarray) -> np.ndarray:
        """Estimate the means of formulas that need no equilibrium from a few places, before there is a mesh."""
        return np.nan_to_num(self.expected(list(samples.T), np.arange(len(samples)), 3)).mean(axis=1)

    def expected(self, coefficients: Coefficients, numbers: np.ndarray, dimension: int) -> np.ndarray:
        """Average the state over the noise. The starts must need no equilibrium."""
        levels = (np.arange(8) - 3.5) / 4 if NOISE in self.symbols else [0.0]
        return np.mean([self._at(coefficients, numbers, dimension, None, level) for level in levels], axis=0)

    def _at(
        self,
        coefficients: Coefficients,
        numbers: np.ndarray,
        dimension: int,
        equilibrium: np.ndarray | None,
        noise_level: float | None = None,
        projection: Projection | None = None,
    ) -> np.ndarray:
        """Evaluate the state at the nodes with these numbers. It may not be finite."""
        values = self._pde.values(np.zeros(len(self.given)), coefficients)
        points = np.column_stack(coefficients[:dimension])
        if equilibrium is not None:
            values |= dict(zip(self._pde.equilibrium_symbols, equilibrium, strict=True))
        state = np.empty((len(self.given), len(points)))
        for symbol in self._order:
            index = self._pde.species.index(symbol)
            start = self.given[symbol.name]
            with located(f"[initial] {symbol}"):
                if isinstance(start, StoredStart):
                    state[index] = read_start(start.path, symbol.name, numbers, points)
                elif isinstance(start, NodalStart):
                    state[index] = start.values(symbol.name, numbers, points, projection)
                elif callable(start):
                    state[index] = _called(start, points)
                else:
                    draw = noise(self._seed, index, numbers) if noise_level is None else noise_level
                    state[index] = evaluate(self._expressions[symbol], values | {NOISE: draw})
            values[symbol] = state[index]
        return state

    def on(self, problem: DiscreteProblem, projection: Projection | None, equilibrium: np.ndarray | None) -> np.ndarray:
        """Evaluate the state at a problem's nodes, and refuse it if it is not finite."""
        nodes = problem.nodes
        with failing_together(nodes.comm):
            state = self._at(problem.coefficients, nodes.numbers, nodes.points.shape[1], equilibrium, None, projection)
        message = (
            "[initial] {name}: the start is {value} at {place}. "
            "Look for a division by zero, or a root or logarithm of a negative number."
        )
        nodes.require_finite(self.given, state, message)
        return state


def _called(function: Callable[..., Any], points: np.ndarray) -> np.ndarray:
    """Call a start. f(x, y) gets one array for each coordinate, and f(x) gets them as rows, as in DOLFINx."""
    rows = np.zeros((3, len(points)))
    rows[: points.shape[1]] = points.T
    try:
        count = _required_arguments(function)
        with np.errstate(all="ignore"):
            # In one dimension a single row serves both x[0] and plain x.
            x = rows[:1] if points.shape[1] == 1 else rows
            values = np.asarray(function(*rows[:count]) if count > 1 else function(x))
    except Exception as error:
        raise InputError(
            f"the function raised {error!r}. It is given NumPy arrays of all the nodes, "
            "as f(x, y) or as f(x) with x[0] and x[1]."
        ) from error
    if values.dtype.kind not in "biuf" or values.shape not in ((), (len(points),), (1, len(points))):
        raise InputError(
            f"the function must give one real number for each node, not {values.dtype} of shape {values.shape}. "
            "Write it as f(x, y), or as f(x) with x[0] and x[1]."
        )
    return values


def _required_arguments(function: Callable[..., Any]) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    parameters = inspect.signature(function).parameters.values()
    return sum(p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters)
