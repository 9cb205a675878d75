"""Stored frames at other points, by the elements that they were computed with."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import h5py
import numpy as np

from .frame_reader import FrameReader
from .hdf5 import blocks_of, rows_at
from .xdmf import CELLS, POINTS, frame_path

_CHUNK = 4096  # points at a time
_MOST_CANDIDATES = 48
_REACH = 4  # widths of a cell
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS = {
    "interval": [(0,), (1,)],
    "quadrilateral": _SQUARE,
    "hexahedron": [(*corner, z) for z in (0, 1) for corner in _SQUARE],
}


class Interpolation:
    """From a result's nodes to `points`, which are found once and serve every species and frame.

    A point outside the mesh, as near a curved boundary that was meshed anew, gets the value at the mesh's edge.
    `gaps` tells how far outside each point lies, in widths of the cell there.
    """

    def __init__(self, reader: FrameReader, points: np.ndarray) -> None:
        from scipy.spatial import KDTree

        self._reader = reader
        self._element = element = _Element.of(reader.cell_type, reader.degree)
        targets = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        with reader.opened() as file:
            cells = np.concatenate(list(_cells_near(file, element, targets)))
            self._numbers, self._cells = np.unique(cells, return_inverse=True)
            self._nodes = rows_at(file[POINTS], self._numbers)
        self._centres = KDTree(sum(self._nodes[column] for column in self._cells.T) / self._cells.shape[1])
        self._cell_of = np.zeros(len(points), dtype=np.intp)
        self._places = np.zeros((len(points), element.nodes.shape[1]))
        self.gaps = np.zeros(len(points))
        for part in self._chunks():
            self._cell_of[part], self._places[part], self.gaps[part] = self._located(targets[part])

    def __call__(self, species: int, frame: int) -> np.ndarray:
        """Noise and steps overshoot. So no value leaves the frame's range, or changes sign in a cell that has one."""
        with self._reader.opened() as file:
            stored = file[frame_path(species, frame)]
            values = rows_at(stored, self._numbers)
            ends = np.array([(block.min(), block.max()) for block in blocks_of(stored)])
        found = np.empty(len(self._cell_of))
        for part in self._chunks():
            around = values[self._cells[self._cell_of[part]]]
            low, high = around.min(axis=1), around.max(axis=1)
            exact = (self._element.basis(self._places[part]) * around).sum(axis=1)
            found[part] = np.clip(exact, np.where(low >= 0, low / 2, -np.inf), np.where(high <= 0, high / 2, np.inf))
        return np.clip(found, ends.min(), ends.max())

    def _chunks(self) -> list[slice]:
        return [slice(start, start + _CHUNK) for start in range(0, len(self._cell_of), _CHUNK)]

    def _located(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cells are tried by the distance of their centres, until one holds the point. Else the nearest wins."""
        cell_of, places = np.zeros(len(targets), dtype=np.intp), np.zeros((len(targets), self._places.shape[1]))
        distances, sought = np.full(len(targets), np.inf), np.arange(len(targets))
        for rank in range(1, min(_MOST_CANDIDATES, len(self._cells)) + 1):
            cells = self._centres.query(targets[sought], [rank])[1][:, 0]
            nodes = self._nodes[self._cells[cells]] - targets[sought, None]
            free = self._element.place_of_origin(nodes)
            held = self._element.clamped(free)
            misses = np.linalg.norm((self._element.basis(held)[:, None] @ nodes)[:, 0], axis=1)
            is_best = misses < distances[sought]
            best = sought[is_best]
            cell_of[best], places[best], distances[best] = cells[is_best], held[is_best], misses[is_best]
            # A point may hover over a surface's cell, but not far.
            is_inside = (np.abs(free - held).max(axis=1) < 1e-9) & (misses < 0.1 * _widths(nodes))
            if not len(sought := sought[~is_inside]):
                break
        return cell_of, places, distances / _widths(self._nodes[self._cells[cell_of]])


def _cells_near(file: h5py.File, element: "_Element", targets: np.ndarray) -> Iterator[np.ndarray]:
    """Elements by their nodes' numbers, a block at a time, so that a rank holds only those about its own points."""
    corners = targets if len(targets) else np.zeros((1, 3))
    low, high = corners.min(axis=0), corners.max(axis=0)
    for block in blocks_of(file[CELLS], whole=element.stored_width // file[CELLS].shape[1]):
        cells = block.reshape(-1, element.stored_width)[:, element.columns]
        nodes = rows_at(file[POINTS], cells)
        gaps = np.maximum(low - nodes.max(axis=1), nodes.min(axis=1) - high).max(axis=1)
        yield cells[(gaps <= _REACH * _widths(nodes)) | (gaps == gaps.min())]


def _widths(nodes: np.ndarray) -> np.ndarray:
    return np.ptp(nodes, axis=1).max(axis=1)


@dataclass(frozen=True, eq=False)
class _Element:
    """An element of solver/elements.py, recovered from the linear cells that are stored for it, one after another."""

    nodes: np.ndarray  # on the reference cell
    columns: np.ndarray  # where each node stands in the element's stored corners
    stored_width: int
    powers: np.ndarray
    coefficients: np.ndarray  # of the basis functions, by monomial
    is_simplex: bool

    @classmethod
    def of(cls, cell_type: str, degree: int) -> "_Element":
        if cell_type in _CORNERS:
            corners = np.array(_CORNERS[cell_type])
            inner = np.sort(np.polynomial.Legendre.basis(degree).deriv().roots().real)
            lobatto = (np.array([-1, *inner, 1]) + 1) / 2
            starts = np.array(list(itertools.product(range(degree), repeat=corners.shape[1])))
            stored = lobatto[starts[:, None] + corners].reshape(-1, corners.shape[1])
            powers = np.array(list(itertools.product(range(degree + 1), repeat=corners.shape[1])))
            span = np.eye(len(powers))
        elif degree == 1:
            dimension = 2 if cell_type == "triangle" else 3
            powers = np.eye(dimension + 1, dimension, -1, dtype=int)
            stored, span = powers.astype(float), np.eye(dimension + 1)
        else:  # degree 2 and the bubble xy(1 - x - y), stored as a fan about the centre
            rim = [(0, 0), (0.5, 0), (1, 0), (0.5, 0.5), (0, 1), (0, 0.5), (0, 0)]
            stored = np.reshape([(a, b, (1 / 3, 1 / 3)) for a, b in itertools.pairwise(rim)], (-1, 2))
            powers = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (1, 2)])
            span = np.eye(8, 7)
            span[7, 6] = 1
        nodes, columns = np.unique(stored, axis=0, return_index=True)
        coefficients = span @ np.linalg.inv(_monomials(nodes, powers) @ span)
        return cls(nodes, columns, len(stored), powers, coefficients, cell_type not in _CORNERS)

    def basis(self, places: np.ndarray) -> np.ndarray:
        """places × nodes"""
        return _monomials(places, self.powers) @ self.coefficients

    def place_of_origin(self, nodes: np.ndarray) -> np.ndarray:
        """Where each cell, given by its nodes, comes nearest to 0, by Gauss-Newton steps."""
        dimension = self.nodes.shape[1]
        places = np.tile(self.nodes.mean(axis=0), (len(nodes), 1))
        polynomials, moving = self.coefficients @ nodes, np.arange(len(nodes))
        lowered = [np.maximum(self.powers - unit, 0) for unit in np.eye(dimension, dtype=int)]
        for _ in range(8):
            now = places[moving]
            slopes = [_monomials(now, lower) * power for lower, power in zip(lowered, self.powers.T, strict=True)]
            mapped = np.stack([_monomials(now, self.powers), *slopes], axis=1) @ polynomials[moving]
            tangents = mapped[:, 1:]
            metric = tangents @ tangents.mT
            metric += 1e-14 * np.trace(metric, axis1=1, axis2=2)[:, None, None] * np.eye(dimension)
            step = np.linalg.solve(metric, tangents @ mapped[:, 0, :, None])[:, :, 0]
            # Far outside its cell a polynomial map means nothing.
            places[moving] = np.clip(now - step, -0.25, 1.25)
            if not len(moving := moving[np.abs(places[moving] - now).max(axis=1) > 1e-8]):
                break
        return places

    def clamped(self, places: np.ndarray) -> np.ndarray:
        places = np.clip(places, 0, 1)
        return places / np.maximum(places.sum(axis=1, keepdims=True), 1) if self.is_simplex else places


def _monomials(places: np.ndarray, powers: np.ndarray) -> np.ndarray:
    products = np.ones((len(places), len(powers)))
    for coordinate, power in zip(places.T, powers.T, strict=True):
        products *= np.vander(coordinate, power.max() + 1, increasing=True)[:, power]
    return products
