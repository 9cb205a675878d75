"""The regions and the parameters that vary, as a result stores them beside the species."""

import contextlib
import functools
import platform
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np
import petsc4py
import sympy

from .._version import __version__
from ..errors import InputError
from ..expressions.functions import grad, vector
from ..expressions.names import POSITION, TIME
from ..expressions.numeric import evaluate
from ..parallel import failing_together
from ..problem.coefficients.surroundings import date_text
from ..problem.model import Model
from ..problem.operators import has_operators
from ..solver.discrete.edges import least_squares_slopes
from ..solver.space.fields.coefficients import coefficients_at_nodes
from ..store.frames.frame_writer import Habitat
from ..store.frames.record import Record, numbered_regions
from .prepare.prepared import Prepared


class ParameterFields:
    """Evaluates a run's parameters at the nodes, also those that no equation uses. Its methods are collective."""

    def __init__(self, run: Prepared) -> None:
        self.run = run
        self._known: dict[sympy.Symbol, Any] = {}

    @functools.cached_property
    def expressions(self) -> dict[str, sympy.Expr]:
        """Each parameter that is a number at each place and time, and each entry of those that are vectors."""
        return {name: entry for entries in self._by_parameter.values() for name, entry in entries.items()}

    def varying(self, parameters: Collection[str]) -> list[str]:
        """Name those of the parameters that vary in space or time. A vector that does gives all its entries."""
        variables = {TIME, *self.run.pde.place, *self._slopes}
        own = (entries for name, entries in self._by_parameter.items() if name in parameters)
        return [name for each in own if any(entry.free_symbols & variables for entry in each.values()) for name in each]

    def at(self, time: float, names: Sequence[str]) -> list[np.ndarray]:
        """Return the values. They are NaN for a parameter that has none any more."""
        fields = (self.evaluated(name, time) for name in names)
        return [np.full(self.run.space.nodes.count, np.nan) if each is None else each for each in fields]

    def evaluated(self, name: str, time: float) -> np.ndarray | None:
        """Return one parameter's values. One that is not used was never checked, so it may have none."""
        nodes = self.run.space.nodes
        with contextlib.suppress(InputError):
            if name in self.expressions:
                expression = self.expressions[name]
                values = {**self.run.pde.constants, TIME: time}
                for symbol in sorted(expression.free_symbols & {*self.run.pde.place, *self._slopes}, key=str):
                    values[symbol] = self._coefficient(symbol)
                with failing_together(nodes.comm):
                    return np.array(np.broadcast_to(evaluate(expression, values), nodes.count), dtype=float)
        return None

    @functools.cached_property
    def _by_parameter(self) -> dict[str, dict[str, sympy.Expr]]:
        """Each parameter's entries by name, without those that depend on the species or whose names are the user's."""
        pde = self.run.pde
        meanings = {
            symbol.name: meaning for symbol, meaning in {**{c: c for c in pde.constants}, **pde.definitions}.items()
        }
        if pde.motion:
            meanings = {name: pde.motion.present(meaning) for name, meaning in meanings.items()}
        taken = {*meanings, *pde.names}
        return {
            name: {
                f"{name}_{axes}" if axes else name: entry
                for axes, entry in self._entries(meaning)
                if not (entry.has(*pde.species) or (axes and f"{name}_{axes}" in taken))
            }
            for name, meaning in meanings.items()
        }

    @functools.cached_property
    def _slopes(self) -> dict[sympy.Symbol, tuple[sympy.Expr, int]]:
        """The symbols for the flows' velocities at a discharge of 1, each with its potential and its axis."""
        axes = range(self.run.bounds.dimension)
        flows = self.run.pde.flows
        return {sympy.Symbol(f"{flows[each].name} along {axis}"): (each, axis) for each in flows for axis in axes}

    def _entries(self, meaning: sympy.Expr) -> Iterator[tuple[str, sympy.Expr]]:
        """Take a scalar, or multiples of vectors, matrices or flows, apart. Yield the axes of each entry, and it."""
        if not has_operators(meaning):
            yield "", meaning
            return
        if meaning.is_Add:
            terms = [dict(self._entries(term)) for term in meaning.args]
            shared = (axes for axes in terms[0] if all(axes in term for term in terms))
            yield from ((axes, sympy.Add(*(term[axes] for term in terms))) for axes in shared)
            return
        factors = sympy.Mul.make_args(meaning)
        whole, *others = filter(has_operators, factors)
        parts = whole.args if whole.func is vector else ()
        if whole.func is grad:
            parts = tuple(symbol for symbol, (potential, _) in self._slopes.items() if potential == whole.args[0])
        for axis, part in zip("xyz", () if others else parts, strict=False):
            for axes, entry in self._entries(part):
                yield axis + axes, sympy.Mul(entry, *(factor for factor in factors if factor != whole))

    def _coefficient(self, symbol: sympy.Symbol) -> Any:
        """Return a coordinate, a field or a flow's slope. What the run has already is not worked out again."""
        run = self.run
        if symbol not in self._known:
            if symbol in self._slopes:
                potential, axis = self._slopes[symbol]
                heights = self._coefficient(run.pde.flows[potential].symbol)
                edges = run.space.edges
                ways = edges.vectors(run.space.nodes.points, {k: run.bounds.size[k] for k in run.space.periodic_axes})
                rises = edges.with_halo(heights)[edges.columns] - heights[edges.rows]
                self._known[symbol] = least_squares_slopes(edges, edges.weights, ways, rises)[axis]
            else:
                place = run.pde.place.index(symbol)
                is_there = symbol in POSITION or np.ndim(run.coefficients[place]) > 0
                columns = run.coefficients if is_there else coefficients_at_nodes(run.unbounded, run.space, {symbol})
                self._known[symbol] = columns[place]
        return self._known[symbol]


def habitat_of(model: Model, fields: ParameterFields, case: str | None = None, with_parameters: bool = True) -> Habitat:
    """Collect what a result stores beside the species. This is collective."""
    space = fields.run.space
    varying = {
        name: fields.evaluated(name, 0.0) for name in fields.varying(model.parameters if with_parameters else ())
    }
    values = {name: field for name, field in varying.items() if field is not None}
    timed = [name for name in values if fields.expressions[name].has(TIME)]
    numbers, by_cell = numbered_regions(space.meshed.names(), space.comm.allreduce(space.cells))
    versions = {
        "fe_rd": __version__,
        "DOLFINx": dolfinx.__version__,
        "PETSc": petsc4py.__version__,
        "NumPy": np.__version__,
        "Python": platform.python_version(),
    }
    dates = [file.first_date for file in model._files.values() if file.first_date is not None]
    start_date = fields.run.settings.start_date or (date_text(min(dates)) if dates else None)
    origin = fields.run.recipe.origin() if fields.run.recipe.is_stored_with_results else {}
    record = Record(list(values), timed, space.comm.bcast(numbers), versions, start_date, case, origin)
    record = replace(record, is_moving=fields.run.readout.is_moving)
    return Habitat(record, by_cell, {name: space.slab(field) for name, field in values.items() if name not in timed})
