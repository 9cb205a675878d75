"""The well-mixed model, in which each species is uniform in its compartment. Its equilibria and lengths guide a run."""

from dataclasses import replace
from typing import Any

import sympy

from ....expressions.functions import MEASURE, Call, boundary_mean, number
from ....expressions.names import PI, TIME
from ....problem.conditions import Conditions
from ....problem.equations import Equations
from ..fields.cut_cells import CutCells
from .division import Division, Place
from .inside import Inside
from .rewriting import summands_of
from .sources import sources_of


def well_mixed(
    division: Division, pde: Equations, conditions: Conditions, cut: CutCells, coefficients: list[Any]
) -> Equations:
    """Give each species the reaction  Σ (measure of a place) · (its gain there) / (its own measure).

    A flux through a bare wall is left out, as it is from any uniform equilibrium. This is collective.
    """
    space = division.space
    columns = dict(zip(pde.place, coefficients, strict=True))
    known = {*pde.species, *pde.place, *pde.constants, *pde.equilibrium_symbols, *pde.means, PI, TIME}

    def measure(places: list[Place]) -> float:
        return sum(division.measure_of(place.piece) for place in places)

    def integral(integrand: sympy.Expr, unit: float) -> sympy.Expr:
        return sympy.Add(*(_rounded(measure(own) / unit) * g for g, own in summands_of(integrand, division, pde)))

    reactions = [sympy.S.Zero] * len(pde.species)
    for source in sources_of(division, pde, conditions):
        place, expression = source.place, source.expression
        is_at_bare_wall = place.facets is not None and not place.membranes
        if source.is_value or is_at_bare_wall or not expression.free_symbols <= known - {*pde.equilibrium_symbols}:
            continue
        mass = division.mass_of(source.piece)
        size = division.measure_of(source.piece)
        own = {
            call: integral(call.args[0], 1) if call.args[1] else call.args[0]
            for call in expression.atoms(boundary_mean)
        }
        for field in (each for each in pde.fields if each.kind == "regions" and expression.has(each.symbol)):
            values = Inside(division, cut, place, source.seen_from).field(field, columns[field.symbol])
            own[field.expression] = _rounded(space.comm.allreduce(mass @ values) / size)
        share = _rounded(size / measure(division.places_of(source.species)))
        reactions[source.species] += share * _on_either_side(expression.xreplace(own).xreplace(own))
    means = {
        symbol: _on_either_side(integral(g, pde.constants[MEASURE]) if symbol in pde.integrals else g)
        for symbol, g in pde.means.items()
    }
    return replace(pde.mapped(_on_either_side).with_reactions(reactions), means=means, compartments=None)


def _on_either_side(expression: sympy.Expr) -> sympy.Expr:
    return expression.replace(
        lambda part: isinstance(part, Call) and hasattr(part, "region"), lambda part: part.args[0]
    )


def _rounded(value: float) -> sympy.Rational:
    """Keep the digits that do not depend on the partition."""
    return number(float(f"{value:.11g}"))
