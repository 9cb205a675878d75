"""The initial state."""

from __future__ import annotations

import copy
import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ....errors import InputError, located
from ....expressions.functions import smooth_noise
from ....expressions.names import EQUILIBRIUM_SUFFIX, NOISE, POSITION
from ....expressions.numeric import evaluate
from ....expressions.parser import parse
from ....parallel import failing_together
from ....problem.coefficients.formulas import Formulas
from ....problem.coefficients.given import Component, called
from ....problem.domain.shapes import Block
from ....problem.equations import Equations
from ....problem.parsing import in_order_of_need
from ....problem.settings import NodalStart, Settings, Start, StoredStart
from ....solver.discrete.stochastic.noise import noise
from ....solver.discrete.stochastic.random_fields import random_field
from ....store.inputs import read_start

if TYPE_CHECKING:
    from ....solver.discrete.coefficients import Coefficients
    from ....solver.space.compartments.inside import Inside
    from ....solver.space.discretisation import Discretisation
    from ....solver.space.fields.cut_cells import CutCells

Values = dict[sympy.Symbol, Any]
NOT_FINITE = (
    "[initial] {name}: the start is {value} at {place}. "
    "Look for a division by zero, or a root or logarithm of a negative number."
)


@dataclass(frozen=True, eq=False)
class CarriedNoise:
    """The nodes of a run's first mesh, on all ranks. On a finer mesh each node takes the noise of the nearest."""

    points: np.ndarray
    numbers: np.ndarray

    def numbers_at(self, points: np.ndarray) -> np.ndarray:
        from scipy.spatial import KDTree

        # The shift settles ties, which rounding would settle differently on other ranks.
        shift = 1e-9 * np.ptp(self.points, axis=0) * np.array([1, 0.618, 0.382])[: points.shape[1]]
        return self.numbers[KDTree(self.points).query(points + shift)[1]]


