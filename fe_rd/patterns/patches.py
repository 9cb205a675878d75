"""The connected patches in which a field is high or low, and which of them are round.

Roundness is judged by the isoperimetric ratio: a patch's outline over that of the disc or ball of its size.
tests/patterns/test_shapes.py holds the constants.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from .graph import MeshGraph, connected
from .simplices import dot, measures_and_gradients, share_below, simplices_of

# This is the isoperimetric ratio of a rod 2.5 times as long as wide.
_LONGEST_OUTLINE = 1.15
# Least over greatest second moment of the outline's normals: 0 for a straight stripe, 0.22 for a spot in a corner.
_LEAST_TURNING = 0.12
_CHUNK = 8192  # cut cells at a time
_SPECK = 0.05  # of the typical round patch's size
_STUB = 0.6  # of the same: a smaller patch that the boundary cuts counts as a spot
_LEAST_GAP = 0.3  # of the outline of a patch that the boundary cuts


@dataclass(frozen=True, eq=False)
class Patches:
    """The patches of a field. Each array has an entry for each patch."""

    is_high: np.ndarray
    is_round: np.ndarray
    is_cut: np.ndarray  # by the boundary
    sizes: np.ndarray
    outlines: np.ndarray  # without the parts that lie on the boundary
    centres: np.ndarray  # where the field is most extreme

    @property
    def high_share(self) -> float:
        """The share of the domain in which the field is high."""
        return float(self.sizes[self.is_high].sum() / self.sizes.sum())

    @property
    def are_sparse(self) -> bool:
        return not 0.2 < self.high_share < 0.8

    def round_ones(self, high: bool) -> np.ndarray:
        """Return the numbers of the round patches that are high, or low. Specks are left out."""
        chosen = np.flatnonzero(self.is_round & (self.is_high == high) & (self.sizes > 0))
        if not len(chosen):
            return chosen
        return chosen[self.sizes[chosen] >= _SPECK * self._typical_size(chosen)]

    def count(self, high: bool) -> int:
        """Count the round patches, and the stubs at the boundary, which have too little outline to be judged."""
        chosen = self.round_ones(high)
        if not len(chosen):
            return 0
        shares = self.sizes[self.is_cut & ~self.is_round & (self.is_high == high)] / self._typical_size(chosen)
        return len(chosen) + int(np.count_nonzero((shares >= _SPECK) & (shares < _STUB)))

    def _typical_size(self, chosen: np.ndarray) -> float:
        """Return the median size of these patches, weighted by their outlines."""
        return float(np.quantile(self.sizes[chosen], 0.5, weights=self.outlines[chosen], method="inverted_cdf"))

    def round_share(self, high: bool) -> float:
        """Return the round patches' share of the whole outline between high and low."""
        return float(self.outlines[self.round_ones(high)].sum() / self.outlines[self.is_high == high].sum())


def otsu_threshold(values: np.ndarray, masses: np.ndarray) -> tuple[float, float]:
    """Return the level that best splits the values in two (Otsu 1979), and the share of their variance it explains."""
    mean = np.average(values, weights=masses)
    centred = values - mean
    shares = masses / masses.sum()
    bins = ((centred - centred.min()) * (255.5 / np.ptp(centred))).astype(np.intp)
    below, moments = (np.bincount(bins, summand).cumsum()[:-1] for summand in (shares, shares * centred))
    explained = moments**2 / np.maximum(below * (1 - below), 1e-15)
    best = explained.argmax()
    # The level lies half way between the means of the two classes.
    level = (moments[best] / below[best] - moments[best] / (1 - below[best])) / 2 if explained.any() else 0.0
    return float(mean + level), float(explained[best] / (shares @ centred**2))


