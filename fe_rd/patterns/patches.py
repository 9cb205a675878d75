"""The connected patches in which a field is high or low, and which of them are round."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .network import Network
from .simplices import dot, measures_and_slopes, share_below, simplices_of

# A patch's outline over that of the round patch of its size. This is a rod 2.5 times as long as wide.
_LONGEST_OUTLINE = 1.15
# Least over greatest second moment of the outline's normals: 0 for a straight stripe, 0.22 for a spot in a corner.
_LEAST_TURNING = 0.12
_SPECK = 0.05  # of the typical round patch's size


@dataclass(frozen=True, eq=False)
class Patches:
    """Arrays by patch."""

    is_high: np.ndarray
    is_round: np.ndarray
    sizes: np.ndarray
    outlines: np.ndarray
    centres: np.ndarray

    def round_ones(self, high: bool) -> np.ndarray:
        """Their numbers, without specks."""
        chosen = np.flatnonzero(self.is_round & (self.is_high == high) & (self.sizes > 0))
        if not len(chosen):
            return chosen
        sizes = self.sizes[chosen]
        return chosen[sizes >= _SPECK * np.quantile(sizes, 0.5, weights=self.outlines[chosen], method="inverted_cdf")]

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
    is_high, edges = heights > 0, network.edges
    joins = is_high[edges.row] == is_high[edges.col]
    links = sparse.coo_array((np.ones(joins.sum()), (edges.row[joins], edges.col[joins])), shape=edges.shape)
    count, patch_of = connected_components(links, directed=False)

    point_heights, point_patches = heights[network.node_of], patch_of[network.node_of]
    highs = (point_heights > 0)[network.cells].sum(axis=1)
    is_whole = highs % network.cells.shape[1] == 0
    sizes = np.bincount(point_patches[network.cells[is_whole, 0]], network.sizes[is_whole], count).astype(float)

    simplices = simplices_of(network.cells[~is_whole], network.cell_type)
    simplices = np.take_along_axis(simplices, point_heights[simplices].argsort(axis=1), axis=1)
    corner_heights = point_heights[simplices.T]
    measures, slopes = measures_and_slopes(network.points, simplices)
    gradients = np.einsum("ikj,ij->kj", slopes, corner_heights)
    steepness = np.sqrt(dot(gradients, gradients))
    below, density = share_below(corner_heights)
    lengths, normals = measures * density * steepness, gradients / np.maximum(steepness, 1e-300)
    low_side, high_side = point_patches[simplices[:, 0]], point_patches[simplices[:, -1]]

    def along_outlines(summand: np.ndarray) -> np.ndarray:
        return np.bincount(low_side, summand, count) + np.bincount(high_side, summand, count)

    sizes += np.bincount(low_side, measures * below, count) + np.bincount(high_side, measures * (1 - below), count)
    outlines = along_outlines(lengths)
    gaps = np.linalg.norm([along_outlines(lengths * normal) for normal in normals], axis=0)
    if network.dimension < len(normals):  # on a curved surface even a closed outline's normals do not cancel
        gaps *= np.bincount(patch_of[network.exposure > 0.35], minlength=count) > 0
    moments = np.array([[along_outlines(lengths * a * b) for a in normals] for b in normals]).T

    extremes = np.zeros(count)
    np.maximum.at(extremes, patch_of, np.abs(heights))
    tops, top_of = np.flatnonzero(np.abs(heights) == extremes[patch_of]), np.zeros(count, dtype=np.intp)
    top_of[patch_of[tops]] = tops
    is_round = _are_round(network.dimension, sizes, outlines, gaps, moments) & (sizes < 0.45 * sizes.sum())
    return Patches(is_high[top_of], is_round, sizes, outlines, network.points[network.point_of[top_of]])


def _are_round(
    dimension: int, sizes: np.ndarray, outlines: np.ndarray, gaps: np.ndarray, moments: np.ndarray
) -> np.ndarray:
    """An outline that a wall cuts has a gap. Half a round patch is judged with its mirror image."""
    if dimension == 1:
        return outlines > 0
    unit_ball, gap_of_half = (math.pi, 2 / math.pi) if dimension == 2 else (4 * math.pi / 3, 1 / 2)
    images = 1 + np.minimum(gaps / np.maximum(outlines, 1e-300) / gap_of_half, 1)
    least = dimension * unit_ball * (images * sizes / unit_ball) ** (1 - 1 / dimension)
    turning = np.linalg.eigvalsh(moments)
    return (images * outlines < _LONGEST_OUTLINE * least) & (turning[:, -dimension] > _LEAST_TURNING * turning[:, -1])
