"""Piecewise linear interpolation, on the simplices that pictures are drawn on.

The value at a place is Σ λᵢ uᵢ, with λ its barycentric coordinates in the simplex that holds it.
"""

import numpy as np

from ...store.sampling.location import SLACK, Locator
from .geometry import LinearMesh


class Samples:
    """Fixed places in a mesh. Call it with nodal values to get the values there, which are NaN outside the mesh."""

    def __init__(self, mesh: LinearMesh, places: np.ndarray) -> None:
        simplices = mesh.simplices()
        locator = Locator(mesh.points, simplices, places, _barycentric, simplices.shape[1])
        locator.try_bounding_balls()
        self._nodes = simplices[locator.cell_of]
        self._weights = locator.places
        self.are_inside = np.isfinite(locator.distances)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values[self._nodes] * self._weights).sum(axis=1)


def _barycentric(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pull the origin back into simplices, as `Locator` asks. Beyond the slack, its distance counts as infinite."""
    edges = (corners[:, 1:] - corners[:, :1]).mT
    shares = (np.linalg.pinv(edges) @ -corners[:, 0, :, None])[..., 0]
    weights = np.column_stack([1 - shares.sum(axis=1), shares]).clip(0)
    weights /= weights.sum(axis=1, keepdims=True)
    gaps = np.linalg.norm(np.einsum("ij,ijk->ik", weights, corners), axis=1)
    radii = (1 + SLACK) * np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2).max(axis=1)
    is_held = gaps <= SLACK * radii
    return weights, np.where(is_held, gaps, np.inf), is_held
