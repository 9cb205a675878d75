"""Shifts and rotations that turn one steady pattern into another.

They make the Jacobian singular, so Newton's method and the eigenvalues work across them. A mesh breaks them slightly,
which would otherwise show as an eigenvalue of either sign.
"""

import itertools

import numpy as np

from ...expressions.names import POSITION
from ...expressions.numeric import evaluate_all
from ...problem.domain.shapes import Round
from ...problem.equations import Equations
from ...run.prepare.run import Run
from .equations import SteadyEquations

# A pattern that a motion changes by less than this share of its gradient is symmetric but for the mesh.
_UNMOVED = 0.03
_UNIFORM = 1e-5


class Symmetries:
    def __init__(self, equations: SteadyEquations) -> None:
        self._equations, run = equations, equations.run
        space = run.discretisation
        self._velocities = _velocities(run, equations.ordinary_pdes[0])
        if self._velocities:
            stiffness = space.stiffness()
            self._links = space.links(stiffness, [stiffness.data, *range(space.points.shape[1])])

    def moves(self, vector: np.ndarray) -> np.ndarray:
        """How a flattened state changes under each motion."""
        return self._along(self._gradient(vector)) if self._velocities else np.empty((0, len(vector)))

    def broken_by(self, *vectors: np.ndarray) -> int:
        """The number of independent motions that change any of the flattened states."""
        equations, squares = self._equations, np.zeros((len(self._velocities),) * 2)
        for vector in vectors if self._velocities else ():
            gradient = self._gradient(vector)
            steepness = np.linalg.norm([equations.norm(part.ravel()) for part in gradient])
            if steepness * max(equations.run.bounds.size) > _UNIFORM:
                moves = self._along(gradient) / steepness
                squares += equations.dot(moves, moves)
        return int(np.sum(np.linalg.eigvalsh(squares) > _UNMOVED**2))

    def held(self, z: np.ndarray, count: int | None = None) -> np.ndarray:
        """Orthonormal directions in which the pattern slides."""
        count = self.broken_by(z[:-1]) if count is None else count
        return self._equations.orthonormal(self.moves(z[:-1]), count) if count else np.empty((0, len(z) - 1))

    def _along(self, gradient: np.ndarray) -> np.ndarray:
        moves = np.array([np.einsum("dn,dsn->sn", velocity, gradient).ravel() for velocity in self._velocities])
        moves[:, self._equations.system.algebra.pinned] = 0
        return moves

    def _gradient(self, vector: np.ndarray) -> np.ndarray:
        """axes × species × nodes, as in solver/link_code.py."""
        links, fields = self._links, vector.reshape(len(self._equations.scales), -1)
        changes = [links.with_halo(field)[links.columns] - field[links.rows] for field in fields]
        return np.array(
            [
                [np.bincount(links.rows, stencil * change / 2, fields.shape[1]) for change in changes]
                for stencil in links.stencils[1:]
            ]
        )


def _velocities(run: Run, pde: Equations) -> list[np.ndarray]:
    """Of each motion that leaves the problem as it is, as axes × nodes, with a greatest speed of about 1."""
    points, shape = run.discretisation.points, run.recipe.geometry
    symbols, dimension = pde.symbols | run.conditions.symbols, points.shape[1]
    if not symbols.isdisjoint(pde.place[len(POSITION) :]):
        return []
    axes = [axis for axis in run.recipe.periodic_axes(dimension) if POSITION[axis] not in symbols]
    velocities = [np.outer(np.eye(dimension)[axis], np.ones(len(points))) for axis in axes]
    is_round = isinstance(shape, Round) and (shape.name != "ellipse" or shape.radii[0] == shape.radii[1])
    has_whole_parts = all(
        name in ("all", "outer", "holes") and not where for name, where in run.conditions.parts.items()
    )
    if not isinstance(shape, Round) or not is_round or not has_whole_parts or pde.directions:
        return velocities
    arms = (points - shape.origin).T
    for first, second in itertools.combinations(range(2 if shape.name == "torus" else dimension), 2):
        turn = np.zeros((dimension, dimension))
        turn[first, second], turn[second, first] = -1, 1
        turned = arms + np.sin(1) * turn @ arms + (1 - np.cos(1)) * turn @ turn @ arms
        if all(run.comm.allgather(_is_same(pde, points, turned.T + shape.origin))):
            velocities.append(turn @ arms / max(shape.radii))
    return velocities


def _is_same(pde: Equations, here: np.ndarray, there: np.ndarray) -> bool:
    entries = [entry for entry in pde.entries if entry.has(*POSITION)]
    state, means = 0.7 + 0.13 * np.arange(len(pde.species)), dict.fromkeys(pde.means, 0.6)
    first, second = (evaluate_all(entries, pde.values(state, points.T) | means) for points in (here, there))
    return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)
