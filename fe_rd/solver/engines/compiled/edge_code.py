"""The C for terms that are sums over edges, and for their Jacobian."""

import sympy

from ....expressions.calculus import gradient
from ....expressions.names import POSITION
from ....problem.terms.edge_term import EdgeTerm, Ends, Stencil
from ...discrete.guards import stencils_of
from ...discrete.jacobian import Pairs
from ...discrete.problem import DiscreteProblem
from .pointwise import Inputs, Statement, c_block
from .templates import source_from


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
        self._rates: list[Statement] = []
        self._with_jacobian: list[Statement] = []
        for i in range(len(self._species)):
            if pieces := [(stencil, term) for stencil, term in problem.pieces if term.equation == i]:
                self._add_equation(i, pieces)

    def source(self) -> str:
        nodal = []
        for k, field in enumerate(self.fields):
            value = "finite_or_zero({})" if field in self._slopes else "({})"
            nodal.append((f"values[{k} * stride + LANES + a] = {value};", self.inputs.hoisted(field)))
        elements = {w: f"WEIGHT({k})" for k, w in enumerate(self._weights.values())}
        elements |= {c: f"ZEROS + scalars[{k}]" for k, c in enumerate(self.inputs.scalars.values())}
        for k, (here, there) in enumerate(self.fields.values()):
            elements |= {here: f"HERE({k})", there: f"THERE({k})"}
        return source_from(
            *("species.h", "pointwise.h", "vectors.h", "transport.c"),
            species=len(self._species),
            pairs=len(self.pairs),
            stencils=len(self._weights),
            fields=self.inputs.loop_body(nodal),
            rate=c_block("doubles", elements, self._rates),
            rate_and_jacobian=c_block("doubles", elements, self._with_jacobian),
        )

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
            slopes = [self._derivatives(share, term, u) for share, term in zip(shares, terms, strict=True)]
            here, there = zip(*slopes, strict=True)
            if (on_edge := sympy.Add(*there)) != 0:
                statements.append((f"EDGE({len(self.pairs)}, {{}});", on_edge))
                self.pairs.append((i, j))
            if (on_uniform := sympy.Add(*here, *there)) != 0:
                statements.append((f"block[{i * len(self._species) + j}] += {{}};", on_uniform))
            advective = [slope for slope, term in zip(there, terms, strict=True) if i == j and term.advects(u)]
            if (advection := sympy.Add(*advective)) != 0:
                statements.append((f"advection[{i}] += magnitude({{}});", advection))

    def _share(self, stencil: Stencil, term: EdgeTerm) -> sympy.Expr:
        """Return what one edge adds to the rate."""
        outer, inner, potential = map(self._ends, term.parts)
        return outer.here * self._weights[stencil] * term.on_edge(inner, potential)

    def _derivatives(self, share: sympy.Expr, term: EdgeTerm, u: sympy.Symbol) -> Ends:
        """Differentiate a share by u at the node itself, and by u at the edge's other end."""
        here = there = sympy.S.Zero
        for part in dict.fromkeys(term.parts):
            (slope,) = gradient(part, (u,))
            if slope == 0:
                continue
            if slope not in self.fields:
                self._slopes.add(slope)
            here += share.diff(self._ends(part).here) * self._ends(slope).here
            there += share.diff(self._ends(part).there) * self._ends(slope).there
        return Ends(here, there)
