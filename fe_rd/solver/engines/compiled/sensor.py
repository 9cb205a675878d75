"""The sensor α, which is 1 at an extremum that the mesh does not resolve, and exactly 0 wherever a species is smooth.

With δ the difference along an edge, L the Laplacian less its flux through the boundary, and w the edges' shares,

    rise, fall = Σ w δu² over the edges that go up, and down        tilt = (rise - fall) / (rise + fall + floor²)
    ρ² = Σ w (δx² δL / degree)² / (rise + fall + floor²)            α = smoothstep(ρ²) smoothstep(tilt²)

The tilt is ±1 at an extremum. For a wave, ρ is about (k δx)² at any phase; at the foot of a front it is about 1 on any
mesh. For a density, α also goes to 1 just below zero, since a flow that spreads can drain a node smoothly.
α can be differentiated, as in Badia and Bonilla (2017), so that Newton's method applies.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from ...discrete.dirichlet import Dirichlet
from ...discrete.edges import Edges, least_squares_slopes
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.advection import Advection, dips, is_driven
from ...discrete.statistics import Measures
from .vectors import CompiledVectors

# Rows of c/sensor.c.
VALUE, CURVATURE, SENSOR, CHANGE, CURVATURE_CHANGE, SENSOR_CHANGE = range(6)
ROWS = 10

# tests/solver/test_upwinding.py holds the undershoots and the orders that these constants give.
_SMOOTH = 0.35  # the ρ at which the sensor begins
_ROUGH = 0.8  # and at which it is fully on
_LENIENCY = 2.0  # on both, at degrees that resolve shorter waves, until the species has proved rough
_SLOPING = 0.2  # the tilt² at which it begins
_LEAST_SHARE = 0.2  # of an edge's plain share
# The floors by degree, as shares of the range. Above degree 1 even a smooth wave carries a ripple of order h², and to
# upwind that would flatten its crest. So small ripples are left alone, unless the species has large ones too.
_FLOOR = {1: 1e-4, 2: 2e-2, 3: 5e-3, 4: 5e-3}
_FLOOR_IF_DRIVEN = 2e-2
_FLOOR_IF_ROUGH = {1: 4e-5, 2: 3e-4, 3: 3e-4, 4: 3e-4}
# As shares of a density's range: the depths below zero at which the sensor begins, and is fully on.
_SHALLOW = 5e-5
_DEEP = 4e-4
_REACH = 2.0
# As shares of a species' size: the noise that is left alone if it is driven and its range is faint; the least range.
_NOISE = 0.01
_FAINT = 0.2
_ROUNDING = 1e-4
_MOST_COURANT = 5.0
_NEGLIGIBLE = 1e-3  # a sensor whose derivative the linear solves can do without


class Sensor:
    """That of one species, in `rows` of a padded array. Call `bind` first.

    A species that others drive follows their extrema, however faint, and may cross many cells in a step. Upwinding
    would then make fast waves which keep the steps short. So it is only watched, until it dips below zero, or
    oscillates while the steps are short anyway.
    """

    def __init__(
        self, vectors: CompiledVectors, kernels: Mapping[str, Callable[..., Any]], weights: np.ndarray, rows: np.ndarray
    ) -> None:
        self._vectors = vectors
        self._kernels = kernels
        self._operands = (*vectors.sliced.layout, weights)
        self._rows = rows
        self._own = vectors.sliced.own(rows)
        self._exchange = vectors.sliced.exchange(rows[:1])
        self._floor = 1.0
        # Whether α counts anywhere in the last state, and what else that showed.
        self.is_on = False
        self._is_rough = False
        self._is_dipping = False

    def bind(self, problem: DiscreteProblem, species: int) -> None:
        pde = problem.pde
        self._kind = problem.upwinded[species]
        self._is_density = np.broadcast_to(problem.are_densities, len(pde.species))[species]
        self._is_density &= species not in problem.signed
        self._is_driven = is_driven(pde, species)
        self.only_watches = self._kind is Advection.STRONG and (self._is_driven or problem.nodes.degree > 1)

    def look_at(self, values: np.ndarray, measures: Measures) -> None:
        """Work out α."""
        kind = self._kind
        span = max(measures.max - measures.min, _ROUNDING * measures.size, 1e-290)
        floor = self._relative_floor(measures.size / span)
        self._floor = floor * span
        self._curve(VALUE, values)
        # Steps would have to resolve each node's dip. So once there are any, the sensor comes on well before.
        reach = _REACH / self._vectors.nodes.degree**0.5 if kind >= Advection.DIPPING else 0
        margins = (_SHALLOW / floor, _DEEP / floor, reach) if self._is_density else (1e99, 1e100, 0)
        largest = np.zeros(2)
        is_lenient = kind is not Advection.ROUGH and self._vectors.nodes.degree > 2
        ratios = np.array([_SMOOTH, _ROUGH]) * (_LENIENCY if is_lenient else 1)
        self._kernels["sense"](*self._operands, *ratios**2, _SLOPING, *margins, self._rows, largest)
        self._vectors.nodes.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        self._rows[SENSOR_CHANGE] = 0
        self._fetch(SENSOR)
        if self.only_watches:
            self._rows[SENSOR] = 0
        self.is_on = largest[0] > _NEGLIGIBLE and not self.only_watches
        self._is_rough = largest[1] > (_NEGLIGIBLE if kind is Advection.ROUGH else 0.5)
        self._is_dipping = self._is_density and (kind is Advection.DIPPING or dips(measures))

    def judged(self, values: np.ndarray, courant: float) -> Advection:
        """Say what the values last looked at show, in a run whose steps cross so many nodes."""
        # A sharp extremum may be the reactions' doing, but not an oscillation from node to node.
        is_in_doubt = self._is_driven and self.only_watches
        if self._is_rough and (not is_in_doubt or (courant < _MOST_COURANT and self._oscillation(values) > 1)):
            return Advection.ROUGH
        return Advection.DIPPING if self._is_dipping else Advection.STRONG

    def respond_to(self, change: np.ndarray) -> None:
        """Work out how α changes with the values."""
        self._curve(CHANGE, change)
        self._kernels["sense_change"](*self._operands, self._rows)
        self._fetch(SENSOR_CHANGE)

    def _relative_floor(self, size: float) -> float:
        """Return the floor for a species of this size, both in units of its range."""
        degree = self._vectors.nodes.degree
        noise = _NOISE * max(0, size - 1 / _FAINT) if self._is_driven else 0
        if self._kind is Advection.ROUGH:
            return _FLOOR_IF_ROUGH[degree] + noise
        return (_FLOOR_IF_DRIVEN if self._is_driven else _FLOOR[degree]) + noise

    def _oscillation(self, values: np.ndarray) -> float:
        """Filter out the part that alternates from node to node, and return its height in units of the floor."""
        nodes = self._vectors.nodes
        for _ in range(4):
            self._curve(CHANGE, values)
            values = self._floor * self._own[CURVATURE_CHANGE] / (2 * self._vectors.edges.row_sums * nodes.spacing**2)
        return nodes.largest(np.abs(values)) / self._floor

    def _curve(self, row: int, values: np.ndarray) -> None:
        np.multiply(values, 1 / self._floor, out=self._own[row])
        self._fetch(row)
        self._kernels["curvature"](*self._operands, row, self._rows)
        self._fetch(row + 1)

    def _fetch(self, row: int) -> None:
        self._vectors.kernels["fetch_halo"](self._exchange.address, self._rows[row])


def sensor_weights(problem: DiscreteProblem) -> np.ndarray:
    """Return the weights of the edges in L, in rise and fall, and in ρ."""
    edges = problem.edges
    nodes = problem.nodes
    # In units of the spacing, since their higher powers could overflow.
    ways = edges.vectors(nodes.points, {axis: problem.bounds.size[axis] for axis in problem.periodic_axes})
    ways /= nodes.spacing
    weights = edges.weights * nodes.spacing**2
    squares = np.sum(ways**2, axis=0)
    # At the boundary the Laplacian holds the outward slope.
    curving = weights * _balance(edges, weights, ways)
    near = _shares(edges, np.abs(weights), ways)
    # The tilt counts far neighbours as much as near ones, or upwinding's own ripples would keep it on along a slope.
    shares = _shares(edges, np.abs(weights) * squares, ways)
    stretch = np.bincount(edges.rows, shares * squares) / np.bincount(edges.rows, near * squares)
    # A Dirichlet value is an extremum on any slope, and needs no help.
    dirichlet = Dirichlet(problem)
    stretch[dirichlet.nodes[np.isin(dirichlet.species, list(problem.upwinded))]] = 0
    return np.array([curving, shares, stretch[edges.rows] * near * (squares / nodes.degree) ** 2])


def _shares(edges: Edges, weights: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """Make weights add up to 1 at each node, and balance them so that unequal edges give a straight line no tilt."""
    squares = np.sum(ways**2, axis=0)
    shares = weights * np.maximum(_balance(edges, weights * squares, ways / np.sqrt(squares + 1e-300)), _LEAST_SHARE)
    return shares / np.bincount(edges.rows, shares)[edges.rows]


def _balance(edges: Edges, weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Find factors on the weights with which each node's weighted sum of vectors is zero."""
    return 1 - np.sum(least_squares_slopes(edges, weights, vectors, 1.0)[:, edges.rows] * vectors, axis=0)
