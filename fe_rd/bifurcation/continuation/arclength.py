"""Pseudo-arclength continuation (Keller 1977).

From a point z₀ = (u₀, p₀) with the unit tangent t, a step of length s solves

    F(z) = 0,    ⟨t, z - z₀⟩ = s

by Newton's method, from the prediction z₀ + s t. So it passes through folds, where the parameter turns back.
"""

import bisect
from dataclasses import dataclass, replace

import numpy as np

from ..eigen.advection import TOO_SENSITIVE
from ..eigen.eigenpairs import Eigenpairs
from ..eigen.eigenvalues import rightmost
from ..steady.bordered import Bordered
from ..steady.equations import NoSolution, SteadyEquations
from ..steady.newton import corrected, travels
from ..steady.symmetry import Symmetries

_SHORTEST_STEP = 1e-6
# Radians between successive tangents. Beyond the second, the step may have jumped to another branch.
_WANTED_BEND, _MOST_BEND = 0.15, 0.35


@dataclass(frozen=True, eq=False)
class Point:
    """A steady state on a branch, with the branch's unit tangent and the rightmost eigenvalues there."""

    z: np.ndarray
    tangent: np.ndarray
    pairs: Eigenpairs


@dataclass
class Path:
    """The predictor and corrector of one branch. `sliding` counts the continuous symmetries that its patterns break."""

    equations: SteadyEquations
    symmetries: Symmetries
    sliding: int

    def held(self, z: np.ndarray) -> np.ndarray:
        """Return the directions in which the pattern at z slides."""
        return self.symmetries.held(z, self.sliding)

    def solved(self, guess: np.ndarray, normal: np.ndarray | None) -> np.ndarray:
        """Correct a guess within the plane with this normal, or without one at a fixed parameter."""
        return corrected(self.equations, guess, self.held(guess), normal)

    def tangent(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        """Compute the unit tangent at z that points the same way as `heading`."""
        tangent = Bordered(self.equations, z, self.held(z), heading).change(np.zeros(len(z) - 1), advance=1.0)
        length = self.equations.norm(tangent)
        if not 0 < length < np.inf:
            raise NoSolution("the branch has no tangent")
        return tangent / length

    def point(self, z: np.ndarray, tangent: np.ndarray, expected: int) -> Point:
        """Check that z is a sound steady state, and find its eigenvalues, of which about `expected` grow."""
        equations = self.equations
        held = self.held(z)
        equations.check_totals(z)
        if fault := equations.ill_posedness(z):
            raise NoSolution(fault)
        if travels(equations, z, held):
            raise NoSolution("the pattern travels or rotates, and so is not steady")
        pairs = rightmost(equations, z, held, 1, expected)
        if pairs.growing and not pairs.is_firm:
            raise NoSolution(TOO_SENSITIVE)
        return Point(z, tangent, replace(pairs, grew=expected))

    def step(self, start: Point, length: float) -> tuple[Point, float]:
        """Take a step of at most `length`. Return the new point, and a length for the next step."""
        equations = self.equations
        tangent = equations.unit(start.tangent)  # the scales may have grown
        while True:
            try:
                z = self._predict_and_correct(start.z, tangent, length)
                ahead = self.tangent(z, tangent)
                chord = equations.unit(z - start.z)
                bend = max(equations.norm(ahead - tangent), 1.5 * equations.norm(chord - tangent))
                if bend > _MOST_BEND:
                    raise NoSolution("the branch has a corner")
                point = self.point(z, ahead, start.pairs.growing)
                return point, length * float(np.clip(_WANTED_BEND / (bend + 1e-9), 0.5, 2))
            except NoSolution:
                length /= 3
                if length < _SHORTEST_STEP:
                    raise

    def _predict_and_correct(self, start: np.ndarray, tangent: np.ndarray, length: float) -> np.ndarray:
        """Solve for the next state. A step that would leave the range, or all but reach its end, stops there."""
        z = start + length * tangent
        if 0 < z[-1] + 0.01 * length * tangent[-1] < 1:
            z = self.solved(z, tangent)
            if 0 < z[-1] < 1:
                return z
        end = float(z[-1] > 0.5)
        if end == start[-1]:
            raise NoSolution("the branch turns straight out of the range")
        z = start + (z - start) * (end - start[-1]) / (z[-1] - start[-1])
        z[-1] = end
        return self.solved(z, None)


class Arc:
    """The branch between two points. A place on it is given as a share of the chord between them."""

    def __init__(self, path: Path, first: Point, last: Point, frozen: np.ndarray | None = None) -> None:
        """Span the points. Along `frozen` modes the states stay on the cubic, and need not be quite steady."""
        self.path = path
        self.first, self.last = first, last
        self._frozen = frozen
        self.length = path.equations.norm(last.z - first.z)
        self._normal = (last.z - first.z) / self.length
        self._bulges = [
            self.length * (end.tangent / path.equations.dot(end.tangent, self._normal) - self._normal)
            for end in (first, last)
        ]
        # What Newton's method has added to the cubic. Beside a branch point it needs so good a guess.
        self._shares = [0.0, 1.0]
        self._corrections = [0 * first.z, 0 * first.z]
        self._points = {0.0: first, 1.0: last}

    def cubic(self, share: float) -> np.ndarray:
        """Evaluate the Hermite cubic through the ends."""
        bulge = share * (1 - share) * ((1 - share) * self._bulges[0] - share * self._bulges[1])
        return self.first.z + share * self.length * self._normal + bulge

    def nearest(self, z: np.ndarray) -> float:
        """Project a point onto the chord, and return its share."""
        return float(self.path.equations.dot(z - self.first.z, self._normal)) / self.length

    def z(self, share: float) -> np.ndarray:
        """Solve for the steady state at a share of the chord."""
        after = bisect.bisect_left(self._shares, share)
        if self._shares[after] != share:
            weight = (share - self._shares[after - 1]) / (self._shares[after] - self._shares[after - 1])
            guess = self.cubic(share) + (1 - weight) * self._corrections[after - 1] + weight * self._corrections[after]
            held = self.path.held(guess) if self._frozen is None else np.vstack([self.path.held(guess), self._frozen])
            z = corrected(self.path.equations, guess, held, self._normal)
            if self.path.equations.norm(z - guess) > 0.1 * self.length:
                raise NoSolution("Newton's method leaves the branch")
            self._shares.insert(after, share)
            self._corrections.insert(after, z - self.cubic(share))
        return self.cubic(share) + self._corrections[after]

    def tangent(self, share: float) -> np.ndarray:
        """Return the branch's unit tangent."""
        if known := self._points.get(share):
            return known.tangent
        return self.path.tangent(self.z(share), self._normal) if self._frozen is None else self.heading(share)

    def heading(self, share: float) -> np.ndarray:
        """Return the cubic's unit tangent. At a branch point, the Jacobian's is any mixture of the two branches'."""
        return self.path.equations.unit(self.cubic(share + 1e-3) - self.cubic(share - 1e-3))

    def point(self, share: float) -> Point:
        """Return the steady state with its tangent and eigenvalues, which are computed once."""
        if share not in self._points:
            expected = max(self.first.pairs.growing, self.last.pairs.growing)
            self._points[share] = self.path.point(self.z(share), self.tangent(share), expected)
        return self._points[share]

    def part(self, low: float, high: float) -> "Arc":
        """Return the arc between two shares of this one."""
        return Arc(self.path, self.point(low), self.point(high))
