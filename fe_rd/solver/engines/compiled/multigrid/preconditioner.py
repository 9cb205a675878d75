"""The preconditioner: Chebyshev sweeps of node-block Jacobi in single precision, on as many levels as pay.

A mesh that just resolves a pattern needs one level. Where diffusion crosses many cells within a step, the sweeps
start from the solution on a coarser level, and so on, which keeps the work in proportion to the nodes.
"""

import math

import numpy as np
from petsc4py import PETSc

from ....discrete.jacobian import Links, Shifted
from ....discrete.noise import noise
from ..sell import LANES, SlicedLaplacian
from ..vectors import Algebra
from .coarsening import Graph, coarsened
from .level import MOST_SWEEPS, Level

_POWER_ITERATIONS = 20
_SOLVES_PER_PLAN = 10
# The factors in this file are empirical. They affect the speed only, since GMRES checks the residual.
_STIFFNESS_WORTH_A_LEVEL = 50
_FEWEST_NODES_COARSENED = 2000
_SOME_CAUTION, _MOST_CAUTION = 0.07, 0.15
_LOWEST_SMOOTHED = 0.04  # of the highest eigenvalue


class Multigrid:
    """For the operator x - D Δx - units·J x."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        unit = algebra.typical_row_sum
        self.finest = Level(algebra.laplacian, algebra.sliced, algebra.species, len(algebra.pairs), unit)
        self._pinned = species, nodes = np.divmod(algebra.pinned, max(algebra.nodes, 1))
        self.finest.hold(pinned=species * algebra.sliced.stride + LANES + nodes)
        self.finest.fields.pinned_count = len(nodes)
        self._levels, self._bounds, self._nodes = [self.finest], [_jacobi_bound(algebra)], [algebra.total_nodes]
        self._graph = Graph(algebra.laplacian, algebra.points, algebra.weights, algebra.spacing)
        self.depth = 1
        self._planned_shift, self._age = math.inf, 0
        # The half-height of the ellipse of eigenvalues that the sweeps damp, and the least that experience asks for.
        self._height = self._caution = 0.0

    def prepare(self, diffusion: np.ndarray, units: np.ndarray, operator: Shifted) -> None:
        """`diffusion` and `units` are in the units of the unknowns and the shift."""
        kernels, finest, links = self._algebra.kernels, self.finest, operator.links
        blocks = np.empty(0) if operator.blocks is None else operator.blocks
        self._age += 1
        if self._age > _SOLVES_PER_PLAN or not 0.8 < operator.shift / self._planned_shift < 1.25:
            self._plan(diffusion, units * self._algebra.means(blocks) if units.any() else 0 * units, operator)
        if links is not None:
            finest.take(links.values, links.sums)
        for level in self._levels[: self.depth]:
            level.arrays["D"][:] = (diffusion if links is None else units) * level.unit
        kernels["take_blocks"](finest.address, units, blocks)
        if finest.fields.pinned_count:
            species, nodes = self._pinned
            finest.arrays["inverse"][nodes // LANES, species, :, nodes % LANES] = 0  # so that no sweep moves them
            # Coarser levels feel a prescribed value as a sink.
            sinks = 0.2 * diffusion[species, species] * self._algebra.laplacian.row_sums[nodes]
            finest.arrays["blocks"][nodes // LANES, species, species, nodes % LANES] += sinks
        for level in self._levels[: self.depth - 1]:
            kernels["coarsen_blocks"](level.address)

    def apply(self, preconditioner: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        own, arrays, shape = self.finest.sliced.own, self.finest.arrays, (self._algebra.species, -1)
        own(arrays["source"])[:] = x.array_r.reshape(shape)
        self._algebra.kernels["run_cycle"](self.finest.address)
        y.array.reshape(shape)[:] = own(arrays["solution"])

    @property
    def most_gain(self) -> float:
        """Beyond it, `be_more_cautious`. What caution has not cured are negative eigenvalues, which GMRES can take."""
        return 3.0 if self._height < _MOST_CAUTION / 1.5 else 1e4

    def heed(self, iterations: int) -> None:
        """Slow convergence is most often a few nodes' complex eigenvalues, which the typical node does not show."""
        if iterations > 10 and self._height < _SOME_CAUTION / 2:
            self._caution, self._planned_shift = _SOME_CAUTION, math.inf

    def be_more_cautious(self) -> None:
        """After a failure, since the sweeps amplify eigenvalues beyond their ellipse. `prepare` must follow."""
        self._caution = min(max(1.5 * self._height, _SOME_CAUTION), _MOST_CAUTION)
        # A NaN left in the padding would spoil later solves.
        for level in self._levels:
            for name in ("source", "solution", "scratch"):
                level.arrays[name][:] = 0
        self._planned_shift = math.inf

    def _plan(self, diffusion: np.ndarray, kinetics: np.ndarray, operator: Shifted) -> None:
        self._planned_shift, self._age = operator.shift, 0
        self._height = self._caution = 0.9 * self._caution
        links = operator.links
        drift, stiffest = (0.0, 0.0) if links is None else _extremes(links, operator.shift, self._algebra)
        spread, rate = np.abs(np.linalg.eigvals([diffusion, kinetics])).max(axis=1)
        for self.depth, level in enumerate(self._levels, start=1):  # noqa: B020
            # A level must resolve the reactions' lengths, and links have no coarser form.
            goes_on = links is None and spread * level.unit > _STIFFNESS_WORTH_A_LEVEL * (1 + rate)
            goes_on &= self._nodes[self.depth - 1] > _FEWEST_NODES_COARSENED
            if goes_on and level is self._levels[-1]:
                self._add_level()
            fields, bound = level.fields, self._bounds[self.depth - 1]
            fields.coarser = self._levels[self.depth].address if goes_on else None
            height = max(_height(diffusion * level.unit, kinetics) + drift / 2, self._caution)
            self._height = max(self._height, height)
            fields.sweeps, fields.step, fields.spread = _sweeps(spread * level.unit, stiffest, height, bound, goes_on)
            if not goes_on:
                return

    def _add_level(self) -> None:
        algebra, fine, comm = self._algebra, self._graph, self._algebra.comm
        corner = np.min(comm.allgather(algebra.points.min(axis=0, initial=np.inf)), axis=0)
        self._graph, parents = coarsened(fine, corner, comm)
        laplacian, weights = self._graph.laplacian, self._graph.weights
        self._levels[-1].hold(parents=parents, shares=(fine.weights / weights[parents]).astype(np.float32))
        unit = comm.allreduce(laplacian.row_sums @ weights) / algebra.measure or 1.0
        self._levels.append(Level(laplacian, SlicedLaplacian(laplacian), algebra.species, 0, unit))
        self._nodes.append(comm.allreduce(len(weights)))
        radii = np.bincount(laplacian.rows, np.abs(laplacian.couplings), len(weights)) / (laplacian.row_sums + 1e-300)
        self._bounds.append(min(1.05 + max(comm.allgather(radii.max(initial=1))), 4))


