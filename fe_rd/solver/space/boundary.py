"""The parts of the boundary as patches of nodes, and the potential flows between them.

A part is the share of each facet that it covers. A flux acts on that share, and a value on the facets that are mostly
covered.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import zip_longest

import numpy as np
import sympy

from ...errors import InputError, located
from ...problem.coefficients.varying import CoefficientField
from ...problem.conditions import Condition, Conditions
from ...problem.equations import Equations
from ...problem.terms.boundary import NORMAL
from ..discrete.coefficients import Coefficients, subset
from ..discrete.problem import Patch
from .discretisation import Discretisation
from .fields.adaptive_means import Formula
from .fields.cut_facets import averaged_on_facets, covered_shares, weighted_boundary_mass, without_overhang
from .fields.flow import PotentialFlow, potential_flow
from .fields.landscapes import landscape_slopes


def on_boundary(
    pde: Equations, conditions: Conditions, space: Discretisation, coefficients: Coefficients
) -> tuple[Coefficients, dict[tuple[str, int], Patch]]:
    """Return the coefficients with the flows' potentials, and each condition's patch by its part and species."""
    covers = _covers(conditions, pde, space) if pde.flows else {}
    masks = {name: mostly_covered(cover, space) for name, cover in covers.items()}
    flows = {field: _flow(field, masks, space) for field in pde.flows.values()}
    potentials = {field.symbol: flow.potential for field, flow in flows.items()}
    coefficients = [potentials.get(symbol, column) for symbol, column in zip(pde.place, coefficients, strict=True)]
    is_needed = any(not conditions.symbols.isdisjoint(symbols) for symbols in pde.landscapes.values())
    slopes = landscape_slopes(pde, space, coefficients) if is_needed else {}
    patches = {
        (entry.part, entry.species): _patch(entry, cover, pde, flows, slopes, space, coefficients)
        for entry, (_, cover) in zip(conditions.entries, acting_covers(conditions, pde, space), strict=True)
    }
    return coefficients, patches


def acting_covers(
    conditions: Conditions, pde: Equations, space: Discretisation, whole: Collection[str] = ()
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each condition's share of each facet, before and after later ones take theirs.

    The parts in `whole` have whole facets.
    """
    covers = _covers(conditions, pde, space)
    masks = {name: mostly_covered(cover, space) for name, cover in covers.items()}
    entries = conditions.entries
    acting = [
        masks[each.part] * 1.0 if each.is_dirichlet or each.part in whole else covers[each.part] for each in entries
    ]
    for index, entry in enumerate(entries):
        cover = acting[index]
        for later, theirs in zip(entries[index + 1 :], acting[index + 1 :], strict=True):
            if later.species == entry.species:
                # A value gives way to a flux on whole facets only.
                cover = np.maximum(cover - (masks[later.part] if entry.is_dirichlet else theirs), 0)
        yield acting[index], cover


def _covers(conditions: Conditions, pde: Equations, space: Discretisation) -> dict[str, np.ndarray]:
    return {name: cover_of(name, selection, pde, space) for name, selection in conditions.parts.items()}


def cover_of(name: str, selection: sympy.Expr | None, pde: Equations, space: Discretisation) -> np.ndarray:
    """Return the share of each facet in a part that the domain names, or that a condition selects.

    Periodic sides are no boundary, so they have no share.
    """
    meshed = space.meshed
    with located(f"[boundary.{name}]"):
        if selection is None:
            cover = meshed.part(name) * 1.0
        elif selection.has(*(field.symbol for field in pde.fields)):
            raise InputError("where can use coordinates and constants, but not regions or fields.")
        else:
            cover = covered_shares(Formula(selection, pde.constants, meshed.projection), space)
            if not space.nodes.largest(cover):
                raise InputError("where selects nothing: the condition holds on no part of the boundary.")
            if selection.free_symbols.isdisjoint(pde.constants):  # a parameter must move an edge smoothly
                cover = without_overhang(cover, space)
        for side in space.periodic_sides:
            cover = cover * ~meshed.parts.get(side, np.False_)
        if space.periodic_sides and space.nodes.largest(cover) < 1e-3:
            raise InputError(
                "this part is periodic, and so no boundary. Leave it out of periodic, or give no condition."
            )
    return cover


def mostly_covered(cover: np.ndarray, space: Discretisation) -> np.ndarray:
    """Mark the facets that are over half covered or, if a part is narrower than that, those with the most of it."""
    return cover > min(0.5, 0.75 * space.nodes.largest(cover))


def _patch(
    entry: Condition,
    cover: np.ndarray,
    pde: Equations,
    flows: Mapping[CoefficientField, PotentialFlow],
    slopes: Mapping[sympy.Symbol, np.ndarray],
    space: Discretisation,
    coefficients: Coefficients,
) -> Patch:
    shares = weighted_boundary_mass(cover, space)
    nodes = np.flatnonzero(shares)
    mask = cover > 0
    integrals = {
        field.normal_slope: flow.velocity * space.boundary_mass(mask & flow.ends)
        for field, flow in flows.items()
        if entry.expression.has(field.normal_slope)
    }
    if entry.expression.has(*NORMAL):
        integrals |= dict(zip_longest(NORMAL, space.boundary_normals(mask), fillvalue=0 * shares))
    whole = space.boundary_mass(mask)[nodes] if integrals else 1
    values = {symbol: integral[nodes] / whole for symbol, integral in integrals.items()}
    values |= {symbol: slope[nodes] for symbol, slope in slopes.items()}
    for field in pde.fields:
        if field.kind == "flux formula" and not entry.is_dirichlet:
            formula = Formula(field.source, pde.constants, space.meshed.projection)
            values[field.symbol] = averaged_on_facets(formula, cover, nodes, space)
    return Patch(nodes, shares[nodes] / space.nodes.mass[nodes], subset(coefficients, nodes), values)


def _flow(field: CoefficientField, masks: Mapping[str, np.ndarray], space: Discretisation) -> PotentialFlow:
    with located(f"[parameters] {field.name}"):
        ends = ([masks[name] if name in masks else space.meshed.part(name) for name in end] for end in field.source)
        return potential_flow(space, *ends)
