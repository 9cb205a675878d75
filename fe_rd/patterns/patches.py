"""The connected patches in which a field is high or low, and which of them are round."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from .network import Network
from .simplices import dot, measures_and_slopes, share_below, simplices_of

# A patch's outline over that of the round patch of its size. This is a rod 2.5 times as long as wide.
_LONGEST_OUTLINE = 1.15
# Least over greatest second moment of the outline's normals: 0 for a straight stripe, 0.22 for a spot in a corner.
_LEAST_TURNING = 0.12
_CHUNK = 8192  # cut cells at a time
_SPECK = 0.05  # of the typical round patch's size
# Of a patch that a wall cuts: the least gap in its outline, and the most of a typical round patch that a stub is.
_OPEN, _STUB = 0.3, 0.6


@dataclass(frozen=True, eq=False)
class Patches:
    """Arrays by patch."""

    is_high: np.ndarray
    is_round: np.ndarray
    is_cut: np.ndarray
    sizes: np.ndarray
    outlines: np.ndarray
    centres: np.ndarray

    def round_ones(self, high: bool) -> np.ndarray:
        """Their numbers, without specks."""
        chosen = np.flatnonzero(self.is_round & (self.is_high == high) & (self.sizes > 0))
        if not len(chosen):
            return chosen
        return chosen[self.sizes[chosen] >= _SPECK * self._typical_size(chosen)]

    def count(self, high: bool) -> int:
        """The round ones, and the stubs that walls leave: a spot in a corner has too little outline to be judged."""
        chosen = self.round_ones(high)
        if not len(chosen):
            return 0
        shares = self.sizes[self.is_cut & ~self.is_round & (self.is_high == high)] / self._typical_size(chosen)
        return len(chosen) + int(np.count_nonzero((shares >= _SPECK) & (shares < _STUB)))

    def _typical_size(self, chosen: np.ndarray) -> float:
        return float(np.quantile(self.sizes[chosen], 0.5, weights=self.outlines[chosen], method="inverted_cdf"))

    def round_share(self, high: bool) -> float:
        """Of the whole outline between high and low."""
        return float(self.outlines[self.round_ones(high)].sum() / self.outlines[self.is_high == high].sum())


def dividing_level(values: np.ndarray, masses: np.ndarray) -> tuple[float, float]:
    """The level that best splits the values in two (Otsu 1979), and the share of the variance that it explains."""
    mean = np.average(values, weights=masses)
    centred, shares = values - mean, masses / masses.sum()
    bins = ((centred - centred.min()) * (255.5 / np.ptp(centred))).astype(np.intp)
    below, moments = (np.bincount(bins, summand).cumsum()[:-1] for summand in (shares, shares * centred))
    explained = moments**2 / np.maximum(below * (1 - below), 1e-15)
    level = 0.0 if not explained.any() else _between(below[explained.argmax()], moments[explained.argmax()])
    return float(mean + level), float(explained.max() / (shares @ centred**2))


def _between(below: float, moment: float) -> float:
    """Half way between the means of the two classes."""
    return (moment / below - moment / (1 - below)) / 2


def patches_of(network: Network, heights: np.ndarray) -> Patches:
    """`heights` are by node, and positive where the field is high."""
    is_high, (first, second) = heights > 0, network.edges
    joins = is_high[first] == is_high[second]  # `take` is quicker, but first copies its indices to 64 bits
    count, patch_of = _connected(first[joins], second[joins], len(heights))

    point_heights, point_patches = heights[network.node_of], patch_of[network.node_of]
    sides = (point_heights > 0)[network.cells.T]
    is_whole = functools.reduce(np.logical_and, (side == sides[0] for side in sides[1:]))
    sizes = np.bincount(point_patches.take(network.cells[:, 0]), network.sizes * is_whole, count).astype(float)

    cut, axes = np.flatnonzero(~is_whole), network.points.shape[1]
    outlines, normals, moments = np.zeros(count), np.zeros((axes, count)), np.zeros((axes, axes, count))
    for start in range(0, len(cut), _CHUNK):
        simplices = simplices_of(network.cells.take(cut[start : start + _CHUNK], axis=0), network.cell_type)
        corners, corner_heights = _ascending(simplices, point_heights)
        parts, lengths, normal = _cuts(network.points, corners.T, corner_heights)
        for side, part in zip(point_patches.take(corners[[0, -1]]), parts, strict=True):
            np.add.at(sizes, side, part)
            np.add.at(outlines, side, lengths)
            for a in range(axes):
                np.add.at(normals[a], side, lengths * normal[a])
                for b in range(a + 1):
                    np.add.at(moments[b, a], side, lengths * normal[a] * normal[b])
    gaps = np.linalg.norm(normals, axis=0)
    is_exposed = np.bincount(patch_of[network.exposure > 0.35], minlength=count) > 0
    if network.dimension < axes:  # on a curved surface even a closed outline's normals do not cancel
        gaps *= is_exposed

    extremes = np.zeros(count)
    np.maximum.at(extremes, patch_of, np.abs(heights))
    tops, top_of = np.flatnonzero(np.abs(heights) == extremes[patch_of]), np.zeros(count, dtype=np.intp)
    top_of[patch_of[tops]] = tops
    is_round = _are_round(network.dimension, sizes, outlines, gaps, moments.T) & (sizes < 0.45 * sizes.sum())
    centres = network.points[network.point_of[top_of]]
    return Patches(is_high[top_of], is_round, is_exposed & (gaps > _OPEN * outlines), sizes, outlines, centres)


def _connected(first: np.ndarray, second: np.ndarray, nodes: int) -> tuple[int, np.ndarray]:
    """The number of connected parts, and each node's (Shiloach and Vishkin 1982). SciPy's takes longer to import."""
    if not len(first):
        return nodes, np.arange(nodes)
    own = np.arange(nodes, dtype=first.dtype)
    roots = own.copy()
    np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
    while not np.array_equal(higher := roots.take(roots, mode="clip"), roots):
        roots = higher
    # The trees are the nodes of a much smaller graph.
    numbers = np.cumsum(roots == own, dtype=own.dtype) - 1
    tree_of = numbers.take(roots)
    first, second = tree_of[first], tree_of[second]
    apart = first != second
    first, second = first[apart], second[apart]
    count, part_of = _connected(first, second, int(numbers[-1]) + 1)
    return count, part_of.take(tree_of)


def _ascending(simplices: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners from lowest to highest, and their heights, as corner × simplex. NumPy sorts short rows slowly."""
    corners = np.array(simplices.T, dtype=np.intp, order="C")
    values = heights.take(corners)
    for low, high in itertools.combinations(range(len(corners)), 2):
        swap = (corners[high] - corners[low]) * (values[high] < values[low])
        corners[low] += swap
        corners[high] -= swap
        values[low], values[high] = np.minimum(values[low], values[high]), np.maximum(values[low], values[high])
    return corners, values