class Starts:
    """Each species' start, parsed."""

    def __init__(self, pde: Equations, settings: Settings, carried: CarriedNoise | None = None) -> None:
        self.pde = pde
        self._seed = settings.seed
        self.carried = carried
        self.given: dict[str, Start] = {
            name: settings.initial.get(name, f"{name}{EQUILIBRIUM_SUFFIX}*(1 + 0.01*noise)") for name in pde.names
        }
        # A constraint's start is only a guess, which is the equilibrium if the others use that.
        self.guessed = [pde.names[index] for index in pde.constrained if pde.names[index] not in settings.initial]
        others = (start for name, start in self.given.items() if name not in self.guessed)
        ends = {symbol.name for symbol in pde.equilibrium_symbols}
        uses_equilibrium = any(isinstance(start, str) and ends & set(re.findall(r"\w+", start)) for start in others)
        self.given |= {name: name + EQUILIBRIUM_SUFFIX if uses_equilibrium else 0.0 for name in self.guessed}
        names = pde.run_vocabulary | {NOISE.name: "name"}
        self.expressions = {}
        for symbol, start in zip(pde.species, self.given.values(), strict=True):
            with located(f"[initial] {symbol}"):
                is_formula = isinstance(start, str | float)
                self.expressions[symbol] = pde.written_out(parse(str(start), names)) if is_formula else sympy.S.Zero
        with located("[initial]"):
            self._order = in_order_of_need(self.expressions)
        self.symbols = set().union(*(expression.free_symbols for expression in self.expressions.values()))
        for name in (each for each in self.guessed if sympy.Symbol(each) in self.symbols):
            raise InputError(f"[initial]: no start can use {name}, since its constraint works it out from the starts.")
        self._has_random_fields = any(each.has(smooth_noise) for each in self.expressions.values())
        formulas = Formulas(pde.with_equilibrium(np.ones(len(pde.species))).constants, "start")
        self._averaged = {symbol: formulas.taken_from(each) for symbol, each in self.expressions.items()}
        self.formulas = formulas.fields

    @property
    def need_equilibrium(self) -> bool:
        return not self.symbols.isdisjoint(self.pde.equilibrium_symbols)

    @property
    def are_formulas(self) -> bool:
        return all(isinstance(start, str | float) for start in self.given.values())

    @property
    def are_uniform(self) -> bool:
        """Whether they are the same everywhere, but for noise by node."""
        return self.are_formulas and self.symbols.isdisjoint(POSITION) and not self._has_random_fields

    def is_repeated_by_text(self, name: str) -> bool:
        """Tell whether a species' start can be had again from its text, or has to be stored."""
        has_carried_noise = self.carried and self.expressions[sympy.Symbol(name)].has(NOISE)
        return isinstance(self.given[name], str | float) and not has_carried_noise

    def without_formulas(self) -> Starts:
        """Return a copy in which no narrow feature is looked for, since it is only a guess."""
        guess = copy.copy(self)
        guess.formulas = ()
        guess.given = {}
        return guess

    def rough_means(self, samples: np.ndarray) -> np.ndarray:
        """Estimate the means of formulas that need no equilibrium from a few places."""
        return np.nan_to_num(self.at_noise_levels(samples, self.pde.constants)).mean(axis=(0, 2))

    def at_noise_levels(self, samples: np.ndarray, constants: Mapping[sympy.Symbol, Any]) -> np.ndarray:
        """Evaluate formulas at a few places before there is a mesh, as levels of noise × species × places."""
        values = self.pde.values(np.zeros(len(self.given)), samples.T) | dict(constants)
        values |= {field.symbol: evaluate(field.source, values) for field in self.formulas}
        bounds = Block.around(samples[:, :3])
        return np.array(
            [self._formulas(values, samples[:, :3], bounds, [], lambda _, at=at: at) for at in self._levels]
        )

    def means_on(self, space: Discretisation, coefficients: Coefficients) -> np.ndarray:
        """Return the means over a mesh and over the noise, of starts that need no equilibrium."""
        from ....meshing.distribution import bounds_of
        from ....solver.space.fields.cut_cells import CutCells

        state = self.on(CutCells(space), coefficients, bounds_of(space.mesh), self.pde.constants, is_noisy=False)
        return space.nodes.means(state)

    def on(
        self,
        cut: CutCells | Inside,
        coefficients: Coefficients,
        bounds: Block,
        constants: Mapping[sympy.Symbol, Any],
        is_noisy: bool = True,
        known: Mapping[str, np.ndarray] | None = None,
        time: float = 0.0,
        is_checked: bool = True,
    ) -> np.ndarray:
        """Evaluate the state on a mesh, and refuse it if it is not finite. This is collective.

        Unless it `is_noisy`, it is the mean over the noise by node. `known` has fields that are taken as they are.
        """
        space = cut.space
        nodes = space.nodes
        values = self.pde.values(np.zeros(len(self.given)), coefficients, time) | dict(constants)
        values |= cut.fields(self.formulas, constants)
        fields = {name: self._field(name, space) for name in self.given if name not in (known or {})} | dict(
            known or {}
        )
        numbers = self.carried.numbers_at(nodes.points) if self.carried and is_noisy else nodes.numbers
        draws = (
            [lambda index: noise(self._seed, index, numbers)]
            if is_noisy
            else [lambda _, at=at: at for at in self._levels]
        )
        with failing_together(nodes.comm):
            states = (self._formulas(values, nodes.points, bounds, space.periodic_axes, draw, fields) for draw in draws)
            state = functools.reduce(np.add, states) / len(draws)
        if is_checked:
            nodes.require_finite(self.given, state, NOT_FINITE)
        return state

    @property
    def _levels(self) -> list[float]:
        return [(level - 3.5) / 4 for level in range(8)] if NOISE in self.symbols else [0.0]

    def _field(self, name: str, space: Discretisation) -> np.ndarray | None:
        """Return a start that is no formula."""
        start = self.given[name]
        nodes = space.nodes
        if isinstance(start, str | float):
            return None
        with located(f"[initial] {name}"):
            if isinstance(start, NodalStart):
                return start.values(name, nodes, space.meshed.projection)
            if isinstance(start, Component):
                from ....solver.space.fields.given import in_cells

                return space.averaged(in_cells(start, space, space.element.basis.basix_element.points))
            with failing_together(nodes.comm):
                if isinstance(start, StoredStart):
                    return read_start(start.path, name, nodes.numbers, nodes.points)
                return called(start, nodes.points)

    def _formulas(
        self,
        given: Values,
        points: np.ndarray,
        bounds: Block,
        periodic: list[int],
        draw: Callable[..., Any],
        fields: Mapping[str, np.ndarray | None] | None = None,
    ) -> np.ndarray:
        """Work out the formulas, with the noise that `draw` gives for a species' index. They may not be finite."""
        values = dict(given)
        state = np.empty((len(self.given), len(points)))
        for symbol in self._order:
            index = self.pde.species.index(symbol)
            field = (fields or {}).get(symbol.name)
            expression = self._averaged[symbol]
            for call in expression.atoms(smooth_noise):
                length = _correlation_length(call.args[0], values, symbol)
                dummy = sympy.Dummy()
                values[dummy] = random_field(self._seed, len(state) + index, length, points, bounds, periodic)
                expression = expression.xreplace({call: dummy})
            state[index] = evaluate(expression, values | {NOISE: draw(index)}) if field is None else field
            values[symbol] = state[index]
        return state


def _correlation_length(expression: sympy.Expr, values: Values, species: sympy.Symbol) -> float:
    length = np.nan if expression.has(NOISE, smooth_noise) else evaluate(expression, values)
    if np.ndim(length) or not 0 < length < np.inf:
        raise InputError(f"[initial] {species}: the length in noise(…) must be one positive number, as in noise(0.5).")
    return float(length)
