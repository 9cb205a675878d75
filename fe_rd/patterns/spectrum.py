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

from .network import Network, cell_type_of

_BLUR = 0.15  # in ln k
_STEPS_PER_RATIO = 10  # of the mesh's highest wavenumber to the peak's
_STEPS_ON_A_LINE = 160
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
            spectrum = self._lines(*_gauss_rule(coefficients))
            needed = min(fineness * _STEPS_PER_RATIO * self._highest**0.5 / spectrum.peak, self._most_steps)
            if len(coefficients) < wanted or wanted >= needed:
                return spectrum
            wanted = min(16 * int(needed / 16 + 1.5), self._most_steps)

    def wavenumber(self, values: np.ndarray, spectrum: Spectrum) -> float:
        """The peak, refined: k² = (g, -Δu)/(g, u) away from the walls, with g the part of u near the peak.

        That is exact for a wave that a wall cuts at any phase, which is no eigenfunction and so spreads over many.
        """
        if self._network.dimension == 1:  # two ends are too few to average out noise
            return spectrum.peak
        near = np.exp(-0.5 * (np.log(spectrum.k / spectrum.peak) / _BLUR) ** 2) / spectrum.k
        start, part = self._normalised(values), spectrum.at_walls(near)
        whole = near @ spectrum.shares
        inside = whole - part @ start[self._walls]
        bending = (near * spectrum.eigenvalues) @ spectrum.shares - part @ (self._matrix @ start)[self._walls]
        if inside < whole / 2 or bending <= 0:
            return spectrum.peak
        return float(np.clip(self._wavenumbers(bending / inside), spectrum.peak / 1.25, spectrum.peak * 1.25))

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
            inverses, shares, at_walls = _gauss_rule(steps)
            spectrum = self._lines(shift * (1 / np.maximum(inverses, 1e-15) - 1), shares, at_walls)
            if not 1e-14 * self._highest < spectrum.peak**2 < shift / 25:
                return spectrum
            shift = spectrum.peak**2

    def _lines(self, eigenvalues: np.ndarray, shares: np.ndarray, at_walls: Callable) -> Spectrum:
        eigenvalues = np.maximum(eigenvalues, 1e-16 * self._highest)
        return Spectrum(self._wavenumbers(eigenvalues), shares, eigenvalues, at_walls)

    def _wavenumbers(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Undo the lag of linear elements, as far as waves of three nodes."""
        sines = np.minimum(np.sqrt(eigenvalues) * self._network.spacing / 2, 0.87)
        return np.sqrt(eigenvalues) * np.arcsin(sines) / sines


def radial_spectrum(
    points: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    *,
    periodic: Sequence[int] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced wavenumbers k = 2π/wavelength, and the variance per unit of ln k at each.

    `cells` are a result's linear cells, and `periodic` the numbers of the periodic axes.
    A field that is the same everywhere has no power.
    """
    network = Network(points, cells, cell_type_of(points, cells, weights), periodic)
    waves, at_nodes = Waves(network), values[network.point_of]
    if np.ptp(at_nodes) <= 1e-13 * np.abs(at_nodes).max():
        return np.linspace(0, waves.noise_k, 401)[1:], np.zeros(400)
    spectrum = waves.spectrum(at_nodes, fineness=3)
    k = np.linspace(0, 4 * spectrum.peak, 401)[1:]
    variance = np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)
    return k, variance * spectrum.density(k, _BLUR / 2)


def _lanczos(apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, kept: np.ndarray) -> Iterator[_Step]:
    """A Gauss rule needs no reorthogonalisation."""
    earlier, vector, beta, scratch = np.zeros_like(start), start, 0.0, np.empty_like(start)
    while True:
        following = apply(vector)
        following -= np.multiply(earlier, beta, out=scratch)
        alpha = float(following @ vector)
        following -= np.multiply(vector, alpha, out=scratch)
        beta = float(np.linalg.norm(following))
        yield alpha, beta, vector[kept].astype(np.float32)  # in 3-D these outweigh the mesh
        if beta <= 1e-9 * abs(alpha):
            return
        following *= 1 / beta
        earlier, vector = vector, following


def _gauss_rule(steps: Sequence[_Step]) -> tuple[np.ndarray, np.ndarray, Callable]:
    """Nodes and weights, and what gives the kept entries of the start with a factor on each node's part."""
    alphas, betas, entries = zip(*steps, strict=True)
    if len(alphas) <= _MOST_DENSE:
        nodes, vectors = np.linalg.eigh(np.diag(alphas) + np.diag(betas[:-1], -1))
    else:
        from scipy.linalg import eigh_tridiagonal

        nodes, vectors = eigh_tridiagonal(alphas, betas[:-1])

    def kept_entries(factors: np.ndarray) -> np.ndarray:
        terms = map(np.multiply, vectors @ (vectors[0] * factors), entries)
        return sum(terms, np.zeros(len(entries[0])))

    return nodes, vectors[0] ** 2, kept_entries
