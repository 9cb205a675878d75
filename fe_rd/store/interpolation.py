"""Interpolating stored frames to other points, with the elements that they were computed with."""

from collections.abc import Iterator

import h5py
import numpy as np

from .elements import TENSOR_CORNERS, basis_and_linear_cells
from .frame_reader import FrameReader
from .hdf5 import blocks_of, rows_at
from .xdmf import CELLS, POINTS, frame_path

_REACH = 4  # widths of a cell


class Interpolation:
    """The interpolation from a result's nodes to `points`, which are located once for every species and frame.

    A point outside the mesh, as near a curved boundary that was meshed anew, gets the value at the mesh's edge.
    `gaps` tells how far outside each point lies, in widths of the cell there.
    """

    def __init__(self, reader: FrameReader, points: np.ndarray) -> None:
        from .location import CHUNK, Locator  # late, since it brings scipy.spatial

        self._reader = reader
        basis, linear_cells = basis_and_linear_cells(reader.cell_type, reader.degree)
        self._element = basis.basix_element
        targets = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        with reader.opened() as file:
            cells = np.concatenate(list(_cells_near(file, linear_cells, targets)))
            self._numbers, self._cells = np.unique(cells, return_inverse=True)
            nodes = rows_at(file[POINTS], self._numbers)
        locator = Locator(nodes, self._cells, targets, self._pull_back, self._element.points.shape[1])
        locator.try_nearest_cells()
        locator.try_bounding_balls()
        self._cell_of = locator.cell_of
        self._places = locator.places
        self._chunks = [slice(start, start + CHUNK) for start in range(0, len(points), CHUNK)]
        self.gaps = locator.distances
        for part in self._chunks:
            self.gaps[part] /= _widths(nodes[self._cells[self._cell_of[part]]])

    def __call__(self, species: int, frame: int) -> np.ndarray:
        """Return the values at the points.

        Polynomials overshoot at noise and jumps. So the values are held within the frame's range, and away from zero
        in a cell whose nodes all have one sign.
        """
        with self._reader.opened() as file:
            stored = file[frame_path(species, frame)]
            values = rows_at(stored, self._numbers)
            ends = np.array([(block.min(), block.max()) for block in blocks_of(stored)])
        found = np.empty(len(self._cell_of))
        for part in self._chunks:
            around = values[self._cells[self._cell_of[part]]]
            low, high = around.min(axis=1), around.max(axis=1)
            exact = (self._element.tabulate(0, self._places[part])[0, ..., 0] * around).sum(axis=1)
            found[part] = np.clip(exact, np.where(low >= 0, low / 2, -np.inf), np.where(high <= 0, high / 2, np.inf))
        return np.clip(found, ends.min(), ends.max())

    def _pull_back(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pull the origin back to the reference cell, as `Locator` asks."""
        free = self._preimage_of_origin(nodes)
        places = np.clip(free, 0, 1)
        if self._reader.cell_type not in TENSOR_CORNERS:
            places /= np.maximum(places.sum(axis=1, keepdims=True), 1)
        distances = np.linalg.norm((self._element.tabulate(0, places)[0].mT @ nodes)[:, 0], axis=1)
        # A point may hover over a surface's cell, but not far.
        return places, distances, (np.abs(free - places).max(axis=1) < 1e-9) & (distances < 0.1 * _widths(nodes))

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


def _cells_near(file: h5py.File, linear_cells: np.ndarray, targets: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the elements near the targets by their nodes' numbers, a block at a time, so that no rank holds them all.

    An element is put together from its linear cells, which are stored one after another.
    """
    corners = targets if len(targets) else np.zeros((1, 3))
    low, high = corners.min(axis=0), corners.max(axis=0)
    columns = np.unique(linear_cells, return_index=True)[1]
    for block in blocks_of(file[CELLS], whole=len(linear_cells)):
        cells = block.reshape(-1, linear_cells.size)[:, columns]
        nodes = rows_at(file[POINTS], cells)
        gaps = np.maximum(low - nodes.max(axis=1), nodes.min(axis=1) - high).max(axis=1)
        yield cells[(gaps <= _REACH * _widths(nodes)) | (gaps == gaps.min())]


def _widths(nodes: np.ndarray) -> np.ndarray:
    """Return the longest side of each cell's bounding box."""
    return np.ptp(nodes, axis=1).max(axis=1)
