"""Cosine series on intervals, rectangles and boxes, stepped by ETDRK4 (Cox and Matthews 2002)."""

from collections.abc import Callable

import numpy as np

from .models import Model


def solve(
    model: Model, start: Callable[..., np.ndarray], size: list[float], modes: int, end: float, steps: int
) -> np.ndarray:
    """The coefficients at `end`, as species × modes × …"""
    centres, waves = (np.arange(modes) + 0.5) / modes, np.pi * np.arange(modes)
    k2 = sum(k**2 for k in np.meshgrid(*(waves / side for side in size), indexing="ij"))
    cosines = np.cos(np.outer(centres, waves))
    inverse = np.linalg.inv(cosines)
    # In the eigenvectors of the diffusion matrix, the linear part is diagonal.
    rates, vectors = map(np.real_if_close, np.linalg.eig(model.diffusion))
    covectors = np.linalg.inv(vectors)

    def transformed(mixing: np.ndarray, matrix: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """At these sizes, products with a matrix are faster than the FFT."""
        fields = (mixing @ np.reshape(fields, (2, -1))).reshape(-1, modes) @ matrix.T
        for axis in range(1, len(size)):
            fields = matrix @ fields.reshape(-1, modes, modes**axis)
        return fields.reshape(2, *k2.shape)

    linear, dt = -np.multiply.outer(rates, k2), end / steps

    def remainder(w: np.ndarray) -> np.ndarray:
        state = transformed(vectors, cosines, w)
        rate = transformed(covectors, inverse, model.reactions(*state))
        if model.potentials:
            rate -= k2 * transformed(covectors, inverse, model.potentials(*state)) + linear * w
        return rate

    whole, half = np.exp(dt * linear), np.exp(dt * linear / 2)
    (phi1, phi2, phi3), stage = _phi(dt * linear), dt / 2 * _phi(dt * linear / 2)[0]
    first, middle, last = dt * (phi1 - 3 * phi2 + 4 * phi3), dt * (2 * phi2 - 4 * phi3), dt * (4 * phi3 - phi2)
    w = transformed(covectors, inverse, start(*np.meshgrid(*(centres * side for side in size), indexing="ij")))
    for _ in range(steps):
        at_w, decayed = remainder(w), half * w
        at_a = remainder(a := decayed + stage * at_w)
        at_b = remainder(decayed + stage * at_a)
        at_c = remainder(half * a + stage * (2 * at_b - at_w))
        w = whole * w + first * at_w + middle * (at_a + at_b) + last * at_c
    return np.tensordot(vectors, w, 1)


def _phi(z: np.ndarray) -> list[np.ndarray]:
    """φ₁, φ₂ and φ₃, where φₖ(z) = Σ zⁿ / (n + k)!"""
    is_small = abs(z) < 0.1
    small, large = np.where(is_small, z, 0), np.where(is_small, 1, z)
    factorials, closed, functions = np.cumprod([1, *range(1, 12)]), np.exp(large), []
    for k in (1, 2, 3):
        closed = (closed - 1 / factorials[k - 1]) / large
        functions.append(np.where(is_small, np.polynomial.polynomial.polyval(small, 1 / factorials[k:]), closed))
    return functions


def values_at(coefficients: np.ndarray, size: list[float], points: np.ndarray) -> np.ndarray:
    """species × points"""
    waves = np.pi * np.arange(coefficients.shape[1])
    first, *others = (np.cos(np.outer(axis / side, waves)) for axis, side in zip(points.T, size, strict=False))
    values = np.tensordot(first, coefficients, (1, 1))
    for cosines in others:
        values = np.einsum("psk...,pk->ps...", values, cosines)
    return values.T


def values_on_square(coefficients: np.ndarray, nodes: int) -> np.ndarray:
    """species × nodes × nodes, evenly spaced from edge to edge."""
    cosines = np.cos(np.outer(np.linspace(0, np.pi, nodes), np.arange(coefficients.shape[1])))
    return cosines @ coefficients @ cosines.T
