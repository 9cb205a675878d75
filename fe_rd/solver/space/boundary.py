"""Boundary conditions on the nodes.

A flux g adds ∮ g v ds to the weak form, by quadrature at the nodes. A value replaces its species' equation at the
part's nodes, and leaves the other species' total flux as it was.
"""

import functools
from dataclasses import dataclass

import numpy as np
import sympy

from ...errors import InputError, located
from ...expressions.calculus import jacobian
from ...expressions.functions import has_jumps
from ...expressions.names import TIME
from ...expressions.numeric import evaluate_all
from ...problem.coefficients.varying import CoefficientField
from ...problem.conditions import Conditions
from ...problem.equations import Equations
from ...problem.terms.boundary import NORMAL
from .coefficients import Places, places_at, subset
from .discretisation import Discretisation
from .flow import Flow, potential_flow

# Whatever their order in the case, these give way to more particular parts.
_BREADTH = {"all": 0, "outer": 1, "holes": 1}


@dataclass(frozen=True, eq=False)
class _Term:
    species: int
    nodes: np.ndarray
    places: Places
    expression: sympy.Expr
    # The nodes' shares of the boundary, over their shares of the domain.
    density: np.ndarray
    # What an outflow knows of the boundary there.
    outwards: dict[sympy.Symbol, np.ndarray]


class Boundary:
    def __init__(self, pde: Equations, conditions: Conditions, space: Discretisation, places: Places) -> None:
        """The potentials of the form's flows are put into `places`."""
        self.pde = pde
        self._values: list[_Term] = []
        self._fluxes: list[_Term] = []
        masks = {name: facets_of(name, selection, pde, space) for name, selection in conditions.parts.items()}
        flows = {layer: _flow(layer, masks, space) for layer in pde.flows.values()}
        for layer, flow in flows.items():
            places[pde.place.index(layer.symbol)] = flow.potential
        entries = sorted(conditions.entries, key=lambda entry: _BREADTH.get(entry.part, 2))
        for index, entry in enumerate(entries):
            mask = masks[entry.part].copy()
            for later in entries[index + 1 :]:
                mask &= ~masks[later.part] | (later.species != entry.species)
            weights = space.boundary_weights(mask)
            nodes = np.flatnonzero(weights)
            outwards = {
                layer.normal_slope: flow.velocity * space.boundary_weights(mask & flow.ends)
                for layer, flow in flows.items()
                if entry.expression.has(layer.normal_slope)
            }
            if entry.expression.has(*NORMAL):
                outwards |= dict(zip(NORMAL, space.boundary_normals(mask), strict=False))
            outwards = {symbol: values[nodes] / weights[nodes] for symbol, values in outwards.items()}
            density = weights[nodes] / space.weights[nodes]
            term = _Term(entry.species, nodes, subset(places, nodes), entry.expression, density, outwards)
            if entry.is_dirichlet or entry.expression != 0:
                (self._values if entry.is_dirichlet else self._fluxes).append(term)
        self.open_species = conditions.open_species
        self.has_values = np.isin(np.arange(len(pde.species)), [term.species for term in self._values])
        self.has_any_values = bool(self._values)
        # Places in a flattened state.
        self.pinned = np.unique(
            np.concatenate([[], *(t.species * space.nodes + t.nodes for t in self._values)])
        ).astype(int)

    @property
    def is_closed(self) -> bool:
        """Whether nothing crosses it, and no value is prescribed."""
        return not self._values and not self._fluxes

    @functools.cached_property
    def fluxes_respond(self) -> bool:
        return any(term.expression.has(*self.pde.species) for term in self._fluxes)

    @functools.cached_property
    def values_respond(self) -> bool:
        return any(term.expression.has(*self.pde.species) for term in self._values)

    @functools.cached_property
    def values_are_smooth(self) -> bool:
        """Whether they are functions of place and time alone, whose rates of change `impose` can give."""
        return not self.values_respond and not any(has_jumps(term.expression, [TIME]) for term in self._values)

    def impose(self, state: np.ndarray, time: float, as_rates: bool = False) -> np.ndarray:
        # One value may use another that comes later.
        for term in self._values * (len(self._values) if self.values_respond else 1):
            expression = _time_derivative(term.expression) if as_rates else term.expression
            state[term.species, term.nodes] = self._evaluated(term, [expression], state, time)[:, 0]
        return state

    def value_slopes(self, state: np.ndarray, time: float) -> np.ndarray | None:
        """pinned × species"""
        if not self.values_respond:
            return None
        slopes = np.zeros((len(self.pinned), len(state)))
        for term in self._values:
            rows = np.searchsorted(self.pinned, term.species * state.shape[1] + term.nodes)
            slopes[rows] = self._evaluated(term, _slopes(term.expression, self.pde.species), state, time)
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def add_fluxes(self, state: np.ndarray, time: float, rate: np.ndarray, slopes: np.ndarray | None = None) -> None:
        """Add to the rate and, if it is given, to its Jacobian."""
        for term in self._fluxes:
            wanted = [term.expression, *(() if slopes is None else _slopes(term.expression, self.pde.species))]
            values = self._evaluated(term, wanted, state, time).T * term.density
            rate[term.species, term.nodes] += values[0]
            if slopes is not None:
                slopes[term.species][:, term.nodes] += np.nan_to_num(values[1:], posinf=0, neginf=0)

    def _evaluated(self, term: _Term, expressions: list[sympy.Expr], state: np.ndarray, time: float) -> np.ndarray:
        return evaluate_all(expressions, self.pde.values(state[:, term.nodes].T, term.places, time) | term.outwards)


@functools.lru_cache(maxsize=256)
def _slopes(expression: sympy.Expr, species: tuple[sympy.Symbol, ...]) -> list[sympy.Expr]:
    return jacobian([expression], species)[0]


def _time_derivative(expression: sympy.Expr) -> sympy.Expr:
    return _slopes(expression, (TIME,))[0]


def _flow(layer: CoefficientField, masks: dict[str, np.ndarray], space: Discretisation) -> Flow:
    with located(f"[parameters] {layer.name}"):
        ends = ([masks[name] if name in masks else space.meshed.part(name) for name in end] for end in layer.source)
        return potential_flow(space, *ends)


def facets_of(name: str, selection: sympy.Expr | None, pde: Equations, space: Discretisation) -> np.ndarray:
    meshed = space.meshed
    with located(f"[boundary.{name}]"):
        if selection is None:
            mask = meshed.part(name)
        elif selection.has(*(layer.symbol for layer in pde.fields)):
            raise InputError("where can use coordinates and constants, but not regions or fields.")
        else:
            places = places_at(meshed.facet_points.mean(axis=1), meshed.projection, selection.free_symbols)
            mask = evaluate_all([selection], pde.values(np.zeros(len(pde.species)), places))[:, 0] != 0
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
