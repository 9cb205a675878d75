"""The parts of the boundary as patches of nodes, and the potential flows between them."""

from collections.abc import Mapping
from itertools import zip_longest

import numpy as np
import sympy

from ...errors import InputError, located
from ...expressions.numeric import evaluate_all
from ...problem.coefficients.varying import CoefficientField
from ...problem.conditions import Condition, Conditions
from ...problem.equations import Equations
from ...problem.terms.boundary import NORMAL
from ..discrete.coefficients import Coefficients, subset
from ..discrete.problem import Patch
from .coefficients import coefficients_at
from .discretisation import Discretisation
from .flow import PotentialFlow, potential_flow
from .landscapes import landscape_slopes


def on_boundary(
    pde: Equations, conditions: Conditions, space: Discretisation, coefficients: Coefficients
) -> tuple[Coefficients, dict[tuple[str, int], Patch]]:
    """Return the coefficients with the flows' potentials, and each condition's patch by its part and species."""
    masks = {name: facets_of(name, selection, pde, space) for name, selection in conditions.parts.items()}
    flows = {field: _flow(field, masks, space) for field in pde.flows.values()}
    potentials = {field.symbol: flow.potential for field, flow in flows.items()}
    coefficients = [potentials.get(symbol, column) for symbol, column in zip(pde.place, coefficients, strict=True)]
    is_needed = any(not conditions.symbols.isdisjoint(symbols) for symbols in pde.landscapes.values())
    slopes = landscape_slopes(pde, space, coefficients) if is_needed else {}
    patches = {}
    for index, entry in enumerate(conditions.entries):
        mask = masks[entry.part].copy()
        for later in conditions.entries[index + 1 :]:
            if later.species == entry.species:
                mask &= ~masks[later.part]
        patches[entry.part, entry.species] = _patch(entry, mask, flows, slopes, space, coefficients)
    return coefficients, patches


def facets_of(name: str, selection: sympy.Expr | None, pde: Equations, space: Discretisation) -> np.ndarray:
    """Mark the facets of a part that the domain names, or that a condition selects, apart from periodic ones."""
    meshed = space.meshed
    with located(f"[boundary.{name}]"):
        if selection is None:
            mask = meshed.part(name)
        elif selection.has(*(field.symbol for field in pde.fields)):
            raise InputError("where can use coordinates and constants, but not regions or fields.")
        else:
            middles = coefficients_at(meshed.facet_points.mean(axis=1), meshed.projection, selection.free_symbols)
            mask = evaluate_all([selection], pde.values(np.zeros(len(pde.species)), middles))[:, 0] != 0
            if not space.comm.allreduce(int(mask.sum())):
                raise InputError("where selects nothing. It is tested at the middle of each facet of the boundary.")
        joined = np.zeros_like(mask)
        for side in space.periodic_sides:
            joined |= meshed.parts.get(side, False)
        if space.periodic_sides and not space.comm.allreduce(int((mask & ~joined).sum())):
            raise InputError(
                "this part is periodic, and so no boundary. Leave it out of periodic, or give no condition."
            )
    return mask & ~joined


def _patch(
    entry: Condition,
    mask: np.ndarray,
    flows: Mapping[CoefficientField, PotentialFlow],
    slopes: Mapping[sympy.Symbol, np.ndarray],
    space: Discretisation,
    coefficients: Coefficients,
) -> Patch:
    shares = space.boundary_mass(mask)
    nodes = np.flatnonzero(shares)
    integrals = {
        field.normal_slope: flow.velocity * space.boundary_mass(mask & flow.ends)
        for field, flow in flows.items()
        if entry.expression.has(field.normal_slope)
    }
    if entry.expression.has(*NORMAL):
        integrals |= dict(zip_longest(NORMAL, space.boundary_normals(mask), fillvalue=0 * shares))
    outwards = {symbol: values[nodes] / shares[nodes] for symbol, values in integrals.items()}
    outwards |= {symbol: values[nodes] for symbol, values in slopes.items()}
    return Patch(nodes, shares[nodes] / space.nodes.mass[nodes], subset(coefficients, nodes), outwards)


def _flow(field: CoefficientField, masks: Mapping[str, np.ndarray], space: Discretisation) -> PotentialFlow:
    with located(f"[parameters] {field.name}"):
        ends = ([masks[name] if name in masks else space.meshed.part(name) for name in end] for end in field.source)
        return potential_flow(space, *ends)
