"""Equations on nodes: all that an engine is given, as arrays.

M du/dt = Σ terms,    with Dirichlet values at some nodes, and M the lumped mass.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from ...expressions.calculus import gradient
from ...expressions.functions import boundary_mean
from ...expressions.names import POSITION, TIME
from ...expressions.numeric import evaluate, evaluate_all
from ...problem.domain.shapes import Block
from ...problem.equations import Equations
from ...theory.equilibria.invariants import conserved_totals
from .coefficients import Coefficients
from .edges import Edges
from .nodes import Nodes
from .rows import Moving, Rows
from .safeguards.advection import Advection
from .safeguards.barriers import with_barriers
from .safeguards.guards import Pieces, guard_values
from .safeguards.switches import Ramp, with_ramps


@dataclass(frozen=True, eq=False)
class Patch:
    """The nodes of a part of the boundary at which one species has a condition."""

    nodes: np.ndarray
    # Each node's share of the part, over its lumped mass.
    density: np.ndarray
    coefficients: Coefficients
    # Values that only hold there: the outward normal, each flow's outward velocity, and formulas averaged over facets.
    values: Mapping[sympy.Symbol, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class DiscreteProblem:
    """It holds no mesh, so a test can make one from a few arrays."""

    pde: Equations
    nodes: Nodes
    edges: Edges
    coefficients: Coefficients
    bounds: Block
    # The terms on the edges, whose stencils `edges` has. There are none if all transport is constant diffusion.
    pieces: Pieces = ()
    # By the part's name and the species' index.
    patches: Mapping[tuple[str, int], Patch] = field(default_factory=dict)
    # Marks the species that are densities, and so are guarded against a dip below zero.
    are_densities: np.ndarray | bool = False
    periodic_axes: Sequence[int] = ()
    # The species that are upwinded, each with the kind of advection that it has lately shown.
    upwinded: Mapping[int, Advection] = field(default_factory=dict)
    # The species that have gone below zero in spite of upwinding, which then stops trying to prevent that.
    signed: frozenset[int] = frozenset()
    # One for each switch in the state, or none.
    ramps: tuple[Ramp, ...] = ()
    # The densities whose reactions are continued below zero, each with the width of its layer.
    barriers: Mapping[int, float] = field(default_factory=dict)
    rows: Rows | None = None
    moving: Moving | None = None

    @functools.cached_property
    def solved(self) -> Equations:
        """The equations with their ramps and barriers, which are those that an engine evaluates."""
        return with_barriers(with_ramps(self.pde, self.ramps) if self.ramps else self.pde, self.barriers)

    @property
    def remedies(self) -> tuple[object, ...]:
        """What the adaptive scheme has switched on, as far as that changes the terms and not just their constants."""
        return sorted(self.upwinded), bool(self.ramps), sorted(self.barriers)

    @property
    def constants(self) -> dict[sympy.Symbol, float]:
        """The values of the parameters and of the guards."""
        return {**self.solved.constants, **guard_values(self.pde, self.are_densities)}

    def values(self, time: float, state: np.ndarray) -> dict[sympy.Symbol, np.ndarray]:
        """Return the values with which an expression is evaluated at every node."""
        return self.solved.values(state.T, self.coefficients, time) | self.moving_fields(time)

    def moving_fields(self, time: float) -> dict[sympy.Symbol, np.ndarray]:
        return dict(self.moving.fields(time)) if self.moving else {}

    def dilations(self, time: float) -> list[Any]:
        """Return each row's J and then the domain's, as a number or by node. They are 1 if nothing moves."""
        values = {**self.pde.constants, **self.moving_fields(time), POSITION[0]: 0.0, TIME: time}
        return [evaluate(each, values) for each in self.pde.dilations] or [1.0] * (len(self.pde.species) + 1)

    def mean_dilations(self, time: float) -> np.ndarray:
        """Return each row's present measure over its first."""
        dilations = self.dilations(time)[:-1]
        return np.maximum(self.means(np.array(dilations)), 1e-300) if self.moving else np.array(dilations)

    def concentrations(self, time: float, state: np.ndarray) -> np.ndarray:
        """Divide a state's amounts by their J."""
        if not self.pde.dilations:
            return state
        return np.array([w / dilation for w, dilation in zip(state, self.dilations(time), strict=False)])

    def amounts(self, time: float, concentrations: np.ndarray) -> np.ndarray:
        """Multiply concentrations by their J."""
        if not self.pde.dilations:
            return concentrations
        return np.array([u * dilation for u, dilation in zip(concentrations, self.dilations(time), strict=False)])

    @property
    def species_of(self) -> np.ndarray:
        """The typed species of each row. One that jumps has a row for each side."""
        return self.rows.species_of if self.rows else np.arange(len(self.pde.species))

    @property
    def row_mass(self) -> np.ndarray:
        """Each row's lumped mass, which is 0 where it does not live."""
        return self.rows.mass if self.rows else np.broadcast_to(self.nodes.mass, self._shape)

    @property
    def lives(self) -> np.ndarray:
        """Marks the nodes at which each row lives."""
        return self.rows.lives if self.rows else np.broadcast_to(True, self._shape)

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.pde.species), self.nodes.count

    def largest_of_sides(self, by_row: Sequence[float] | np.ndarray) -> np.ndarray:
        """Give each row the largest value that any row of its species has."""
        if not self.rows:
            return np.asarray(by_row)
        return np.where(self.species_of == self.species_of[:, None], by_row, -np.inf).max(axis=1)

    def with_leaks(self, rows: np.ndarray) -> "DiscreteProblem":
        """Stop keeping the totals of the marked rows' species. Without compartments, the equations show their leaks."""
        if not self.rows:
            return self
        return replace(self, rows=replace(self.rows, leaks=self.rows.leaks | {*self.species_of[rows].tolist()}))

    @functools.cached_property
    def measures(self) -> np.ndarray:
        """The first length, area or volume on which each row lives, or 1 for one that lives nowhere."""
        if not self.rows:
            return np.full(len(self.pde.species), self.nodes.measure)
        measures = self.nodes.comm.allreduce(self.rows.mass.sum(axis=1))
        return np.where(measures > 0, measures, 1)

    @functools.cached_property
    def lives_everywhere(self) -> np.ndarray:
        """Marks the rows that live on the whole domain."""
        if not self.rows:
            return np.ones(len(self.pde.species), dtype=bool)
        return np.all(self.nodes.comm.allgather(self.rows.lives.all(axis=1)), axis=0)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Average along the last axis, each entry of the first over the nodes of its own row."""
        if not self.rows:
            return self.nodes.means(values)
        return self.nodes.comm.allreduce(np.einsum("r...n,rn->r...", values, self.rows.mass / self.measures[:, None]))

    def means_in(self, row: int, values: np.ndarray) -> np.ndarray:
        """Average along the last axis, over the nodes of one row."""
        if not self.rows:
            return self.nodes.means(values)
        return self.nodes.comm.allreduce(values @ self.rows.mass[row] / self.measures[row])

    def totals(self, pde: Equations) -> np.ndarray:
        """Return rows ℓ for which ℓ · means is conserved, with the constants of these equations."""
        if not self.rows:
            return conserved_totals(pde, pde.leaking_species, is_uniform=False)
        return self.rows.totals(pde.constants) * (self.measures / self.measures.max())

    def on_arrays_of(self, other: "DiscreteProblem") -> "DiscreteProblem":
        """Take the constants and the arrays of a problem that has the same terms, and keep the remedies."""
        return replace(
            self, **{key: getattr(other, key) for key in ("pde", "edges", "coefficients", "patches", "rows", "moving")}
        )

    def wave_range(self) -> tuple[float, float]:
        """Estimate the least and the greatest k² that the mesh can hold."""
        return self._wave_range

    @functools.cached_property
    def _wave_range(self) -> tuple[float, float]:
        return (math.pi / max(self.bounds.size)) ** 2, 2 * self.nodes.largest(self.edges.row_sums)

    def depends_on_state(self, expression: sympy.Expr) -> bool:
        return bool(expression.has(*self.pde.expanded.species))

    def patch(self, part: str, equation: int) -> Patch:
        return self.patches[part, equation]

    def on_patch(
        self,
        part: str,
        equation: int,
        expression: sympy.Expr,
        time: float,
        state: np.ndarray,
        with_slopes: bool = False,
    ) -> np.ndarray:
        """Evaluate an expression on a patch, as one row. `with_slopes` adds its derivative by each species."""
        patch = self.patch(part, equation)
        slopes = gradient(expression, self.pde.species) if with_slopes else []
        values = self.solved.values(state[:, patch.nodes].T, patch.coefficients, time)
        values |= {symbol: each[patch.nodes] for symbol, each in self.moving_fields(time).items()}
        rows = [expression, *slopes]
        if calls := sorted(expression.atoms(boundary_mean), key=sympy.default_sort_key):  # this is then collective
            means = self.nodes.means(evaluate_all([call.args[0] for call in calls], self.values(time, state)).T)
            symbols = {call: sympy.Symbol(f"boundary mean {k}") for k, call in enumerate(calls)}
            values |= {
                symbols[c]: mean * self.nodes.measure ** int(c.args[1]) for c, mean in zip(calls, means, strict=True)
            }
            rows = [row.xreplace(symbols) for row in rows]
        return evaluate_all(rows, {**values, **patch.values}).T
