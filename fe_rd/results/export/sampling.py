"""The finite element solution at any points."""

import numpy as np

from ...store.sampling.interpolation import Interpolation
from ...store.sampling.location import CHUNK, SLACK
from ..saved_run import SavedRun

_ROUNDING = 1e-6  # of a cell's width
_MANY = 1000  # points, from where it pays to set those aside that are far from the domain


class ElementValues(Interpolation):
    """Points that are located once. Unlike a start that is carried over, the values are not held within any range."""

    def __init__(self, run: SavedRun, points: np.ndarray) -> None:
        super().__init__(run._reader, points)
        self._nodes = self._numbers[self._cells[self._cell_of]]
        parts = np.array_split(self._places, 1 + len(points) // CHUNK)
        self._basis = np.concatenate([self._element.basis_at(part) for part in parts])

    def of(self, nodal: np.ndarray) -> np.ndarray:
        """Return Σ φᵢ uᵢ at each point."""
        return np.einsum("ij,ij->i", nodal[self._nodes], self._basis)


class PointValues:
    """Any points. Call it with nodal values to get the values there, which are NaN where a point is not inside."""

    def __init__(self, run: SavedRun, points: np.ndarray) -> None:
        self._near = np.flatnonzero(_may_be_inside(run, points))
        self.are_inside = np.zeros(len(points), dtype=bool)
        if len(self._near):
            self._values = ElementValues(run, points[self._near])
            # A block has no stored mesh. Any other domain may be round, and reach a little beyond its cells.
            self.are_inside[self._near] = self._values.gaps <= (
                SLACK if run._inputs or run._reader.is_moving else _ROUNDING
            )

    def __call__(self, nodal: np.ndarray) -> np.ndarray:
        values = np.full(len(self.are_inside), np.nan)
        if len(self._near):
            values[self._near] = self._values.of(nodal)
        return np.where(self.are_inside, values, np.nan)


def _may_be_inside(run: SavedRun, points: np.ndarray) -> np.ndarray:
    """Rule out points that are far from the domain, each of which would be tried in dozens of cells."""
    low, high = run._mesh.bounds
    margin = SLACK * np.linalg.norm(high - low) + _ROUNDING * np.abs(high).max()
    is_near = np.all((points >= low - margin) & (points <= high + margin), axis=1)
    if is_near.sum() > _MANY and run.cell_type != "point":
        from scipy.spatial import KDTree

        first, *others = run._elements.T
        reach = max(np.linalg.norm(run.points[nodes] - run.points[first], axis=1).max() for nodes in others)
        is_near[is_near] = np.isfinite(KDTree(run.points).query(points[is_near], distance_upper_bound=reach)[0])
    return is_near
