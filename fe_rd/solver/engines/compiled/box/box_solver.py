"""Fast diagonalisation (Lynch, Rice and Thomas 1964): a direct solver for constant diffusion on a box.

The Laplacian is a sum of one matrix along each axis. In their eigenvectors along all axes but the last, it falls apart
into one banded system for each mode.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ....discrete.edges import Edges
from ....discrete.grid import Grid, grid_of
from ....discrete.nodes import Nodes
from ....jit.native import load_functions
from ...decoupling import Decoupling
from ...linear_solvers import LinearSolver, LinearSystem, Solution
from ..templates import source_from

# Each rank solves the whole problem, and a transform's cost grows with its length. Beyond these, GMRES is quicker.
_MOST_RANKS = 3
_MOST_ALONG_AN_AXIS = 1500
_QUIET = 1e-11  # of the largest value: a change from node to node that rounding in a transform would spoil


def suitable_grid(nodes: Nodes, edges: Edges) -> Grid | None:
    """Return the nodes' grid, if they have one on which this solver pays."""
    grid = grid_of(nodes, edges) if nodes.comm.size <= _MOST_RANKS else None
    return grid if grid and min(grid.shape) > 2 and max(grid.shape[1:]) <= _MOST_ALONG_AN_AXIS else None


class BoxSolver:
    """A `LinearSolver` for  shift - D ⊗ Δ,  with no Dirichlet values.

    A transform spreads its rounding over the whole box, where it would seed the empty land ahead of a front, or a state
    that is exactly uniform. So a right side that has a quiet part goes to the `other` solver.
    """

    name = "fast diagonalisation"
    is_direct = False  # a failure is the other solver's
    unused_options: Sequence[str] = ()

    def __init__(self, grid: Grid, nodes: Nodes, other: Callable[[], LinearSolver]) -> None:
        self._grid = grid
        self._comm = comm = nodes.comm
        self._make_other = other
        self._places = np.concatenate(comm.allgather(grid.places))
        self._is_in_order = comm.size == 1 and np.array_equal(self._places, np.arange(nodes.total))
        self._axes = [_Modes(*each) for each in zip(grid.masses[1:], grid.operators[1:], strict=True)]
        eigenvalues = functools.reduce(np.add.outer, [axis.eigenvalues for axis in self._axes]).ravel()
        self._banded = _Banded(
            grid.masses[0], grid.operators[0], eigenvalues, load_functions(source_from("banded.c"), comm)
        )
        self._diffusion: np.ndarray | None = None
        self._decoupling: Decoupling | None = None

    @functools.cached_property
    def _other(self) -> LinearSolver:
        return self._make_other()

    def solve(self, system: LinearSystem, most_iterations: int) -> Solution:
        if (diffusion := system.jacobian.transport.diffusion) is not self._diffusion:
            self._diffusion, self._decoupling = diffusion, Decoupling.of(diffusion)
        whole = self._gathered(system.rhs)
        if not self._decoupling or system.jacobian.blocks is not None or _has_quiet_part(whole):
            return self._other.solve(system, most_iterations)
        diffusivities, vectors, inverse = self._decoupling
        fields = (inverse / system.shift) @ whole.reshape(len(whole), -1)
        for species in np.flatnonzero(diffusivities).tolist():
            field = fields[species].reshape(self._grid.shape)
            for axis, modes in enumerate(self._axes, start=1):
                field = modes.forward(field.swapaxes(axis, -1)).swapaxes(axis, -1)
            field = self._banded.solved(field, species, diffusivities[species] / system.shift)
            for axis, modes in enumerate(self._axes, start=1):
                field = modes.backward(field.swapaxes(axis, -1)).swapaxes(axis, -1)
            fields[species].reshape(field.shape)[:] = field
        return Solution(vectors @ (fields if self._is_in_order else fields[:, self._grid.places]), 1)

    def destroy(self) -> None:
        if other := vars(self).pop("_other", None):
            other.destroy()

    def _gathered(self, rhs: np.ndarray) -> np.ndarray:
        if not self._is_in_order:
            parts = np.concatenate(self._comm.allgather(rhs), axis=1)
            rhs = np.empty_like(parts)
            rhs[:, self._places] = parts
        return rhs.reshape(len(rhs), *self._grid.shape)


def _has_quiet_part(fields: np.ndarray) -> bool:
    """Look at every third node along each axis."""
    for field in fields[(slice(None), *[slice(None, None, 3)] * (fields.ndim - 1))]:
        least = _QUIET * np.abs(field).max()
        for axis in range(field.ndim):
            is_quiet = np.abs(np.diff(field, axis=axis)) < least
            # Two in a row, since a mirror's plane may lie halfway between two of those nodes.
            is_quiet = is_quiet.swapaxes(0, axis)
            if np.any(is_quiet[1:] & is_quiet[:-1]):
                return True
    return False


