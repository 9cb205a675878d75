"""Any term of transport as a sum over a node's links, and the C for it and its Jacobian.

With c_ab the Laplacian's couplings, bars for means over a link and δ for differences along it:

    div(s ∇ψ) = Σ_b c_ab s̄ δψ          div(s e_d) = Σ_b c_ab s̄ δx_d
    ∇s·∇ψ = ½ Σ_b c_ab δs δψ           ∂ψ/∂x_d = ½ Σ_b c_ab δx_d δψ

These are the identities 2 div(s∇ψ) = Δ(sψ) + sΔψ - ψΔs and 2 ∇s·∇ψ = Δ(sψ) - sΔψ - ψΔs with the discrete Δ, so they
have its order, the first two conserve mass exactly, and nothing is assembled while stepping.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from ....expressions.calculus import jacobian
from ....expressions.functions import define, maximum
from ....expressions.names import POSITION, TIME
from ....problem.equations import Equations
from ....problem.terms.term import Axes, Term
from ....theory.linear.degeneracy import degenerate_species
from ...jit.native import source_from
from .pointwise import Inputs, c_block, least_diffusing, with_guarded_powers

ONE = sympy.S.One
_MOST_PIECES = 8
# SymPy would multiply a number into a plain difference, whose rounding errors then swamp a faint pattern.
_difference = define("difference", lambda a, b: a - b, lambda a, b: [1, -1], "({} - {})", arity=2)


@dataclass(frozen=True)
class Stencil:
    """The couplings of div(weight E∇u), with axes as in `Term`; or, for one axis d, c_ab δx_d."""

    axes: Axes = ()
    weight: sympy.Expr = ONE


def stepped_terms(pde: Equations) -> list[list[Term]]:
    """All transport, by species, with the guards against a density's undershoot."""
    degenerate, rows = degenerate_species(pde), []
    for u, entries, terms in zip(pde.species, pde.diffusion, pde.terms, strict=True):
        row = [Term("spread", (), entry, v) for entry, v in zip(entries, pde.species, strict=True) if entry != 0]
        for term in terms:
            outer, inner, potential = (with_guarded_powers(part, pde) for part in term.parts)
            if u in degenerate and term.kind == "spread" and potential.has(u):
                floored = {u: maximum(u, least_diffusing(u))}
                outer, inner = outer.xreplace(floored), inner.xreplace(floored)
                potential = potential if potential == u else potential.xreplace(floored)
            row.append(dataclasses.replace(term, outer=outer, inner=inner, potential=potential))
        rows.append(row)
    return rows


def pieces_of(term: Term, species: Sequence[sympy.Symbol]) -> Iterator[tuple[Stencil, Term]]:
    """A coefficient's factors that depend on position alone go into the stencil, where they are integrated cell by
    cell and so may jump. Those of drift stay at the nodes."""
    if term.kind != "spread" or not term.potential.has(*species):
        yield Stencil(term.axes), term
        return
    for weight, rest in _separated(term.inner, species).items():
        yield Stencil(term.axes, weight), dataclasses.replace(term, inner=rest)


def _separated(expression: sympy.Expr, species: Sequence[sympy.Symbol]) -> dict[sympy.Expr, sympy.Expr]:
    """As a sum of products, each of a function of position and of the rest."""
    if expression.has(*POSITION) and not expression.has(*species, TIME):
        return {expression: ONE}
    if not expression.has(*POSITION) or not (expression.is_Add or expression.is_Mul):
        return {ONE: expression}
    parts = [list(_separated(argument, species).items()) for argument in expression.args]
    pairs = parts[0]
    for part in parts[1:]:
        pairs = pairs + part if expression.is_Add else [(a * c, b * d) for a, b in pairs for c, d in part]
        if len({weight for weight, _ in pairs}) > _MOST_PIECES:
            return {ONE: expression}
    return {weight: sympy.Add(*(rest for other, rest in pairs if other == weight)) for weight, _ in pairs}


def _change(here: sympy.Expr, there: sympy.Expr) -> sympy.Expr:
    return sympy.S.Zero if here == there else _difference(there, here)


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
            pieces = [piece for term in row for piece in pieces_of(term, pde.species)]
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

    def _add_equation(self, i: int, pieces: list[tuple[Stencil, Term]]) -> None:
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
            drifts = [b for b, (_, term) in zip(there, pieces, strict=True) if i == j and term.is_drift_of(u)]
            if (drift := sympy.Add(*drifts)) != 0:
                self._statements.append((f"drift[{i}] += magnitude({{}});", drift))

    def _share(self, stencil: Stencil, term: Term) -> sympy.Expr:
        """What one link adds to the rate."""
        weight = self.stencils.setdefault(stencil, sympy.Symbol(f"w{len(self.stencils)}"))
        (outer, _), (s_here, s_there), (here, there) = map(self._ends, term.parts)
        mean, change = (s_here + s_there) / 2, _change(here, there)
        shapes = {
            "spread": mean * change,
            "carry": mean,
            "product": _change(s_here, s_there) * change / 2,
            "slope": change / 2,
        }
        return outer * weight * shapes[term.kind]

    def _slopes(self, share: sympy.Expr, term: Term, u: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
        """By u at the node itself, and at the link's other end."""
        totals = [sympy.S.Zero, sympy.S.Zero]
        for part in dict.fromkeys(term.parts):
            if (slope := jacobian([part], [u])[0][0]) != 0:
                if slope not in self.fields:
                    self._is_slope.add(slope)
                for end in (0, 1):
                    totals[end] += share.diff(self._ends(part)[end]) * self._ends(slope)[end]
        return totals[0], totals[1]
