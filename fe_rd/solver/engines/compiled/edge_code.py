"""The C for terms that are sums over edges, and for their Jacobian."""

import dataclasses

import sympy

from ....expressions.calculus import jacobian
from ....expressions.names import POSITION
from ....problem.equations import Equations
from ....problem.terms.edge_term import EdgeTerm, Ends, Stencil
from ....theory.linear.degeneracy import degenerate_species
from ...jit.native import source_from
from .pointwise import Inputs, c_block, least_diffusing, with_guarded_powers


def stepped_terms(pde: Equations) -> list[list[EdgeTerm]]:
    degenerate, rows = degenerate_species(pde), []
    for i, u in enumerate(pde.species):
        row = []
        for term in (each for whole in pde.terms_of(i) for each in whole.on_edges()):
            outer, inner, potential = (with_guarded_powers(part, pde) for part in term.parts)
            term = dataclasses.replace(term, outer=outer, inner=inner, potential=potential)
            row.append(term.with_floor(u, least_diffusing(u)) if u in degenerate else term)
        rows.append(row)
    return rows


class LinkCode:
    """The fields that a model's terms need at the nodes, the stencils that they need on the links, and their C."""

    def __init__(self, pde: Equations) -> None:
        self._species, self.inputs = pde.species, Inputs(pde)
        self.stencils = {Stencil(): sympy.Symbol("w0")}
        # Each field's symbols at the link's two ends.
        self.fields: dict[sympy.Expr, tuple[sympy.Symbol, sympy.Symbol]] = {}
        self._is_slope: set[sympy.Expr] = set()
        # The species (i, j) for which ∂ rate_i / ∂u_j has links.
        self.pairs: list[tuple[int, int]] = []
        self._statements: list[tuple[str, sympy.Expr]] = []
        for i, row in enumerate(stepped_terms(pde)):
            pieces = [piece for term in row for piece in term.pieces(pde.species)]
            self._add_equation(i, pieces)

    def source(self) -> str:
        nodal = [
            (f"values[{k} * stride + LANES + a] = {'finite_or_zero' * (field in self._is_slope)}({{}});", hoisted)
            for k, field in enumerate(self.fields)
            for hoisted in [self.inputs.hoisted(field)]
        ]
        elements = {w: f"WEIGHT({k})" for k, w in enumerate(self.stencils.values())}
        elements |= {c: f"ZEROS + scalars[{k}]" for k, c in enumerate(self.inputs.scalars.values())}
        for k, (here, there) in enumerate(self.fields.values()):
            elements |= {here: f"HERE({k})", there: f"THERE({k})"}
        return source_from(
            *("species.h", "pointwise.h", "vectors.h", "transport.c"),
            species=len(self._species),
            pairs=len(self.pairs),
            stencils=len(self.stencils),
            fields=self.inputs.loop_body(nodal),
            link=c_block("doubles", elements, self._statements),
        )

    def _ends(self, expression: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        if not expression.has(*self._species, *POSITION):
            return (self.inputs.hoisted(expression),) * 2
        return self.fields.setdefault(expression, sympy.symbols(f"a{len(self.fields)} b{len(self.fields)}"))

    def _add_equation(self, i: int, pieces: list[tuple[Stencil, EdgeTerm]]) -> None:
        shares = [self._share(*piece) for piece in pieces]
        if not shares:
            return
        self._statements.append((f"total[{i}] += {{}};", sympy.Add(*shares)))
        for j, u in enumerate(self._species):
            here, there = zip(
                *(self._slopes(s, term, u) for s, (_, term) in zip(shares, pieces, strict=True)), strict=True
            )
            if (link := sympy.Add(*there)) != 0:
                self._statements.append((f"LINK({len(self.pairs)}, {{}});", link))
                self.pairs.append((i, j))
            if (on_uniform := sympy.Add(*here, *there)) != 0:
                self._statements.append((f"block[{i * len(self._species) + j}] += {{}};", on_uniform))
            drifts = [b for b, (_, term) in zip(there, pieces, strict=True) if i == j and term.advects(u)]
            if (drift := sympy.Add(*drifts)) != 0:
                self._statements.append((f"drift[{i}] += magnitude({{}});", drift))

    def _share(self, stencil: Stencil, term: EdgeTerm) -> sympy.Expr:
        """What one link adds to the rate."""
        weight = self.stencils.setdefault(stencil, sympy.Symbol(f"w{len(self.stencils)}"))
        outer, inner, potential = (Ends(*self._ends(part)) for part in term.parts)
        return outer.here * weight * term.on_edge(inner, potential)

    def _slopes(self, share: sympy.Expr, term: EdgeTerm, u: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
        """By u at the node itself, and at the link's other end."""
        totals = [sympy.S.Zero, sympy.S.Zero]
        for part in dict.fromkeys(term.parts):
            if (slope := jacobian([part], [u])[0][0]) != 0:
                if slope not in self.fields:
                    self._is_slope.add(slope)
                for end in (0, 1):
                    totals[end] += share.diff(self._ends(part)[end]) * self._ends(slope)[end]
        return totals[0], totals[1]
