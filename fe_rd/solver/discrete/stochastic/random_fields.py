"""`noise(length)`: a smooth random field with mean 0, deviation 1 and the correlation exp(-r² / 2 length²).

It is white noise on a lattice, convolved with a Gaussian (Higdon 2002). The lattice is tied to the coordinates, so the
field is the same on any mesh.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ....problem.domain.shapes import Block
from .noise import noise

_SPACING = 0.8  # of the length
_REACH = 3  # lattice points each way, beyond which a weight is below 0.3 %
_ODD = np.array([1, 0x9E3779B1, 0x85EBCA77C2B2AE63], dtype=np.uint64)


def random_field(
    seed: int, stream: int, length: float, points: np.ndarray, bounds: Block, periodic: list[int]
) -> np.ndarray:
    """Evaluate the field at points. Along the periodic axes it has the period of the bounds."""
    field = np.zeros(len(points))
    for numbers, weights in lattice_weights(length, points, bounds, periodic):
        # The variance of a uniform draw is a third.
        field += 3**0.5 * noise(seed, stream, numbers) * weights
    return field


def lattice_weights(
    length: float, points: np.ndarray, bounds: Block, periodic: list[int]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield, for each site round a point, its number and its weight at every point. Their squares add up to 1."""
    dimension = points.shape[1]
    counts = [max(round(bounds.size[axis] / (_SPACING * length)), 1) for axis in range(dimension)]
    axes = []
    for axis in range(dimension):
        spacing = bounds.size[axis] / counts[axis] if axis in periodic else _SPACING * length
        # A node on a site takes the same neighbours, however its position was rounded.
        sites = np.floor(points[:, axis] / spacing + 1e-6) + np.arange(1 - _REACH, _REACH + 1)[:, None]
        weights = np.exp(-(((points[:, axis] - sites * spacing) / length) ** 2))
        weights /= np.linalg.norm(weights, axis=0)
        sites = sites.astype(np.int64) % counts[axis] if axis in periodic else sites.astype(np.int64)
        axes.append(list(zip(sites.astype(np.uint64) * _ODD[axis], weights, strict=True)))
    for corner in itertools.product(*axes):
        numbers, weights = zip(*corner, strict=True)
        yield np.sum(numbers, axis=0), np.prod(weights, axis=0)
