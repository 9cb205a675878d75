"""Branch switching by the Lyapunov-Schmidt reduction (Golubitsky and Schaeffer 1985).

Let the rows of Φ span the m modes that are neutral there. A steady state at a small distance along Φᵀa, and δ further
along the old branch, solves the m reduced equations

    δ L a + N(a) = 0,    |a| = 1.

N is fitted as a quadratic and a cubic form to the true residual, so it needs no higher derivative of the model. Its
roots are found from many starts, and one is kept of each set that a symmetry of the problem turns into each other.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from ...expressions.names import POSITION
from ...solver.discrete.stochastic.noise import noise
from ..steady.bordered import Bordered
from ..steady.equations import NoSolution, SteadyEquations
from .arclength import Path
from .bifurcations import BESIDE, Bifurcation

MOST_MODES = 8
_STARTS_PER_MODE = 40
_ALIKE = 0.03  # how far the mesh may make the moments of symmetric copies differ


@dataclass(frozen=True, eq=False)
class Departure:
    """A way of leaving a branch point.

    Attributes:
        direction: A critical mode of unit length.
        normal: The normal of the plane in which the guess is corrected. That plane runs beside the old branch, which
            may itself move along the mode.
        guess: The predicted first point of the new branch.
    """

    direction: np.ndarray
    normal: np.ndarray
    guess: np.ndarray


def departures(path: Path, origin: Bifurcation) -> list[list[Departure]]:
    """List the new branches. Each has two halves, or only one if the other is its mirror image."""
    equations = path.equations
    z = origin.point.z
    if origin.is_tip:
        along = np.append(0 * z[:-1], 1.0)
        return [[Departure(sign * along, sign * along, z + sign * BESIDE * along) for sign in (1, -1)]]
    kernel = np.pad(_reproducible_basis(equations, equations.orthonormal(origin.kernel)), ((0, 0), (0, 1)))
    reduced = _Reduction(path, z, origin.point.tangent, kernel)
    branches: list[list[Departure]] = []
    taken: list[tuple[np.ndarray, float]] = []
    # A coefficient that varies can break a symmetry that the modes still have. It shows in their offsets.
    is_even = equations.setup.pde.symbols.isdisjoint(POSITION)
    for root in reduced.roots():
        halves = []
        for amplitudes in (root, reduced.root_near(-root)):
            if amplitudes is None:
                continue
            direction = amplitudes @ kernel
            offset = reduced.offset(amplitudes)
            moments = invariants(equations, z, direction)
            if not any(are_alike(moments, other) and (is_even or _are_close(offset, its)) for other, its in taken):
                taken.append((moments, offset))
                normal = direction - equations.dot(direction, reduced.along) * reduced.along
                guess = z + BESIDE * direction + offset * reduced.along
                halves.append(Departure(direction, equations.unit(normal), guess))
        if halves:
            branches.append(halves)
    if not branches:
        raise NoSolution("no direction was found in which one leaves")
    # A motion turns each mixture of a pair of modes into every other, however much the mesh makes them differ.
    broken_by = path.symmetries.broken_by
    is_turning_pair = len(kernel) == 2 and all(broken_by(z[:-1], mode[:-1]) > broken_by(z[:-1]) for mode in kernel)
    return branches[:1] if is_turning_pair else branches


def _reproducible_basis(equations: SteadyEquations, basis: np.ndarray) -> np.ndarray:
    """Rotate a basis into one that rounding does not choose, so that the points' numbers are reproducible."""
    numbers = equations.nodes.numbers
    probes = [
        np.concatenate([scale * noise(seed, index, numbers) for index, scale in enumerate(equations.scales)])
        for seed in range(len(basis))
    ]
    turn, triangle = np.linalg.qr(equations.dot(basis, np.array(probes)))
    return (turn * np.where(np.diag(triangle) < 0, -1, 1)).T @ basis


