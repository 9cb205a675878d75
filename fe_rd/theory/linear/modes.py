"""The eigenmodes of the Laplacian, -Δφ = k²φ, on the shapes where variables separate (Courant and Hilbert 1953)."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass

import numpy as np

from ...problem.domain.shapes import SIDES, Block, Round
from ...problem.terms.term import Axes
from ..bracketing import bisect

# Points, linear cells, the cells' type, and a mode's values at the points.
Picture = tuple[np.ndarray, np.ndarray, str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Modes:
    """A domain's lowest modes, in order of k² and repeated by multiplicity."""

    k2: np.ndarray
    # The wave numbers that name each mode, or None where there is no formula.
    indices: np.ndarray | None
    # No mode below this k² is missing.
    complete_to: float

    def label(self, index: int) -> str:
        """Name a mode by its wave numbers or, if it has none, by its index."""
        return f"no. {index}" if self.indices is None else f"({', '.join(map(str, self.indices[index]))})"


class Spectrum(ABC):
    """A domain's modes, which are computed only as far as they are asked for."""

    most_modes: int
    _known: Modes | None = None

    @abstractmethod
    def _compute(self, limit: float) -> Modes:
        """Compute all modes with k² up to `limit`."""

    @abstractmethod
    def k2_of_count(self, count: int) -> float:
        """Estimate the k² below which there are so many modes."""

    @abstractmethod
    def picture(self, modes: Modes, index: int) -> Picture:
        """Sample one mode for drawing."""

    def suits(self, axes: Iterable[Axes]) -> bool:
        """Say whether these modes are also those of advection and anisotropic diffusion along the given axes."""
        return not any(axes)

    def is_quick_up_to(self, k2: float) -> bool:
        """Say whether the modes up to `k2` take no more than a second or two."""
        return True

    def wave_vectors(self, modes: Modes) -> np.ndarray:
        """Return each mode's wave vector as a row."""
        raise NotImplementedError("only a block's modes are plane waves")

    def up_to(self, k2: float) -> Modes:
        """Return at least the modes up to `k2`, as far as `most_modes` allows, and always a few."""
        ceiling = self.k2_of_count(self.most_modes)
        if self._known is None or self._known.complete_to < min(k2, ceiling):
            self._known = self._compute(min(max(1.5 * k2, self.k2_of_count(8)), ceiling))
        return self._known

    def mode_between(self, low: float, high: float) -> float | None:
        """Return the k² of the lowest non-uniform mode in a band. Beyond those listed, modes count as dense."""
        modes = self.up_to(min(high, max(4 * low, self.k2_of_count(8))))
        inside = modes.k2[(modes.k2 > low) & (modes.k2 < high)]
        if len(inside):
            return float(inside[0])
        return max(low, modes.complete_to) if high > modes.complete_to else None


def weyl_k2(count: int, measure: float, dimension: int) -> float:
    """Estimate the k² below which there are so many modes, by Weyl's law (Weyl 1911).

    The modes below k fill a ball of radius k, one to each volume (2π)^d / measure.
    """
    return (2 * math.pi) ** 2 * (count / measure / (2, math.pi, 4 * math.pi / 3)[dimension - 1]) ** (2 / dimension)


def _grid_cells(rows: int, columns: int) -> np.ndarray:
    """Return the quadrilaterals of a grid whose nodes are numbered row by row."""
    nodes = np.arange(rows * columns).reshape(rows, columns)
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1).reshape(-1, 4)


