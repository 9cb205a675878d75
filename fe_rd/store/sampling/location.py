"""Point location in a stored mesh: the cell nearest each of some targets, and the place in that cell."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

CHUNK = 4096  # targets at a time
# A curved boundary or surface lies a little outside its flat cells: by this share of a cell at most.
SLACK = 0.1
_MOST_NEIGHBOURS = 48

# It takes cells, as cell × node × coordinate, each moved so that its target is the origin. It returns each cell's
# nearest place in local coordinates, the distance to that place, and whether the cell holds the target.
PullBack = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


class Locator:
    """Keeps for each target the best cell of those that were tried. Until there is one, its place is NaN."""

    def __init__(
        self, points: np.ndarray, cells: np.ndarray, targets: np.ndarray, pull_back: PullBack, coordinates: int
    ) -> None:
        self._points = points
        self._cells = cells
        self._targets = targets
        self._pull_back = pull_back
        self._centres = sum(points[column] for column in cells.T) / cells.shape[1]
        self._is_sought = np.ones(len(targets), dtype=bool)
        self.cell_of = np.zeros(len(targets), dtype=np.intp)
        self.places = np.full((len(targets), coordinates), np.nan)
        self.distances = np.full(len(targets), np.inf)

    def try_nearest_cells(self) -> None:
        """Try cells by the distance of their centres. This suits many targets, and serves those outside the mesh."""
        tree = KDTree(self._centres)
        for rank in range(1, min(_MOST_NEIGHBOURS, len(self._cells)) + 1):
            sought = np.flatnonzero(self._is_sought)
            self._try(sought, tree.query(self._targets[sought], [rank])[1][:, 0])

    def try_bounding_balls(self) -> None:
        """Try every cell whose bounding ball holds a target. This misses no cell, however stretched it is."""
        sought = np.flatnonzero(self._is_sought)
        if not len(sought):
            return
        reaches = (np.linalg.norm(self._points[column] - self._centres, axis=1) for column in self._cells.T)
        radii = (1 + SLACK) * functools.reduce(np.maximum, reaches)
        tree = KDTree(self._targets[sought])
        near = np.flatnonzero(tree.query(self._centres, distance_upper_bound=radii.max())[0] <= radii)
        held = tree.query_ball_point(self._centres[near], radii[near])
        self._try(sought[[target for each in held for target in each]], np.repeat(near, [len(each) for each in held]))

    def _try(self, all_targets: np.ndarray, all_cells: np.ndarray) -> None:
        """Try pairs of a target and a cell, given by their numbers. A target may be in several pairs."""
        for start in range(0, len(all_cells), CHUNK):
            targets, cells = all_targets[start : start + CHUNK], all_cells[start : start + CHUNK]
            nodes = self._points[self._cells[cells]] - self._targets[targets, None]
            places, distances, is_held = self._pull_back(nodes)
            self._is_sought[targets[is_held]] = False
            order = np.argsort(distances)
            best = order[np.unique(targets[order], return_index=True)[1]]
            best = best[distances[best] < self.distances[targets[best]]]
            self.cell_of[targets[best]] = cells[best]
            self.places[targets[best]] = places[best]
            self.distances[targets[best]] = distances[best]