def invariants(equations: SteadyEquations, z: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Compute moments of a unit direction from z, which no symmetry of the problem changes."""
    nodes = equations.nodes
    points = nodes.points
    scales = equations.scales[:, None]
    arms = np.delete((points - nodes.means(points.T)).T, equations.setup.space.periodic_axes, axis=0)
    reach = np.sum(arms**2, axis=0) / (max(equations.system.problem.bounds.size) / 2) ** 2
    weights = np.vstack([np.ones(len(points)), equations.state(z) / scales, reach])
    mode = equations.state(direction) / scales
    mode /= np.sqrt(nodes.means(mode**2) + 1e-6)[:, None]
    moments = nodes.means(np.array([mode, mode**2, mode**3, mode**4])[:, :, None] * weights).ravel()
    # The high modes of an interval differ from their negatives only in what happens at the ends.
    return np.append(moments, nodes.means(mode * reach**40) / (nodes.means(reach[None] ** 40) + 1e-300) / 10)


def are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether two sets of invariants belong to symmetric copies of one direction."""
    return np.allclose(first, second, rtol=_ALIKE, atol=_ALIKE)


def _are_close(first: float, second: float) -> bool:
    """Tell whether two offsets δ agree. The mesh adds a little to them, in proportion to the distance."""
    return abs(first - second) <= 0.1 * max(abs(first), abs(second)) + 0.01 * BESIDE


class _Reduction:
    """The reduced equations δ L a + N(a) = 0 at a branch point. `along` is the old branch's unit tangent."""

    def __init__(self, path: Path, z: np.ndarray, tangent: np.ndarray, kernel: np.ndarray) -> None:
        self._equations = equations = path.equations
        self._z = z
        self._kernel = kernel
        self._random = np.random.default_rng(0)
        self._jacobian = Bordered(equations, z, np.vstack([path.held(z), kernel[:, :-1]]))
        self.along = equations.unit(tangent)
        modes = len(kernel)
        terms = [term for degree in (2, 3) for term in itertools.combinations_with_replacement(range(modes), degree)]
        self._powers = np.array([np.bincount(term, minlength=modes) for term in terms])
        samples = self._directions(len(terms))
        samples = np.vstack([samples, -samples])
        centre = self._residual(np.zeros(modes), 0.0)
        values = [self._residual(sample, 0.0) - centre for sample in samples]
        nudge = 1e-4  # L is a mixed second derivative, by central differences
        linear = [
            sum(a * b * self._residual(a * unit, b * nudge) for a in (1, -1) for b in (1, -1)) / (4 * nudge)
            for unit in np.eye(modes)
        ]
        forms = np.linalg.lstsq(self._monomials(samples), np.array(values), rcond=None)[0]
        # So that the equations read δ a = monomials(a) · coefficients.
        self._coefficients = -forms @ np.linalg.pinv(np.array(linear))

    def roots(self) -> list[np.ndarray]:
        """Find the distinct solutions a, in the order of their offsets' magnitude."""
        modes = len(self._kernel)
        starts = np.ones((1, 1)) if modes == 1 else self._directions(_STARTS_PER_MODE * modes)
        distinct = {np.round(root, 3).tobytes(): root for root in map(self.root_near, starts) if root is not None}
        return sorted(distinct.values(), key=lambda root: abs(self.offset(root)))

    def offset(self, amplitudes: np.ndarray) -> float:
        """Return δ for a solution a."""
        return float(self._monomials(amplitudes) @ self._coefficients @ amplitudes)

    def root_near(self, a: np.ndarray) -> np.ndarray | None:
        """Apply Newton's method on the unit sphere. Along a continuous symmetry it has nothing to solve, and stays."""
        size = np.abs(self._coefficients).max()
        for _ in range(40):
            misfit = self._misfit(a)
            slopes = np.array([(self._misfit(a + 1e-6 * unit) - misfit) / 1e-6 for unit in np.eye(len(a))]).T
            step = np.linalg.lstsq(slopes, -misfit, rcond=1e-3)[0]
            if np.linalg.norm(misfit) <= 1e-7 * size or np.linalg.norm(step) < 1e-7:
                return a if np.linalg.norm(misfit) <= 1e-2 * size else None
            a = a + step * min(1.0, 0.3 / np.linalg.norm(step))
            a /= np.linalg.norm(a)
        return None

    def _misfit(self, a: np.ndarray) -> np.ndarray:
        """Return the part of -L⁻¹ N(a) that is not parallel to a."""
        a = a / np.linalg.norm(a)
        pull = self._monomials(a) @ self._coefficients
        return pull - (pull @ a) * a

    def _monomials(self, a: np.ndarray) -> np.ndarray:
        return np.prod(a[..., None, :] ** self._powers, axis=-1)

    def _directions(self, count: int) -> np.ndarray:
        """Draw random unit vectors of amplitudes."""
        directions = self._random.normal(size=(count, len(self._kernel)))
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def _residual(self, amplitudes: np.ndarray, offset: float) -> np.ndarray:
        """Solve the equations orthogonal to the kernel, and return the residual that is left along it."""
        equations = self._equations
        z = self._z + BESIDE * amplitudes @ self._kernel + offset * self.along
        for _ in range(6):
            rate, excess = equations.residual(z)
            step = self._jacobian.change(self._jacobian.unbalanced(rate), excess)
            z = z + step
            if equations.norm(step) < 1e-12:
                break
        left = equations.dot(self._kernel[:, :-1], equations.residual(z)[0])
        if not np.isfinite(left).all():
            raise NoSolution("the equations are not finite beside it")
        return left