def _extremes(links: Links, shift: float, algebra: Algebra) -> np.ndarray:
    """The largest drift over a node's diagonal, and the largest self-diffusion over the shift."""
    drift = stiffest = 0.0
    for pair, (i, j) in enumerate(algebra.pairs):
        if i == j:
            stiffest = max(stiffest, links.sums[pair].max(initial=0) / shift)
            if links.drift[i].any():
                drift = max(drift, np.max(links.drift[i] / (shift + np.abs(links.sums[pair]))))
    return np.max(algebra.comm.allgather([drift, stiffest]), axis=0)


def _height(diffusion: np.ndarray, kinetics: np.ndarray) -> float:
    """Reactions that turn one species into another, as predation does, move eigenvalues off the real axis."""
    block = np.diag(np.maximum(np.diag(kinetics), 1)) - kinetics + diffusion
    return float(np.abs(np.linalg.eigvals(np.linalg.pinv(block) @ diffusion).imag).max())


def _sweeps(
    stiffness: float, stiffest: float, height: float, jacobi_bound: float, has_coarser: bool
) -> tuple[int, float, float]:
    """Their number and their two constants, from an ellipse around a typical node's Jacobi spectrum."""
    low = min(max(1 / (1 + stiffness), height), 0.9)
    high = 1 + (jacobi_bound - 1) * min(1.0, 4 * max(stiffness, stiffest)) + 2 * height
    low = max(low, _LOWEST_SMOOTHED * high * has_coarser)
    # An odd number, so that an eigenvalue above the bound keeps its sign.
    sweeps = min(int((2.5 if has_coarser else 2.8) * math.sqrt(high / low)) | 1, MOST_SWEEPS)
    low = max(low, high / (2 * sweeps) ** 2)
    return sweeps, 2 / (high + low), math.sqrt(max(0, (high - low) ** 2 - (2 * height) ** 2)) / (high + low)


def _jacobi_bound(algebra: Algebra) -> float:
    """A little above the largest eigenvalue of the Laplacian divided by its diagonal."""
    if min(algebra.comm.allgather(algebra.laplacian.couplings.min(initial=0))) >= 0:
        return 2.05  # by Gershgorin's discs
    row_sums = algebra.laplacian.row_sums
    mode = noise(0, 0, algebra.numbers)
    for _ in range(_POWER_ITERATIONS):
        previous, mode = mode, algebra.laplacian_of(mode) / row_sums
    before, after = algebra.means(row_sums * np.array([previous, mode]) ** 2)
    return 1.05 * math.sqrt(after / before)
