"""Interpolating stored frames to other points, with the elements that they were computed with."""

from collections.abc import Iterator

import h5py
import numpy as np

from ..frames.frame_reader import FrameReader
from ..frames.xdmf import MeshPaths, frame_path
from ..hdf5 import blocks_of, rows_at
from .element_map import ElementMap, widths_of

_REACH = 4  # widths of a cell


class Interpolation:
    """The interpolation from a result's nodes to `points`, which are located once for every species and frame.

    A point outside the mesh, as near a curved boundary that was meshed anew, gets the value at the mesh's edge.
    `gaps` tells how far outside each point lies, in widths of the cell there.
    """

    def __init__(self, reader: FrameReader, points: np.ndarray) -> None:
        from .location import CHUNK, Locator  # late, since it brings scipy.spatial

        self._reader = reader
        self._element = element = ElementMap(reader.cell_type, reader.degree)
        targets = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        with reader.opened() as file:
            cells = np.concatenate(list(_cells_near(file, reader.paths, element.linear_cells, targets)))
            self._numbers, self._cells = np.unique(cells, return_inverse=True)
            nodes = rows_at(file[reader.paths.points], self._numbers)
        locator = Locator(nodes, self._cells, targets, element.pull_back, element.dimension)
        locator.try_nearest_cells()
        locator.try_bounding_balls()
        self._cell_of = locator.cell_of
        self._places = locator.places
        self._chunks = [slice(start, start + CHUNK) for start in range(0, len(points), CHUNK)]
        self.gaps = locator.distances
        for part in self._chunks:
            widths = widths_of(nodes[self._cells[self._cell_of[part]]])
            self.gaps[part] /= widths if element.dimension else 1e-5 * (np.abs(nodes).max() or 1)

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
            exact = (self._element.basis_at(self._places[part]) * around).sum(axis=1)
            found[part] = np.clip(exact, np.where(low >= 0, low / 2, -np.inf), np.where(high <= 0, high / 2, np.inf))
        return np.clip(found, ends.min(), ends.max())


def _cells_near(
    file: h5py.File, paths: MeshPaths, linear_cells: np.ndarray, targets: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the elements near the targets by their nodes' numbers, a block at a time, so that no rank holds them all.

    An element is put together from its linear cells, which are stored one after another.
    """
    corners = targets if len(targets) else np.zeros((1, 3))
    low, high = corners.min(axis=0), corners.max(axis=0)
    columns = np.unique(linear_cells, return_index=True)[1]
    for block in blocks_of(file[paths.cells], whole=len(linear_cells)):
        cells = block.reshape(-1, linear_cells.size)[:, columns]
        nodes = rows_at(file[paths.points], cells)
        gaps = np.maximum(low - nodes.max(axis=1), nodes.min(axis=1) - high).max(axis=1)
        yield cells[(gaps <= _REACH * widths_of(nodes)) | (gaps == gaps.min())]