class BlockSpectrum(Spectrum):
    """The modes cos(mπx/a) cos(nπy/b) … of an interval, rectangle or box, named (m, n, …).

    Those are for Neumann ends, and a Dirichlet end adds a quarter of a wave. Along periodic axes the numbers count
    the whole waves of one plane wave, which is a sine if the first number is negative.
    """

    most_modes = 100_000

    def __init__(self, block: Block, ends: Sequence[tuple[bool, ...] | None]) -> None:
        """`ends` says for each axis which of its two ends are Dirichlet, or is None if the axis is periodic."""
        self._block = block
        self._is_periodic = np.array([each is None for each in ends])
        self._is_dirichlet = np.array([each or (False, False) for each in ends])

    def _half_waves(self, indices: np.ndarray) -> np.ndarray:
        """Count the half wavelengths that these modes have along each side."""
        between_ends = indices - self._is_dirichlet.any(axis=1) + self._is_dirichlet.sum(axis=1) / 2
        return np.where(self._is_periodic, 2 * indices, between_ends)

    def suits(self, axes: Iterable[Axes]) -> bool:
        """Advection and mixed derivatives need periodic axes. A second derivative along one axis needs nothing."""
        return all(self._is_periodic[list(each)].all() or each[:1] == each[1:] for each in axes)

    def wave_vectors(self, modes: Modes) -> np.ndarray:
        assert modes.indices is not None
        return self._half_waves(modes.indices) * math.pi / self._block.size

    def k2_of_count(self, count: int) -> float:
        # A thin block has the modes of its long sides only.
        sides = sorted(self._block.size, reverse=True)
        return min(weyl_k2(count, math.prod(sides[:dimension]), dimension) for dimension in range(1, len(sides) + 1))

    def _compute(self, limit: float) -> Modes:
        counts = [int(math.sqrt(limit) * side / math.pi) + 1 for side in self._block.size]
        firsts = np.where(self._is_periodic, -(np.array(counts) // 2), self._is_dirichlet.any(axis=1))
        indices = np.indices([count + 1 for count in counts]).reshape(len(counts), -1).T + firsts
        k2 = ((self._half_waves(indices) * math.pi / self._block.size) ** 2).sum(axis=1)
        # In single precision, values of k² that differ only by rounding tie, and the wave numbers order them.
        order = np.lexsort([*-indices.T[::-1], k2.astype(np.float32)])
        order = order[k2[order] <= limit]
        return Modes(k2[order], indices[order], limit)

    def picture(self, modes: Modes, index: int) -> Picture:
        """Sample one mode for drawing. A box is shown by its pattern in x and y."""
        assert modes.indices is not None
        waves = self._half_waves(modes.indices[index])[:2]
        is_periodic = self._is_periodic[:2]
        counts = np.clip(12 * np.abs(waves), 100, 600).astype(int)
        shares = np.stack(np.meshgrid(*(np.linspace(0, 1, count) for count in counts)), axis=-1).reshape(-1, len(waves))
        points = self._block.origin[:2] + shares * self._block.size[:2]
        angles = math.pi * waves * shares
        values = np.cos(angles - math.pi / 2 * self._is_dirichlet[:2, 0])[:, ~is_periodic].prod(axis=1)
        is_sine = next((wave < 0 for wave in waves[is_periodic] if wave), False)
        values *= (np.sin if is_sine else np.cos)(angles[:, is_periodic].sum(axis=1))
        if len(waves) == 1:
            return points, np.column_stack([np.arange(counts[0] - 1), np.arange(1, counts[0])]), "interval", values
        return points, _grid_cells(counts[1], counts[0]), "quadrilateral", values


class DiscSpectrum(Spectrum):
    """The Neumann modes J_m(kr) cos(mθ) of a disc, named (m, n) for the nth zero of J_m'. A negative m is the sine."""

    most_modes = 10_000

    def __init__(self, disc: Round) -> None:
        self._radius = disc.radii[0]
        self._centre = disc.origin

    def k2_of_count(self, count: int) -> float:
        return weyl_k2(count, math.pi * self._radius**2, 2)

    def _compute(self, limit: float) -> Modes:
        from scipy.special import jnp_zeros

        largest_zero = math.sqrt(limit) * self._radius
        rows = [(0.0, 0, 0)]
        for m in range(int(largest_zero) + 1):
            zeros = jnp_zeros(m, int((largest_zero - m) / math.pi) + 2)
            for n, zero in enumerate(zeros[zeros <= largest_zero], start=1):
                rows += [((zero / self._radius) ** 2, order, n) for order in ((m, -m) if m else (0,))]
        table = np.array(sorted(rows, key=lambda row: row[0]))
        return Modes(table[:, 0], table[:, 1:].astype(int), limit)

    def picture(self, modes: Modes, index: int) -> Picture:
        from scipy.special import jv

        assert modes.indices is not None
        m, n = modes.indices[index]
        rings = np.linspace(0, self._radius, 40 + 6 * n)
        radii, angles = np.meshgrid(rings, np.linspace(0, 2 * math.pi, 100 + 10 * abs(m)))
        values = jv(abs(m), math.sqrt(modes.k2[index]) * radii) * (np.cos if m >= 0 else np.sin)(m * angles)
        points = np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()])
        return points + self._centre, _grid_cells(*radii.shape), "quadrilateral", values.ravel()


