"""The C for terms that are sums over edges, and for their Jacobian."""

from collections.abc import Iterable

import numpy as np
import sympy

from ....expressions.calculus import gradient
from ....expressions.functions import define
from ....expressions.names import POSITION
from ....problem.terms.edge_term import EdgeTerm, Ends, Stencil
from ...discrete.jacobian import Pairs
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.guards import stencils_of
from .pointwise import Inputs, Statement, c_block
from .templates import source_from

_SLIGHT = sympy.Rational(1, 100)  # the share of a node's advection that may go unmatched by diffusion

# These act on vectors of nodes, for which C has no conditional operator.
_exceeds = define("exceeds", np.greater, c="chosen(ZEROS + {} > ZEROS + {}, ZEROS + 1, ZEROS)", arity=2)
larger = define(
    "larger", np.maximum, lambda a, b: [_exceeds(a, b), 1 - _exceeds(a, b)], "larger(ZEROS + {}, ZEROS + {})", arity=2
)


def smaller(one: sympy.Expr, other: sympy.Expr) -> sympy.Expr:
    return one if one == other else -larger(-one, -other)


def magnitude(value: sympy.Expr) -> sympy.Expr:
    return value if value == 0 else larger(value, -value)


class EdgeCode:
    """The fields that the terms need at the nodes, and the statements that are run for each edge."""

    def __init__(self, problem: DiscreteProblem) -> None:
        self._species = problem.pde.species
        self.inputs = Inputs(problem.pde)
        self._weights = {stencil: sympy.Symbol(f"w{k}") for k, stencil in enumerate(stencils_of(problem.pieces))}
        # Each field's symbols at the two ends of an edge.
        self.fields: dict[sympy.Expr, Ends] = {}
        self._slopes: set[sympy.Expr] = set()
        # The species (i, j) for which ∂ rate_i / ∂u_j has entries on the edges.
        self.pairs: Pairs = []
        # The species that are advected.
        self.advected: list[int] = []
        self._degree = problem.nodes.degree
        self._rates: list[Statement] = []
        self._excesses: list[Statement] = []
        self._with_jacobian: list[Statement] = []
        for i in range(len(self._species)):
            if pieces := [(stencil, term) for stencil, term in problem.pieces if term.equation == i]:
                self._add_equation(i, pieces)

    @property
    def row_count(self) -> int:
        """The number of rows in the array of values that the kernels read."""
        return len(self.fields)

    def source(self) -> str:
        nodal = []
        for k, field in enumerate(self.fields):
            value = "finite_or_zero({})" if field in self._slopes else "({})"
            nodal.append((f"values[{k} * stride + LANES + a] = {value};", self.inputs.hoisted(field)))
        elements = {w: f"WEIGHT({k})" for k, w in enumerate(self._weights.values())}
        elements |= {c: f"ZEROS + scalars[{k}]" for k, c in enumerate(self.inputs.scalars.values())}
        for (here, there), k in self._rows().items():
            elements |= {here: f"HERE({k})", there: f"THERE({k})"}
        source = source_from(
            *("species.h", "pointwise.h", "vectors.h", "transport.c"),
            species=len(self._species),
            pairs=len(self.pairs),
            stencils=len(self._weights),
            fields=self.inputs.loop_body(nodal),
            rate_and_jacobian=c_block("doubles", elements, self._with_jacobian),
        )
        for name, statements in self._sums().items():
            source += source_from("edge_sum.c", name=name, statements=c_block("doubles", elements, statements))
        return source

    def _sums(self) -> dict[str, list[Statement]]:
        """Name the kernels that add a sum over the edges to each species."""
        return {"add_transport": self._rates} | ({"add_excess_advection": self._excesses} if self.advected else {})

    def _rows(self) -> dict[Ends, int]:
        return {ends: k for k, ends in enumerate(self.fields.values())}

    def _ends(self, expression: sympy.Expr) -> Ends:
        if not expression.has(*self._species, *POSITION):
            scalar = self.inputs.hoisted(expression)
            return Ends(scalar, scalar)
        number = len(self.fields)
        return self.fields.setdefault(expression, Ends(*sympy.symbols(f"a{number} b{number}")))

    def _add_equation(self, i: int, pieces: list[tuple[Stencil, EdgeTerm]]) -> None:
        terms = [term for _, term in pieces]
        shares = [self._share(stencil, term) for stencil, term in pieces]
        statements = self._with_jacobian
        self._rates.append((f"total[{i}] += {{}};", sympy.Add(*shares)))
        statements.append(self._rates[-1])
        for j, u in enumerate(self._species):
            slopes = [self._derivatives(share, term.parts, u) for share, term in zip(shares, terms, strict=True)]
            here, there = zip(*slopes, strict=True)
            if (on_edge := sympy.Add(*there)) != 0:
                statements.append((f"EDGE({len(self.pairs)}, {{}});", on_edge))
                self.pairs.append((i, j))
            if (on_uniform := sympy.Add(*here, *there)) != 0:
                statements.append((f"block[{i * len(self._species) + j}] += {{}};", on_uniform))
        advection, diffusion = self._own_weights(i, pieces)
        if advection != 0:
            statements.append((f"advection[{i}] += magnitude({{}});", advection))
            # From degree 3 on, an edge may span more than two nodes.
            excess = magnitude(advection) - sympy.Rational(max(2, self._degree), 2) * magnitude(diffusion)
            self._excesses.append((f"total[{i}] += {{}};", larger(excess, 0) - _SLIGHT * magnitude(advection)))
            self.advected.append(i)

    def _own_weights(self, i: int, pieces: list[tuple[Stencil, EdgeTerm]]) -> tuple[sympy.Expr, sympy.Expr]:
        """Differentiate a species' advection, and the rest of its transport, by its value at the edge's other end."""
        u = self._species[i]
        weights = {True: sympy.S.Zero, False: sympy.S.Zero}
        for stencil, term in pieces:
            weights[term.advects(u)] += self._derivatives(self._share(stencil, term), term.parts, u).there
        return weights[True], weights[False]

    def _share(self, stencil: Stencil, term: EdgeTerm) -> sympy.Expr:
        """Return what one edge adds to the rate."""
        outer, inner, potential = map(self._ends, term.parts)
        return outer.here * self._weights[stencil] * term.on_edge(inner, potential)

    def _derivatives(self, share: sympy.Expr, parts: Iterable[sympy.Expr], u: sympy.Symbol) -> Ends:
        """Differentiate a share by u at the node itself, and by u at the edge's other end."""
        here = there = sympy.S.Zero
        for part in dict.fromkeys(parts):
            (slope,) = gradient(part, (u,))
            if slope == 0:
                continue
            if slope not in self.fields:
                self._slopes.add(slope)
            by_here, by_there = gradient(share, tuple(self._ends(part)))
            here += by_here * self._ends(slope).here
            there += by_there * self._ends(slope).there
        return Ends(here, there)