def _cuts(points: np.ndarray, simplices: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By simplex: the sizes of its low and its high part, and the size and the normal of the cut between them."""
    measures, slopes = measures_and_slopes(points, simplices)
    gradients = np.einsum("ikj,ij->kj", slopes, heights)
    steepness = np.sqrt(dot(gradients, gradients))
    below, density = share_below(heights)
    parts = measures * np.array([below, 1 - below])
    return parts, measures * density * steepness, gradients / np.maximum(steepness, 1e-300)


def _are_round(
    dimension: int, sizes: np.ndarray, outlines: np.ndarray, gaps: np.ndarray, moments: np.ndarray
) -> np.ndarray:
    """An outline that a wall cuts has a gap. Half a round patch is judged with its mirror image.

    Of each matrix of `moments`, the lower triangle is read.
    """
    if dimension == 1:
        return outlines > 0
    unit_ball, gap_of_half = (math.pi, 2 / math.pi) if dimension == 2 else (4 * math.pi / 3, 1 / 2)
    images = 1 + np.minimum(gaps / np.maximum(outlines, 1e-300) / gap_of_half, 1)
    least = dimension * unit_ball * (images * sizes / unit_ball) ** (1 - 1 / dimension)
    turning = np.linalg.eigvalsh(moments)
    return (images * outlines < _LONGEST_OUTLINE * least) & (turning[:, -dimension] > _LEAST_TURNING * turning[:, -1])