class BallSpectrum(Spectrum):
    """The Neumann modes j_l(kr) Y_lm(θ, φ) of a ball, named (l, m, n) for the nth zero of j_l'."""

    most_modes = 10_000

    def __init__(self, ball: Round) -> None:
        self._radius = ball.radii[0]
        self._centre = ball.origin

    def k2_of_count(self, count: int) -> float:
        return weyl_k2(count, 4 / 3 * math.pi * self._radius**3, 3)

    def _compute(self, limit: float) -> Modes:
        from scipy.special import spherical_jn

        largest_zero = math.sqrt(limit) * self._radius
        rows = [(0.0, 0, 0, 0)]
        for degree in range(int(largest_zero) + 1):
            slope = functools.partial(spherical_jn, degree, derivative=True)
            # The zeros lie beyond the degree, and more than π apart.
            grid = np.arange(max(degree, 1), largest_zero + 1)
            starts = grid[:-1][np.diff(slope(grid) > 0)]
            zeros = bisect(lambda x, f=slope, a=starts: f(x) * f(a) > 0, starts, starts + 1, 50)[0]  # type: ignore[misc]
            for n, zero in enumerate(zeros[zeros <= largest_zero], start=1):
                rows += [
                    ((zero / self._radius) ** 2, degree, m, n) for m in sorted(range(-degree, degree + 1), key=abs)
                ]
        table = np.array(sorted(rows, key=lambda row: row[0]))
        return Modes(table[:, 0], table[:, 1:].astype(int), limit)

    def picture(self, modes: Modes, index: int) -> Picture:
        """Sample one mode for drawing, on a plane through the poles on which it is largest."""
        from scipy.special import lpmv, spherical_jn

        assert modes.indices is not None
        degree, m, n = modes.indices[index]
        rings = np.linspace(0, self._radius, 40 + 6 * n)
        radii, angles = np.meshgrid(rings, np.linspace(-math.pi, math.pi, 101 + 10 * degree))
        values = spherical_jn(degree, math.sqrt(modes.k2[index]) * radii) * lpmv(abs(m), degree, np.cos(angles))
        values *= np.where(angles < 0, (-1.0) ** m, 1)
        points = np.column_stack([(radii * np.sin(angles)).ravel(), (radii * np.cos(angles)).ravel()])
        return points + self._centre[::2], _grid_cells(*radii.shape), "quadrilateral", values.ravel()


def spectrum_by_formula(geometry: object, periodic: Sequence[int], dirichlet: Set[str]) -> Spectrum | None:
    """Return a shape's spectrum, if it has a formula. `dirichlet` names the boundary parts where the modes are zero."""
    if isinstance(geometry, Block) and dirichlet <= {"all", "outer", *SIDES}:
        names = [SIDES[2 * axis : 2 * axis + 2] for axis in range(geometry.dimension)]
        ends = [tuple(not dirichlet.isdisjoint({"all", "outer", side}) for side in sides) for sides in names]
        return BlockSpectrum(geometry, [None if axis in periodic else each for axis, each in enumerate(ends)])
    if isinstance(geometry, Round) and geometry.name in ("disc", "ball") and not dirichlet:
        return DiscSpectrum(geometry) if geometry.name == "disc" else BallSpectrum(geometry)
    return None
