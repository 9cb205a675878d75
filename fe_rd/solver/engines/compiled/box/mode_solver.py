"""GMRES for equations with constraints on a box, preconditioned by fast diagonalisation (Lynch, Rice and Thomas 1964).

With its coefficients averaged over the box, the matrix is  P = shift M - B + k² D  for each of the grid's modes. GMRES
solves  P⁻¹A x = P⁻¹b,  whose residual is close to the error, however high the derivatives are.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ....discrete.gmres import Gmres
from ....discrete.grid import Grid
from ....discrete.jacobian import EdgeBlocks, Sparsity
from ...linear_solvers import LinearSolver, LinearSystem, Solution
from ..vectors import CompiledVectors
from .grid_modes import modes_of

_MOST_ITERATIONS = 80
_ABSENT = 1e-9  # of a row's largest value
_SINGLE_PRECISION = 1e-5  # the least reduction that it can give

Operator = Callable[[np.ndarray], np.ndarray]


class ModeSolver:
    """A `LinearSolver` for problems with no Dirichlet values.

    A transform spreads its errors over the whole box, where they would seed the empty land ahead of a front. So a
    right side that vanishes in a part of the box goes to the `other` solver.
    """

    name = "GMRES with fast diagonalisation"
    is_direct = False
    unused_options: Sequence[str] = ()

    def __init__(
        self, grid: Grid, vectors: CompiledVectors, sparsity: Sparsity, other: Callable[[], LinearSolver]
    ) -> None:
        self._places = grid.places
        self._vectors = vectors
        self._sparsity = sparsity
        self._make_other = other
        self._comm = comm = vectors.nodes.comm
        self._is_in_order = comm.size == 1 and np.array_equal(grid.places, np.arange(len(grid.places)))
        self._modes = modes_of(grid)
        self._gmres = Gmres(_MOST_ITERATIONS, comm)

    @functools.cached_property
    def _other(self) -> LinearSolver:
        return self._make_other()

    def destroy(self) -> None:
        if other := vars(self).pop("_other", None):
            other.destroy()

    def solve(self, system: LinearSystem, most_iterations: int) -> Solution:
        shift, jacobian, rhs, units, _, accuracy = system
        nodes = self._vectors.nodes
        mass = self._sparsity.mass
        if accuracy is None or self._has_empty_part(rhs[: len(accuracy.scales), ::7][mass[: len(accuracy.scales)] > 0]):
            return self._other.solve(system, most_iterations)
        count = len(accuracy.scales)
        blocks = np.zeros((len(rhs), *rhs.shape)) if jacobian.blocks is None else jacobian.blocks
        mean = nodes.means(blocks)
        # Rows and columns are scaled, so that all entries are of modest size in single precision.
        scales = np.append(accuracy.scales, units[count:])
        ratios = scales / units[:, None] / shift
        is_plain = not (isinstance(jacobian.transport, EdgeBlocks) or jacobian.actions)
        kind = np.float32 if is_plain and accuracy.relative > 100 * _SINGLE_PRECISION else np.float64
        constant, diffusion = (shift * np.diag(mass) - mean) * ratios, jacobian.transport.diffusion * ratios
        inverse = _inverses(*(each.astype(kind) for each in (constant, diffusion, self._modes.k2)))
        if not np.isfinite(inverse).all():
            return self._other.solve(system, most_iterations)
        if is_plain:
            kept, operator = self._by_local_blocks(blocks, mean, ratios, inverse, count)
        else:
            kept, operator = np.arange(len(rhs)), lambda x: self._applied(inverse, self._product(system, x, scales))
        rows = np.flatnonzero(np.any(self._comm.allgather(rhs.any(axis=1)), axis=0))
        first = self._applied(inverse[np.ix_(kept, rows)], (rhs[rows] / (shift * units[rows, None])).astype(kind))
        length = math.sqrt(self._comm.allreduce(float(first @ first)))
        target = min(accuracy.relative * length, accuracy.absolute * math.sqrt(nodes.total))
        target = max(target, _SINGLE_PRECISION * length) if kind is np.float32 else target
        x, iterations, residual = self._gmres.solve(operator, first, target)
        if not residual <= target:
            return Solution(None, iterations, f"no convergence after {iterations} iterations")
        values = np.zeros(rhs.shape)
        values[kept] = x.reshape(len(kept), -1) * scales[kept, None]
        return Solution(values, iterations)

    def _by_local_blocks(
        self, blocks: np.ndarray, mean: np.ndarray, ratios: np.ndarray, inverse: np.ndarray, count: int
    ) -> tuple[np.ndarray, Operator]:
        """Write P⁻¹A as 1 + P⁻¹(A - P), where diffusion is constant. Return the unknowns that it needs, and it.

        A - P is in a few of the local blocks, so the other rows and columns need no transform.
        """
        ends = self._comm.allgather((blocks.min(axis=2, initial=np.inf), blocks.max(axis=2, initial=-np.inf)))
        varies = np.min([low for low, _ in ends], axis=0) < np.max([high for _, high in ends], axis=0)
        kept = np.flatnonzero(varies.any(axis=0) | (np.arange(len(mean)) < count))
        rows = np.flatnonzero(varies.any(axis=1))
        chosen = np.ix_(rows, kept)
        rest = ((mean[chosen][:, :, None] - blocks[chosen]) * ratios[chosen][:, :, None]).astype(inverse.dtype)
        part = inverse[np.ix_(kept, rows)]
        return kept, lambda x: x + self._applied(part, _times(rest, x.reshape(len(kept), -1)))

    def _has_empty_part(self, sample: np.ndarray) -> bool:
        nodes = self._vectors.nodes
        counts = [np.count_nonzero(row < _ABSENT * nodes.largest(row)) for row in np.abs(sample)]
        return bool(np.any(self._comm.allreduce(np.array(counts)) > 0.02 * self._comm.allreduce(sample.shape[1])))

    def _product(self, system: LinearSystem, x: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Multiply a flat vector by the scaled matrix."""
        shift, jacobian, rhs, units, *_ = system
        ratios = scales / units[:, None] / shift
        transport = jacobian.transport
        weights, matrix = self._vectors.sliced.weights, transport.diffusion * ratios
        if isinstance(transport, EdgeBlocks):
            weights, matrix = transport.values, ratios
        y = np.empty_like(rhs)
        factors, blocks = (0 * ratios, np.empty(0)) if jacobian.blocks is None else (ratios, jacobian.blocks)
        self._vectors.shifted_product(weights, matrix, factors, blocks, x, y.ravel())
        x = x.reshape(rhs.shape)
        y -= (1 - self._sparsity.mass * scales / units)[:, None] * x
        if jacobian.actions:
            y -= jacobian.acted(x * scales[:, None], self._sparsity.dirichlet) / (shift * units[:, None])
        return y

    def _applied(self, matrices: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """Multiply fields by a matrix for each mode, given as rows × columns × modes. The result is flat."""
        if not self._is_in_order:
            whole = np.zeros((len(fields), self._vectors.nodes.total), fields.dtype)
            whole[:, self._places] = fields
            fields = self._comm.allreduce(whole)
        result = self._modes.backward(_times(matrices, self._modes.forward(fields)))
        return (result if self._is_in_order else result[:, self._places]).ravel()


def _times(matrices: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Multiply a matrix into a vector at each place along the last axis."""
    if not len(fields):
        return np.zeros(matrices.shape[::2], fields.dtype)
    return functools.reduce(np.add, (matrices[:, column] * field for column, field in enumerate(fields)))


def _inverses(constant: np.ndarray, diffusion: np.ndarray, k2: np.ndarray) -> np.ndarray:
    """Invert  constant + k² diffusion  for each k², as rows × columns × modes, by Gauss-Jordan elimination.

    The pivots are those of a step or of a constraint, so they need no search.
    """
    matrices = constant[:, :, None] + diffusion[:, :, None] * k2
    with np.errstate(all="ignore"):
        for pivot in range(len(constant)):
            reciprocal = 1 / matrices[pivot, pivot]
            column = matrices[:, pivot].copy()
            matrices[:, pivot] = 0
            matrices[pivot, pivot] = 1
            matrices[pivot] *= reciprocal
            for row in set(range(len(constant))) - {pivot}:
                matrices[row] -= column[row] * matrices[pivot]
    return matrices
