"""A size function: the cells wished for at some places, which grow at a steady rate away from them."""

import math
from dataclasses import dataclass

import numpy as np

_GRADING = 0.3  # the growth of a cell's size, per unit of distance


@dataclass(frozen=True, eq=False)
class Wishes:
    """Cells that are too large, as cells × axes, the same on all ranks. A size is infinite where any will do.

    Each size holds within `reach` of its cell too, for a feature that travels.
    """

    centres: np.ndarray
    extents: np.ndarray
    sizes: np.ndarray
    reach: float = 0.0

    def along(self, axis: int, coordinates: np.ndarray) -> np.ndarray:
        """Return the size along one axis, at coordinates on it."""
        return self._at(coordinates[:, None], self.centres[:, [axis]], self.extents[:, axis], self.sizes[:, axis], 0.0)

    def around(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Return the least size in any direction, within a radius of each point."""
        return self._at(points, self.centres, self.extents.max(axis=1), self.sizes.min(axis=1), radii)

    def _at(
        self, points: np.ndarray, centres: np.ndarray, extents: np.ndarray, sizes: np.ndarray, radii: np.ndarray | float
    ) -> np.ndarray:
        """Go through the wishes in classes of like size, of each of which only the nearest counts."""
        from scipy.spatial import KDTree

        result = np.full(len(points), math.inf)
        classes = np.round(3 * np.log2(sizes))
        for each in np.unique(classes[np.isfinite(classes)]):
            members = np.flatnonzero(classes == each)
            distances, nearest = KDTree(centres[members]).query(points)
            gaps = distances - extents[members[nearest]] / 2 - radii - self.reach
            result = np.minimum(result, sizes[members[nearest]] + _GRADING * np.maximum(gaps, 0))
        return result
