"""A model with compartments, or on a domain that deforms, as a `DiscreteProblem` whose species are the rows."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from ....errors import InputError, located
from ....expressions.functions import MEASURE, boundary_mean
from ....problem.coefficients.varying import CoefficientField
from ....problem.conditions import Conditions
from ....problem.domain.shapes import Block
from ....problem.equations import Equations
from ....problem.terms.boundary import DirichletValue
from ....problem.terms.edge_term import EdgeTerm, Stencil
from ....problem.terms.reaction import Exchange, Reaction
from ....problem.terms.term import Term
from ...discrete.coefficients import Coefficients, subset
from ...discrete.problem import DiscreteProblem, Patch
from ...discrete.rows import Moving, Rows
from ...discrete.safeguards.guards import Pieces, all_edge_pieces, stencils_of
from ..boundary import on_boundary
from ..fields.cut_cells import CutCells
from .division import Division, Place
from .rewriting import Averager, Rewriter
from .sources import PlacedSource, sources_of
from .stencils import Stencils, support_of


def divided_problem(
    division: Division, pde: Equations, conditions: Conditions, cut: CutCells, coefficients: Coefficients, bounds: Block
) -> DiscreteProblem:
    """Put equations on the nodes. x must be the first position already. This is collective."""
    space = division.space
    given = coefficients
    coefficients, walls = on_boundary(pde, conditions, space, coefficients)
    rewriter = Rewriter(division, cut, pde, coefficients, "compartment")
    writer = _Writer(rewriter, walls)
    sources = sources_of(division, pde, conditions)
    terms = [term for source in sources if not source.is_value for term in writer.pointwise(source)]
    values = [each for source in sources if source.is_value for each in writer.values(source)]
    guarded = all_edge_pieces(pde)
    transport = list(writer.transport(guarded))
    pieces = tuple((stencil, term) for stencil, term, _ in transport)
    bare = tuple(piece for whole in pde.terms for term in whole.on_edges() for piece in term.pieces(pde.species))
    if bare != guarded:  # only the engine has values for the guards
        transport = list(writer.transport(bare))
    dilations = rewriter.dilations
    fields = rewriter.fields
    coefficients = [*coefficients, *fields.values.values()]
    dirichlet = [DirichletValue(f"value {k}", expression, row) for k, (row, _, expression) in enumerate(values)]
    patches = {
        (value.part, row): Patch(nodes, np.ones(len(nodes)), subset(coefficients, nodes))
        for value, (row, nodes, _) in zip(dirichlet, values, strict=True)
    }
    solved = replace(
        pde,
        species=rewriter.rows,
        terms=(*terms, *(shown for _, _, shown in transport)),
        means=writer.means,
        fields=(*pde.fields, *fields.listed),
        dirichlet=tuple(dirichlet),
        compartments=pde.compartments and replace(pde.compartments, crossings=()),
        dilations=dilations,
    )
    stencils = Stencils(division, cut, pde, stencils_of(pieces), can_move=bool(fields.motion))
    moving = None
    if fields.motion:
        moving = Moving(fields.at, functools.lru_cache(maxsize=2)(lambda time: stencils.at(fields.shape_at(time))))
    leaks = {source.species for source in sources if source.is_value} | pde.leaking_species
    shaping = [*(each.source for each in rewriter.formulas), *(stencil.coefficient for stencil, _ in pieces)]
    rows = Rows(
        division.mass,
        division.species_of,
        stencils.laplacians,
        _inside(division),
        writer.balance(solved, writer.gains),
        writer.balance(solved, writer.exchanges),
        frozenset(leaks),
        frozenset().union(
            *(each.free_symbols for each in shaping), pde.motion.symbols if moving and pde.motion else ()
        ),
        lambda constants: divided_problem(division, replace(pde, constants=constants), conditions, cut, given, bounds),
    )
    return DiscreteProblem(
        solved,
        space.nodes,
        stencils.edges,
        coefficients,
        bounds,
        pieces=pieces,
        patches=patches,
        periodic_axes=space.periodic_axes,
        rows=rows,
        moving=moving,
    )


class _Writer:
    """Writes the terms, and keeps what they leave to be said: the means, and each species' gains."""

    def __init__(self, rewriter: Rewriter, walls: Mapping[tuple[str, int], Patch]) -> None:
        self._rewriter = rewriter
        self._division = rewriter.division
        self._walls = walls
        self.means: dict[sympy.Symbol, sympy.Expr] = {}
        # For each species, what it gains in each piece times a field that stands for that piece; and that on facets.
        self.gains: dict[int, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        self.exchanges: dict[int, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        self._markers: dict[Any, CoefficientField] = {}
        pde = rewriter.pde
        with located("[equations]"):
            whole = self._symbol(rewriter.density(sympy.S.One)) if pde.motion and MEASURE in pde.symbols else 1
            self._typed_means = {MEASURE: MEASURE * whole} | {
                symbol: self._symbol(rewriter.density(g)) / whole
                if symbol in pde.integrals
                else rewriter.mean(g, self._symbol)
                for symbol, g in pde.means.items()
            }

    def pointwise(self, source: PlacedSource) -> Iterator[Term]:
        rewriter = self._rewriter
        local = self._local(source, self._symbol)
        marker = self._markers.setdefault(source.piece, CoefficientField("fixed", f"piece {len(self._markers)}"))
        self.gains[source.species] += marker.expression * local
        if not source.place.is_bulk:
            self.exchanges[source.species] += marker.expression * local
        kind = Reaction if source.place.is_bulk else Exchange
        for row, mask in self._division.layers(source.species, source.into):
            yield kind(rewriter.weighted(local, [(source.piece, mask)], row), equation=row)

    def values(self, source: PlacedSource) -> Iterator[tuple[int, np.ndarray, sympy.Expr]]:
        """Yield each row that gets a Dirichlet value, with the nodes and the value."""
        rewriter = self._rewriter
        division = self._division
        value = rewriter.diluted(self._local(source, lambda density: boundary_mean(density, 0)))
        for row, mask in division.layers(source.species, source.into):
            is_there = (
                (division.mass_of(source.piece) > 0) & (division.mass[row] > 0) & (True if mask is None else mask)
            )
            yield row, np.flatnonzero(is_there), value * (rewriter.dilations[row] if rewriter.dilations else 1)

    def transport(self, pieces: Pieces) -> Iterator[tuple[Stencil, EdgeTerm, EdgeTerm]]:
        """Yield each stencil with its term, and the same as one term of nodal fields, for those who judge it."""
        rewriter = self._rewriter
        division = self._division
        for stencil, typed in pieces:
            groups = defaultdict(list)
            for place in division.places_of(typed.equation):
                with located(f"[equations] {rewriter.pde.names[typed.equation]}"):
                    self._refuse_slopes_of_the_bulk(typed)
                    term = typed.mapped(functools.partial(rewriter.local, place=place))
                for layer, (row, mask) in enumerate(division.layers(typed.equation, place.zones[0])):
                    groups[replace(term, equation=row), None if mask is None else (layer, place)].append(place)
            for (term, tie), places in groups.items():
                if term.inner != 0 and term.outer != 0:
                    support = support_of(division, places, term.equation, tie and tie[0])
                    yield replace(stencil, support=support), *self._in_amounts(term, stencil, places)

    def balance(self, solved: Equations, gains: Mapping[int, sympy.Expr]) -> Equations:
        """Return equations whose reactions have the same conserved totals as these gains."""
        reactions = (Reaction(gains[row], equation=row) for row in range(len(solved.species)))
        return replace(solved, terms=tuple(reactions), dirichlet=(), fields=(*solved.fields, *self._markers.values()))

    def _refuse_slopes_of_the_bulk(self, term: EdgeTerm) -> None:
        """Refuse d_dy(c) on a membrane, which would silently lack the part that crosses it."""
        homes = self._division.compartments.homes
        moved = sympy.Tuple(term.inner, term.potential)
        own = {u: home for u, home in zip(self._rewriter.pde.species, homes, strict=True) if moved.has(u)}
        is_bulk = own and not any(home.is_membrane for home in own.values())
        if homes[term.equation].is_membrane and term.is_first_order and is_bulk:
            raise InputError(
                f"a membrane has derivatives along itself only, so none of {next(iter(own))} along an axis. "
                "For the slope across the membrane, use the flux that you gave there."
            )

    def _in_amounts(self, local: EdgeTerm, stencil: Stencil, places: list[Place]) -> tuple[EdgeTerm, EdgeTerm]:
        rewriter = self._rewriter
        parts = [(place.piece, None) for place in places]
        term = local.mapped(lambda part: rewriter.guarded(part, parts, like=part))
        if scaling := rewriter.scaling:
            (term,) = term.scaled(scaling, scaling.measure(places[0].piece.dimension))
        else:
            term = term.mapped(rewriter.diluted)
        return term, term.times(stencil.coefficient * rewriter.fields.indicator(parts))

    def _local(self, source: PlacedSource, averaged: Averager) -> sympy.Expr:
        rewriter = self._rewriter
        nodes = self._division.space.nodes
        with located(source.where):
            means = {
                call: nodes.measure * averaged(rewriter.density(call.args[0]))
                if call.args[1]
                else rewriter.mean(call.args[0], averaged)
                for call in sorted(source.expression.atoms(boundary_mean), key=sympy.default_sort_key)
            }
            stand_ins = {call: sympy.Symbol(f"mean at a wall {number}") for number, call in enumerate(means)}
            typed = rewriter.averaged(source.expression.xreplace(stand_ins), source.place)
            local = rewriter.local(typed, source.place, source.seen_from)
        meanings = self._typed_means | {stand_ins[call]: each for call, each in means.items()}
        if source.part is not None:  # an outflow's normal and slopes
            patch = self._walls[source.part, source.species]
            for symbol in sorted(local.free_symbols & patch.values.keys(), key=str):
                values = np.zeros(nodes.count)
                values[patch.nodes] = patch.values[symbol]
                meanings[symbol] = rewriter.fields.fixed((source.where, symbol), values)
        return local.xreplace(meanings)

    def _symbol(self, density: sympy.Expr) -> sympy.Symbol:
        """Name a mean. A patch of the mesh names the same ones in the same order, whatever it holds."""
        symbol = sympy.Symbol(f"own mean {len(self.means)}")
        self.means[symbol] = density
        return symbol


def _inside(division: Division) -> np.ndarray:
    """Mark each row's nodes that are off its walls. A membrane's edge counts as inside."""
    space = division.space
    is_membrane = np.array([division.compartments.homes[each].is_membrane for each in division.species_of])
    is_whole = (division.mass > (1 - 1e-9) * space.nodes.mass) & space.is_inside
    return np.where(is_membrane[:, None], division.mass > 0, is_whole)
