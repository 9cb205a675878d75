"""Finding a point's place in an element, from where the element's nodes are."""

import numpy as np

from .elements import TENSOR_CORNERS, basis_and_linear_cells


class ElementMap:
    """The isoparametric map of one kind of element. A "point" is the membrane of a line."""

    def __init__(self, cell_type: str, degree: int) -> None:
        self._cell_type = cell_type
        self.dimension = 0
        self.linear_cells = np.zeros((1, 1), dtype=int)
        if cell_type != "point":
            basis, self.linear_cells = basis_and_linear_cells(cell_type, degree)
            self._element = basis.basix_element
            self.dimension = self._element.points.shape[1]

    def basis_at(self, places: np.ndarray) -> np.ndarray:
        """Evaluate the basis at places in the reference cell, as places × nodes."""
        return self._element.tabulate(0, places)[0, ..., 0] if self.dimension else np.ones((len(places), 1))

    def pull_back(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pull the origin back to the reference cell, as `Locator` asks."""
        if not self.dimension:
            return np.zeros((len(nodes), 0)), np.linalg.norm(nodes[:, 0], axis=1), np.ones(len(nodes), dtype=bool)
        free = self._preimage_of_origin(nodes)
        places = np.clip(free, 0, 1)
        if self._cell_type not in TENSOR_CORNERS:
            places /= np.maximum(places.sum(axis=1, keepdims=True), 1)
        distances = np.linalg.norm((self._element.tabulate(0, places)[0].mT @ nodes)[:, 0], axis=1)
        # A point may hover over a surface's cell, but not far.
        return places, distances, (np.abs(free - places).max(axis=1) < 1e-9) & (distances < 0.1 * widths_of(nodes))

    def _preimage_of_origin(self, nodes: np.ndarray) -> np.ndarray:
        """Find where each cell's isoparametric map comes nearest to the origin, by Gauss-Newton steps."""
        places = np.tile(self._element.points.mean(axis=0), (len(nodes), 1))
        moving = np.arange(len(nodes))
        for _ in range(8):
            now = places[moving]
            mapped = self._element.tabulate(1, now)[..., 0].swapaxes(0, 1) @ nodes[moving]
            tangents = mapped[:, 1:]
            metric = tangents @ tangents.mT
            metric += 1e-14 * np.trace(metric, axis1=1, axis2=2)[:, None, None] * np.eye(places.shape[1])
            step = np.linalg.solve(metric, tangents @ mapped[:, 0, :, None])[:, :, 0]
            # Far outside its cell a polynomial map means nothing.
            places[moving] = np.clip(now - step, -0.25, 1.25)
            moving = moving[np.abs(places[moving] - now).max(axis=1) > 1e-8]
            if not len(moving):
                break
        return places


def widths_of(nodes: np.ndarray) -> np.ndarray:
    """Return the longest side of each cell's bounding box."""
    return np.ptp(nodes, axis=1).max(axis=1)