def patches_of(graph: MeshGraph, heights: np.ndarray) -> Patches:
    """Find and measure the patches of nodal `heights`, which are positive where the field is high."""
    is_high = heights > 0
    first, second = graph.edges
    joins = is_high[first] == is_high[second]  # `take` is quicker, but first copies its indices to 64 bits
    count, patch_of = connected(first[joins], second[joins], len(heights))
    sizes, outlines, gaps, moments = _integrals(graph, heights[graph.node_of], patch_of[graph.node_of], count)
    is_at_boundary = np.bincount(patch_of[graph.bend > 0.35], minlength=count) > 0
    if graph.dimension < graph.points.shape[1]:  # on a curved surface even a closed outline's normals do not cancel
        gaps *= is_at_boundary

    extremes = np.zeros(count)
    np.maximum.at(extremes, patch_of, np.abs(heights))
    tops = np.flatnonzero(np.abs(heights) == extremes[patch_of])
    top_of = np.zeros(count, dtype=np.intp)
    top_of[patch_of[tops]] = tops
    is_round = _are_round(graph.dimension, sizes, outlines, gaps, moments) & (sizes < 0.45 * sizes.sum())
    is_cut = is_at_boundary & (gaps > _LEAST_GAP * outlines)
    return Patches(is_high[top_of], is_round, is_cut, sizes, outlines, graph.points[graph.point_of[top_of]])


def _integrals(graph: MeshGraph, heights: np.ndarray, patch_of: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Integrate over each patch and its outline. `heights` and `patch_of` are given by point.

    Return the patch's size, and over its outline with the normal n: ∫ 1, the gap |∫ n|, and ∫ n nᵀ below its diagonal.
    """
    sides = (heights > 0)[graph.cells.T]
    is_whole = functools.reduce(np.logical_and, (side == sides[0] for side in sides[1:]))
    sizes = np.bincount(patch_of.take(graph.cells[:, 0]), graph.sizes * is_whole, count).astype(float)
    axes = graph.points.shape[1]
    outlines, normals, moments = np.zeros(count), np.zeros((axes, count)), np.zeros((axes, axes, count))
    cut = np.flatnonzero(~is_whole)
    for start in range(0, len(cut), _CHUNK):
        simplices = simplices_of(graph.cells.take(cut[start : start + _CHUNK], axis=0), graph.cell_type)
        corners, corner_heights = _ascending(simplices, heights)
        parts, lengths, normal = _cuts(graph.points, corners.T, corner_heights)
        for side, part in zip(patch_of.take(corners[[0, -1]]), parts, strict=True):
            np.add.at(sizes, side, part)
            np.add.at(outlines, side, lengths)
            for a in range(axes):
                np.add.at(normals[a], side, lengths * normal[a])
                for b in range(a + 1):
                    np.add.at(moments[b, a], side, lengths * normal[a] * normal[b])
    return sizes, outlines, np.linalg.norm(normals, axis=0), moments.T


def _ascending(simplices: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort each simplex's corners by height. Return them and their heights, as corner × simplex.

    This is a sorting network, since NumPy sorts short rows slowly.
    """
    corners = np.array(simplices.T, dtype=np.intp, order="C")
    values = heights.take(corners)
    for low, high in itertools.combinations(range(len(corners)), 2):
        swap = (corners[high] - corners[low]) * (values[high] < values[low])
        corners[low] += swap
        corners[high] -= swap
        values[low], values[high] = np.minimum(values[low], values[high]), np.maximum(values[low], values[high])
    return corners, values


def _cuts(points: np.ndarray, simplices: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut each simplex at height 0. Return the sizes of its low and high parts, and the cut's size and normal."""
    measures, hat_gradients = measures_and_gradients(points, simplices)
    gradients = np.einsum("ikj,ij->kj", hat_gradients, heights)
    steepness = np.sqrt(dot(gradients, gradients))
    below, density = share_below(heights)
    parts = measures * np.array([below, 1 - below])
    return parts, measures * density * steepness, gradients / np.maximum(steepness, 1e-300)


def _are_round(
    dimension: int, sizes: np.ndarray, outlines: np.ndarray, gaps: np.ndarray, moments: np.ndarray
) -> np.ndarray:
    """Tell which patches are round. One that the boundary cuts has a gap, and is judged with its mirror image."""
    if dimension == 1:
        return outlines > 0
    unit_ball, gap_of_half = (math.pi, 2 / math.pi) if dimension == 2 else (4 * math.pi / 3, 1 / 2)
    images = 1 + np.minimum(gaps / np.maximum(outlines, 1e-300) / gap_of_half, 1)
    least = dimension * unit_ball * (images * sizes / unit_ball) ** (1 - 1 / dimension)
    turning = np.linalg.eigvalsh(moments)
    return (images * outlines < _LONGEST_OUTLINE * least) & (turning[:, -dimension] > _LEAST_TURNING * turning[:, -1])