def _symmetric(mass: np.ndarray, operator: sparse.csr_array) -> sparse.csr_array:
    """Return M^½ (M⁻¹K) M^-½."""
    return sparse.diags_array(np.sqrt(mass)) @ operator @ sparse.diags_array(1 / np.sqrt(mass))


class _Modes:
    """The transform into one axis' eigenvectors. If it is its own mirror image, even and odd ones halve the work."""

    def __init__(self, mass: np.ndarray, operator: sparse.csr_array) -> None:
        matrix = _symmetric(mass, operator).toarray()
        count = len(mass)
        self._is_mirrored = np.allclose(matrix, matrix[::-1, ::-1], rtol=1e-11, atol=0)
        identity = np.eye(count)
        parts = [each / np.linalg.norm(each, axis=0) for each in self._folded(identity)]
        found = [np.linalg.eigh(part.T @ matrix @ part) for part in parts]
        self.eigenvalues = np.maximum(np.concatenate([values for values, _ in found]), 0)
        self.eigenvalues[0] = 0  # that of a constant, whose rounding would change the total
        vectors = [part @ each for part, (_, each) in zip(parts, found, strict=True)]
        roots = np.sqrt(mass)[:, None]
        self._backward = [np.ascontiguousarray((each / roots)[: each.shape[1]].T) for each in vectors]
        self._forward = [(each * roots)[: each.shape[1]] for each in vectors]
        if self._is_mirrored and count % 2:
            self._forward[0][-1] /= 2  # the middle node is folded onto itself

    def forward(self, field: np.ndarray) -> np.ndarray:
        """Transform along the last axis."""
        modes = np.empty(field.shape)
        for part, matrix, out in zip(self._folded(field), self._forward, self._halves(modes), strict=True):
            np.matmul(part, matrix, out=out)
        return modes

    def backward(self, modes: np.ndarray) -> np.ndarray:
        even, *odds = (part @ matrix for part, matrix in zip(self._halves(modes), self._backward, strict=True))
        if not odds:
            return even
        field = np.empty(modes.shape)
        half = odds[0].shape[-1]
        field[..., half] = even[..., -1]
        np.add(even[..., :half], odds[0], out=field[..., :half])
        np.subtract(even[..., :half], odds[0], out=field[..., : -half - 1 : -1])
        return field

    def _halves(self, modes: np.ndarray) -> list[np.ndarray]:
        middle = (modes.shape[-1] + 1) // 2
        return [modes[..., :middle], modes[..., middle:]] if self._is_mirrored else [modes]

    def _folded(self, field: np.ndarray) -> list[np.ndarray]:
        if not self._is_mirrored:
            return [field]
        count = field.shape[-1]
        even, odd = slice((count + 1) // 2), slice(count // 2)
        mirrored = field[..., ::-1]
        return [field[..., even] + mirrored[..., even], field[..., odd] - mirrored[..., odd]]


class _Banded:
    """The systems along the first axis of an array. Each species keeps the factors that it last used."""

    def __init__(self, mass: np.ndarray, operator: sparse.csr_array, eigenvalues: np.ndarray, kernels: dict) -> None:
        count = len(mass)
        matrix = _symmetric(mass, operator).tocoo()
        # Round a periodic side, nodes are taken from both ends in turns, which keeps the band narrow.
        is_ring = count > 2 and operator[0, count - 1] != 0
        self._order = (
            np.argsort(np.minimum(np.arange(count), count - 0.5 - np.arange(count))) if is_ring else slice(None)
        )
        places = np.argsort(np.arange(count)[self._order])
        rows, columns = places[matrix.row], places[matrix.col]
        is_lower = columns <= rows
        self._first = np.arange(count)
        np.minimum.at(self._first, rows, columns)
        self._bands = np.zeros((count, np.max(rows - columns) + 1))
        self._bands[rows[is_lower], (rows - columns)[is_lower]] = matrix.data[is_lower]
        self._sizes = (count, self._bands.shape[1] - 1, len(eigenvalues), self._first)
        self._roots = np.sqrt(mass)[self._order, None]
        self._eigenvalues = eigenvalues
        self._kernels = kernels
        self._factors: dict[int, tuple[float, np.ndarray]] = {}

    def solved(self, modes: np.ndarray, species: int, ratio: float) -> np.ndarray:
        """Solve  (1 + ratio M⁻¹K) x = modes."""
        old, factors = self._factors.get(species) or (None, np.empty((*self._bands.shape, len(self._eigenvalues))))
        if ratio != old:
            self._kernels["factorise"](*self._sizes, self._bands, self._eigenvalues, ratio, factors)
            self._factors[species] = (ratio, factors)
        rows = modes.reshape(len(modes), -1)
        x = np.multiply(rows[self._order], self._roots, order="C")
        self._kernels["substitute"](*self._sizes, factors, x)
        x *= 1 / self._roots
        rows[self._order] = x
        return rows.reshape(modes.shape)
