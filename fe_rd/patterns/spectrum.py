"""How a field's variance is spread over wavenumbers.

The waves are the eigenfunctions of the domain's own Laplacian, -Δφ = k²φ, so no shore and no curvature blurs them.
None is computed: Lanczos steps from the field give the Gauss rule of its spectral measure (Golub and Meurant 2010).
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .network import Network

_BLUR = 0.15  # in ln k
_BAND = 0.18  # in ln k: a flat window that ends before √2, a lattice's first harmonic
_LEAST_SHARE = 0.01  # of the variance, in a lesser peak
# A pattern on a slope has this many times its wavenumber, and this many times the density of the waves around it.
_SHORTER, _PROMINENCE = 4, 3
_STEPS_PER_RATIO = 10  # of the mesh's highest wavenumber to the peak's
_STEPS_ON_A_LINE = 160
_CHUNK = 15000  # entries at a time, which stay in the processor's cache
_MOST_DENSE = 300  # steps whose Jacobi matrix NumPy solves in less time than SciPy's solver takes to import
# The diagonal and the off-diagonal of the Jacobi matrix, and some entries of the Lanczos vector.
_Step = tuple[float, float, np.ndarray]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Lines at the wavenumbers `k`, with their shares of the variance."""

    k: np.ndarray
    shares: np.ndarray
    eigenvalues: np.ndarray
    at_walls: Callable[[np.ndarray], np.ndarray]  # the field at the walls, with a factor on each line
    everywhere: Callable[[np.ndarray], np.ndarray]  # the same at all nodes, for which the steps are repeated

    def density(self, k: np.ndarray, blur: float = _BLUR) -> np.ndarray:
        """Per unit of ln k."""
        return np.exp(-0.5 * (np.log(k[:, None] / self.k) / blur) ** 2) @ self.shares / (blur * np.sqrt(2 * np.pi))

    @functools.cached_property
    def peak(self) -> float:
        """The wavenumber at which the density is highest."""
        strong = self.k[self.shares >= 0.01 * self.shares.max()]
        trials = np.exp(np.arange(np.log(strong.min()), np.log(strong.max()) + _BLUR / 3, _BLUR / 3))
        best = trials[self.density(trials).argmax()]
        for width in (_BLUR / 3, _BLUR / 60, _BLUR / 1200):
            trials = best * np.exp(np.linspace(-width, width, 41))
            best = trials[self.density(trials).argmax()]
        return float(best)

    def line_between(self, low: float, high: float) -> float | None:
        """The wavenumber of a narrow peak, such as a lattice has, if there is one in this range."""
        trials = np.geomspace(low, high, 41)
        heights = self.density(trials, _BLUR / 2)
        inner = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        if not len(inner):
            return None
        best = inner[heights[inner].argmax()]
        beside = self.density(trials[best] * np.array([1 / 1.17, 1.17]), _BLUR / 2)
        is_line = beside.min() < heights[best] / 2 and heights[best] * _BLUR / 2 * np.sqrt(2 * np.pi) > _LEAST_SHARE
        return float(trials[best]) if is_line else None

    def second_peak(self, highest: float) -> float | None:
        """The wavenumber of much shorter waves that are no tail or overtone of the peak."""
        trials = np.exp(np.arange(np.log(_SHORTER * self.peak), np.log(highest), _BLUR / 3))
        if not len(trials):
            return None
        heights = self.density(trials)
        around = np.max([self.density(trials * ratio) for ratio in (1 / 2.5, 1 / 2, 1 / 1.6, 1.7)], axis=0)
        heights[(heights < _PROMINENCE * around) | (heights * _BLUR * np.sqrt(2 * np.pi) < _LEAST_SHARE)] = 0
        return float(trials[heights.argmax()]) if heights.any() else None

    @property
    def sharpness(self) -> float:
        """The peak's height: 1 for a single wave."""
        return float(self.density(np.array([self.peak]), 2 * _BLUR)[0] * 2 * _BLUR * np.sqrt(2 * np.pi))


