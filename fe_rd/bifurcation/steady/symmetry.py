"""Continuous symmetries: the translations and rotations that turn one steady pattern into another.

A motion with the velocity v changes a pattern u by v·∇u, which is a null vector of the Jacobian. So Newton's method
and the eigenvalues work orthogonally to it, under the phase condition ⟨v·∇u, δ⟩ = 0. A mesh breaks the symmetries
slightly, which would otherwise show as an eigenvalue of either sign.
"""

import itertools

import numpy as np

from ...expressions.names import POSITION
from ...expressions.numeric import evaluate_all
from ...problem.domain.shapes import Round
from ...problem.equations import Equations
from .equations import SteadyEquations
from .parametrised import Setup

# A pattern that a motion changes by less than this share of its gradient is symmetric but for the mesh.
_UNMOVED = 0.03
_UNIFORM = 1e-5  # a state that varies less across the domain has no pattern
_WHOLE_PARTS = ("all", "outer", "holes")  # of a round domain's boundary


class Symmetries:
    """The motions that leave the domain, the equations and the boundary conditions as they are."""

    def __init__(self, equations: SteadyEquations) -> None:
        self._equations = equations
        self._velocities = _velocities(equations.setup, equations.generic_pdes[0])
        if self._velocities:
            space = equations.setup.space
            stiffness = space.stiffness()
            self._edges = space.edges_of(stiffness, [stiffness.data, *range(space.nodes.points.shape[1])])

    def moves(self, vector: np.ndarray) -> np.ndarray:
        """Return v·∇u for a flattened state u, with a row for each motion."""
        return self._along(self._gradient(vector)) if self._velocities else np.empty((0, len(vector)))

    def broken_by(self, *vectors: np.ndarray) -> int:
        """Count the independent motions that change any of the flattened states."""
        equations = self._equations
        squares = np.zeros((len(self._velocities),) * 2)
        for vector in vectors if self._velocities else ():
            gradient = self._gradient(vector)
            steepness = np.linalg.norm([equations.norm(part.ravel()) for part in gradient])
            if steepness * max(equations.system.problem.bounds.size) > _UNIFORM:
                moves = self._along(gradient) / steepness
                squares += equations.dot(moves, moves)
        return int(np.sum(np.linalg.eigvalsh(squares) > _UNMOVED**2))

    def held(self, z: np.ndarray, count: int | None = None) -> np.ndarray:
        """Return orthonormal directions in which the pattern slides: `count` of them, or by default all."""
        count = self.broken_by(z[:-1]) if count is None else count
        return self._equations.orthonormal(self.moves(z[:-1]), count) if count else np.empty((0, len(z) - 1))

    def _along(self, gradient: np.ndarray) -> np.ndarray:
        """Contract a gradient with each motion's velocity. Dirichlet nodes do not move."""
        moves = np.array([np.einsum("dn,dsn->sn", velocity, gradient).ravel() for velocity in self._velocities])
        moves[:, self._equations.system.dirichlet.places] = 0
        return moves

    def _gradient(self, vector: np.ndarray) -> np.ndarray:
        """Recover the gradient at the nodes from the differences along the edges, as axes × species × nodes."""
        edges = self._edges
        fields = vector.reshape(len(self._equations.scales), -1)
        changes = [edges.with_halo(field)[edges.columns] - field[edges.rows] for field in fields]
        return np.array(
            [
                [np.bincount(edges.rows, stencil * change / 2, fields.shape[1]) for change in changes]
                for stencil in edges.stencils[1:]
            ]
        )


def _velocities(setup: Setup, pde: Equations) -> list[np.ndarray]:
    """Return the velocity of each motion that is a symmetry, as axes × nodes, with a greatest speed of about 1."""
    points = setup.space.nodes.points
    dimension = points.shape[1]
    symbols = pde.symbols | setup.conditions.symbols
    if not symbols.isdisjoint(pde.place[len(POSITION) :]):
        return []
    axes = [axis for axis in setup.space.periodic_axes if POSITION[axis] not in symbols]
    velocities = [np.outer(np.eye(dimension)[axis], np.ones(len(points))) for axis in axes]
    shape = setup.recipe.geometry
    if not isinstance(shape, Round) or (shape.name == "ellipse" and shape.radii[0] != shape.radii[1]):
        return velocities
    if pde.directions or any(where or name not in _WHOLE_PARTS for name, where in setup.conditions.parts.items()):
        return velocities
    arms = (points - shape.origin).T
    for first, second in itertools.combinations(range(2 if shape.name == "torus" else dimension), 2):
        turn = np.zeros((dimension, dimension))
        turn[first, second], turn[second, first] = -1, 1
        # Rodrigues' formula, for one radian.
        turned = arms + np.sin(1) * turn @ arms + (1 - np.cos(1)) * turn @ turn @ arms
        if all(setup.space.comm.allgather(_is_same(pde, points, turned.T + shape.origin))):
            velocities.append(turn @ arms / max(shape.radii))
    return velocities


def _is_same(pde: Equations, here: np.ndarray, there: np.ndarray) -> bool:
    """Tell whether the equations' coefficients agree at two sets of points, for an arbitrary state."""
    entries = [entry for entry in pde.entries if entry.has(*POSITION)]
    state = 0.7 + 0.13 * np.arange(len(pde.species))
    means = dict.fromkeys(pde.means, 0.6)
    first, second = (evaluate_all(entries, pde.values(state, points.T) | means) for points in (here, there))
    return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)
