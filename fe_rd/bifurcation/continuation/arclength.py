"""Pseudo-arclength steps along a branch, and the points between two of them."""

import bisect
from dataclasses import dataclass

import numpy as np

from ..eigen.advection import TOO_SENSITIVE
from ..eigen.eigenpairs import Eigenpairs
from ..eigen.eigenvalues import rightmost
from ..steady.bordered import Bordered
from ..steady.equations import NoSolution, SteadyEquations
from ..steady.newton import corrected, travels
from ..steady.symmetry import Symmetries

_SHORTEST = 1e-6
# Radians between successive tangents. Beyond the second, the step may have jumped to another branch.
_WANTED_BEND, _MOST_BEND = 0.15, 0.35


@dataclass(frozen=True, eq=False)
class Point:
    z: np.ndarray
    tangent: np.ndarray
    pairs: Eigenpairs


class Path:
    """One branch, whose patterns slide in so many directions."""

    def __init__(self, equations: SteadyEquations, symmetries: Symmetries, sliding: int) -> None:
        self.equations, self.symmetries, self.sliding = equations, symmetries, sliding

    def held(self, z: np.ndarray) -> np.ndarray:
        return self.symmetries.held(z, self.sliding)

    def solved(self, guess: np.ndarray, normal: np.ndarray | None) -> np.ndarray:
        return corrected(self.equations, guess, self.held(guess), normal)

    def tangent(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        tangent = Bordered(self.equations, z, self.held(z), heading).change(np.zeros(len(z) - 1), advance=1.0)
        if not 0 < (length := self.equations.norm(tangent)) < np.inf:
            raise NoSolution("the branch has no tangent")
        return tangent / length

    def point(self, z: np.ndarray, tangent: np.ndarray, expected: int) -> Point:
        equations, held = self.equations, self.held(z)
        equations.check_totals(z)
        if fault := equations.ill_posedness(z):
            raise NoSolution(fault)
        if travels(equations, z, held):
            raise NoSolution("the pattern travels or rotates, and so is not steady")
        pairs = rightmost(equations, z, held, 1, expected)
        if pairs.growing and not pairs.is_firm:
            raise NoSolution(TOO_SENSITIVE)
        return Point(z, tangent, pairs)

    def step(self, start: Point, length: float) -> tuple[Point, float]:
        """The next point, which may be nearer than `length`, and a length for the step after it."""
        equations = self.equations
        tangent = start.tangent / equations.norm(start.tangent)  # the scales may have grown
        while True:
            try:
                z = self._ahead(start.z, tangent, length)
                ahead = self.tangent(z, tangent)
                chord = (z - start.z) / equations.norm(z - start.z)
                bend = max(equations.norm(ahead - tangent), 1.5 * equations.norm(chord - tangent))
                if bend > _MOST_BEND:
                    raise NoSolution("the branch has a corner")
                point = self.point(z, ahead, start.pairs.growing)
                return point, length * float(np.clip(_WANTED_BEND / (bend + 1e-9), 0.5, 2))
            except NoSolution:
                if (length := length / 3) < _SHORTEST:
                    raise

    def _ahead(self, start: np.ndarray, tangent: np.ndarray, length: float) -> np.ndarray:
        """A step that would leave the range, or all but reach its end, stops there."""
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
    """The branch between two points, by the share of the chord between them."""

    def __init__(self, path: Path, first: Point, last: Point, frozen: np.ndarray | None = None) -> None:
        """Along the `frozen` modes, the points stay on the cubic through the ends, and need not be quite steady."""
        self.path, self.first, self.last, self._frozen = path, first, last, frozen
        self.length = path.equations.norm(last.z - first.z)
        self._normal = (last.z - first.z) / self.length
        self._bows = [
            self.length * (end.tangent / path.equations.dot(end.tangent, self._normal) - self._normal)
            for end in (first, last)
        ]
        # What Newton's method has added to the cubic. Beside a branch point it needs so good a guess.
        self._shares, self._misses = [0.0, 1.0], [0 * first.z, 0 * first.z]
        self._points = {0.0: first, 1.0: last}

    def cubic(self, share: float) -> np.ndarray:
        bow = share * (1 - share) * ((1 - share) * self._bows[0] - share * self._bows[1])
        return self.first.z + share * self.length * self._normal + bow

    def nearest(self, z: np.ndarray) -> float:
        return float(self.path.equations.dot(z - self.first.z, self._normal)) / self.length

    def z(self, share: float) -> np.ndarray:
        after = bisect.bisect_left(self._shares, share)
        if self._shares[after] != share:
            weight = (share - self._shares[after - 1]) / (self._shares[after] - self._shares[after - 1])
            guess = self.cubic(share) + (1 - weight) * self._misses[after - 1] + weight * self._misses[after]
            held = self.path.held(guess) if self._frozen is None else np.vstack([self.path.held(guess), self._frozen])
            z = corrected(self.path.equations, guess, held, self._normal)
            if self.path.equations.norm(z - guess) > 0.1 * self.length:
                raise NoSolution("Newton's method leaves the branch")
            self._shares.insert(after, share)
            self._misses.insert(after, z - self.cubic(share))
        return self.cubic(share) + self._misses[after]

    def tangent(self, share: float) -> np.ndarray:
        if known := self._points.get(share):
            return known.tangent
        return self.path.tangent(self.z(share), self._normal) if self._frozen is None else self.heading(share)

    def heading(self, share: float) -> np.ndarray:
        """The cubic's tangent. At a branch point, the Jacobian's is any mixture of the two branches'."""
        chord = self.cubic(share + 1e-3) - self.cubic(share - 1e-3)
        return chord / self.path.equations.norm(chord)

    def point(self, share: float) -> Point:
        if share not in self._points:
            expected = max(self.first.pairs.growing, self.last.pairs.growing)
            self._points[share] = self.path.point(self.z(share), self.tangent(share), expected)
        return self._points[share]

    def part(self, low: float, high: float) -> "Arc":
        return Arc(self.path, self.point(low), self.point(high))