class Waves:
    """The Laplacian of a network, made symmetric."""

    def __init__(self, network: Network) -> None:
        self._network = network
        diagonal = network.stiffness.diagonal()
        rates = diagonal / network.masses
        # A few tiny cells would set the number of steps. They get more mass, 0.1 % of the whole at most.
        ceiling = 2 * np.average(rates, weights=network.masses)
        while np.maximum(diagonal / ceiling - network.masses, 0).sum() > 1e-3 * network.masses.sum():
            ceiling *= 1.5
        self._masses = np.maximum(network.masses, diagonal / ceiling)
        self._roots = np.sqrt(self._masses)
        stiffness = network.stiffness
        entries = np.repeat(self._roots, np.diff(stiffness.indptr))
        entries *= self._roots[stiffness.indices]
        np.divide(stiffness.data, entries, out=entries)
        self._matrix = matrix = sparse.csr_array((entries, stiffness.indices, stiffness.indptr), stiffness.shape)
        self._highest = 2 * matrix.diagonal().max()
        self._most_steps = int(np.clip(3e7 / len(rates), 300, 800))
        self._walls = np.flatnonzero(network.exposure > 0.1)
        # Noise has this mean eigenvalue.
        self.noise_k = float(self._wavenumbers(matrix.diagonal() @ self._masses / self._masses.sum()))

    def spectrum(self, values: np.ndarray, fineness: float = 1) -> Spectrum:
        """Of values by node that are not all the same."""
        start = self._normalised(values)
        if self._network.dimension == 1:
            return self._by_inverse(start)
        steps, wanted = _lanczos(self._matrix.dot, start, self._walls), 32
        coefficients: list[_Step] = []
        while True:
            coefficients += itertools.islice(steps, wanted - len(coefficients))
            spectrum = self._lines(*_gauss_rule(coefficients, self._matrix.dot, start))
            needed = min(fineness * _STEPS_PER_RATIO * self._highest**0.5 / spectrum.peak, self._most_steps)
            if len(coefficients) < wanted or wanted >= needed:
                return spectrum
            wanted = min(16 * int(needed / 16 + 1.5), self._most_steps)

    def radial_density(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return evenly spaced wavenumbers, and the share of the variance per unit of ln k at each."""
        if np.ptp(values) <= 1e-13 * np.abs(values).max():
            return np.linspace(0, self.noise_k, 401)[1:], np.zeros(400)
        spectrum = self.spectrum(values, fineness=3)
        k = np.linspace(0, 4 * spectrum.peak, 401)[1:]
        return k, spectrum.density(k, _BLUR / 2)

    def wavenumber(self, values: np.ndarray, spectrum: Spectrum, peak: float) -> float:
        """A peak, refined: k² = (g, -Δu)/(g, u) away from the walls, with g the part of u near the peak.

        That is exact for a wave that a wall cuts at any phase, which is no eigenfunction and so spreads over many.
        """
        if self._network.dimension == 1:  # two ends are too few to average out noise
            return peak
        k = peak
        for _ in range(2):  # a strong harmonic draws the peak aside
            near = np.exp(-0.5 * (np.log(spectrum.k / k) / _BAND) ** 4) / spectrum.k
            if not (whole := near @ spectrum.shares):
                return peak
            all_bending = (near * spectrum.eigenvalues) @ spectrum.shares
            k = float(self._wavenumbers(all_bending / whole))
        start, part = self._normalised(values), spectrum.at_walls(near)
        inside = whole - part @ start[self._walls]
        bending = all_bending - part @ (self._matrix @ start)[self._walls]
        if inside < whole / 2 or bending <= 0:
            return k
        # Harmonics that crest at a wall would pass for a cut. So the shift is held within the spread of the lines,
        # which a true cut widens, and it counts for less where harmonics are strong.
        logs = np.log(spectrum.k / k)
        spread = 2 * np.sqrt((near * logs**2) @ spectrum.shares / whole)
        shift = np.clip(np.log(self._wavenumbers(bending / inside) / k), -spread, spread)
        purity = spectrum.shares[logs < max(shift, 0) + 1.5 * _BAND].sum()
        return float(k * np.exp(purity**2 * shift))

    def without_slope(self, values: np.ndarray, spectrum: Spectrum) -> np.ndarray | None:
        """The short waves alone, if the peak is only a slope or a swell across the domain on which they ride."""
        if spectrum.peak * max(np.ptp(axis) for axis in self._network.points.T) > 4 * np.pi:
            return None
        k = spectrum.second_peak(0.7 * self.noise_k)
        return None if k is None else spectrum.everywhere(-np.expm1(-((2 * spectrum.k / k) ** 4))) / self._roots

    def smoothed(self, values: np.ndarray, k: float) -> np.ndarray:
        """With the waves that are much shorter than 2π/k damped."""
        step = 0.8 / self._highest
        scaled = values * self._roots
        for _ in range(min(round(0.15 / k**2 / step), 100)):
            scaled -= step * (self._matrix @ scaled)
        return scaled / self._roots

    def _normalised(self, values: np.ndarray) -> np.ndarray:
        vector = self._roots * (values - np.average(values, weights=self._masses))
        vector /= np.abs(vector).max()
        return vector / np.linalg.norm(vector)

    def _by_inverse(self, start: np.ndarray) -> Spectrum:
        """A line may have thousands of nodes to a wave. There it is cheap to solve, which no fineness slows."""
        from scipy.sparse.linalg import splu

        shift = max(start @ (self._matrix @ start), 1e-14 * self._highest)
        while True:
            solve = splu((self._matrix / shift + sparse.eye_array(len(start))).tocsc()).solve
            steps = list(itertools.islice(_lanczos(solve, start, self._walls), _STEPS_ON_A_LINE))
            inverses, shares, *entries = _gauss_rule(steps, solve, start)
            spectrum = self._lines(shift * (1 / np.maximum(inverses, 1e-15) - 1), shares, *entries)
            if not 1e-14 * self._highest < spectrum.peak**2 < shift / 25:
                return spectrum
            shift = spectrum.peak**2

    def _lines(self, eigenvalues: np.ndarray, shares: np.ndarray, at_walls: Callable, everywhere: Callable) -> Spectrum:
        eigenvalues = np.maximum(eigenvalues, 1e-16 * self._highest)
        return Spectrum(self._wavenumbers(eigenvalues), shares, eigenvalues, at_walls, everywhere)

    def _wavenumbers(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Undo the lag of linear elements, as far as waves of three nodes."""
        sines = np.minimum(np.sqrt(eigenvalues) * self._network.spacing / 2, 0.87)
        return np.sqrt(eigenvalues) * np.arcsin(sines) / sines


def _lanczos(apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, kept: np.ndarray) -> Iterator[_Step]:
    """A Gauss rule needs no reorthogonalisation."""
    earlier, vector, beta = np.zeros_like(start), start, 0.0
    while True:
        following = apply(vector)
        alpha = _subtract_and_dot(following, beta, earlier, vector)
        beta = _subtract_and_dot(following, alpha, vector, following) ** 0.5
        yield alpha, beta, vector[kept].astype(np.float32)  # in 3-D these outweigh the mesh
        if beta <= 1e-9 * abs(alpha):
            return
        following *= 1 / beta
        earlier, vector = vector, following


def _subtract_and_dot(vector: np.ndarray, factor: float, other: np.ndarray, third: np.ndarray) -> float:
    """vector -= factor · other, and then its product with the third, in one pass through memory."""
    total = 0.0
    for first in range(0, len(vector), _CHUNK):
        part = slice(first, first + _CHUNK)
        vector[part] -= factor * other[part]
        total += vector[part] @ third[part]
    return float(total)


def _gauss_rule(
    steps: Sequence[_Step], apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Callable, Callable]:
    """Nodes and weights, and what gives the start with a factor on each node's part: its kept entries, and all."""
    alphas, betas, entries = zip(*steps, strict=True)
    if len(alphas) <= _MOST_DENSE:
        nodes, vectors = np.linalg.eigh(np.diag(alphas) + np.diag(betas[:-1], -1))
    else:
        from scipy.linalg import eigh_tridiagonal

        nodes, vectors = eigh_tridiagonal(alphas, betas[:-1])

    def kept_entries(factors: np.ndarray) -> np.ndarray:
        terms = map(np.multiply, vectors @ (vectors[0] * factors), entries)
        return sum(terms, np.zeros(len(entries[0])))

    def all_entries(factors: np.ndarray) -> np.ndarray:
        again = (step[2] for step in _lanczos(apply, start, np.arange(len(start))))
        return sum(map(np.multiply, vectors @ (vectors[0] * factors), again), np.zeros(len(start)))

    return nodes, vectors[0] ** 2, kept_entries, all_entries
