"""Aggregation multigrid with Chebyshev sweeps of node-block Jacobi, in single precision, on as many levels as pay.

The sweeps damp the eigenvalues within an ellipse (Manteuffel 1977). Where diffusion crosses more than a cell
or two within a step, they start from the solution on a coarser level, and so on. That keeps the work in proportion to
the nodes, and takes the long waves that the reactions leave almost undamped, which no ellipse holds.
"""

import math

import numpy as np
from petsc4py import PETSc

from ....discrete.dirichlet import Dirichlet
from ....discrete.jacobian import EdgeBlocks, Jacobian
from ..sell import LANES, SlicedEdges
from ..vectors import MOST_SWEEPS, CompiledVectors
from .cliques import cliques_of
from .coarsening import Graph, coarsened
from .level import Level
from .row_levels import RowLevels
from .subdomain import Subdomain

_SOLVES_PER_PLAN = 10
_SOLVES_PER_WEIGHTS = 30
# The factors in this file are empirical. They affect the speed only, since GMRES checks the residual.
# tests/solver/engines/test_multigrid.py holds the numbers of iterations.
_STIFFNESS_WORTH_A_LEVEL = 2
# Making a level costs hundreds of sweeps. Until so many are done, as in no short trial, it must gain more.
_SWEEPS_BEFORE_LEVELS, _STIFFNESS_WORTH_ONE_AT_ONCE = 800, 50
_FEWEST_NODES_COARSENED = 2000
_MOST_ADVECTION = 0.1  # of a node's diagonal, for coarser levels to serve
_SOME_HEIGHT = 0.07
_MOST_HEIGHT = 0.15
_UNDAMPED = 0.8  # of the nodes
_WORTH_A_SUBDOMAIN = 100  # sweeps that iterations after a solve's first have taken
_FEWEST_NODES_SPLIT = 5000
_LOWEST_SMOOTHED = 0.12  # of the highest eigenvalue
_COARSER_COST = 3  # sweeps, for the way to the coarser levels and back


class Multigrid:
    """A preconditioner for  1 - units ∘ J."""

    def __init__(self, vectors: CompiledVectors, dirichlet: Dirichlet) -> None:
        self._vectors = vectors
        self._dirichlet = dirichlet
        self._nodes = nodes = vectors.nodes
        self.finest = Level(vectors.edges, vectors.sliced, vectors.species, len(vectors.pairs), vectors.typical_row_sum)
        self.finest.hold(dirichlet=dirichlet.species * vectors.sliced.stride + LANES + dirichlet.nodes)
        self.finest.fields.dirichlet_count = len(dirichlet.nodes)
        self.levels = [self.finest]
        damping = _damping(vectors)
        self.finest.arrays["damping"][: nodes.count] = damping
        self._jacobi_bounds = [_jacobi_bound(vectors, damping)]
        self._node_counts = [nodes.total]
        self._graph = Graph(vectors.edges, nodes.points, nodes.mass, nodes.spacing)
        self._row_levels = None
        if vectors.pairs and vectors.row_mass is not None:
            self._row_levels = RowLevels(vectors.row_mass, vectors.pairs)
        self.depth = 1
        self._planned_shift = math.inf
        self._age = 0
        # The ellipse's half-height, and the least that earlier solves ask for.
        self._height = 0.0
        self._least_height = 0.0
        self.subdomain: Subdomain | None = None
        self._sweeps_done = self._spare_sweeps = 0
        # What a sweep costs, over one through the sliced edges alone.
        self._sweep_cost = 1.0
        if nodes.total > _FEWEST_NODES_SPLIT and (cliques := cliques_of(vectors)):
            self.finest.use(cliques)
            self._sweep_cost = cliques.cost

    def prepare(self, shift: float, jacobian: Jacobian, units: np.ndarray) -> None:
        """Take a matrix. `units` has the ratios of the species' scales, over the shift."""
        kernels = self._vectors.kernels
        finest = self.finest
        transport = jacobian.transport
        diffusion = transport.diffusion * units
        block_units, blocks = (0 * units, np.empty(0)) if jacobian.blocks is None else (units, jacobian.blocks)
        self._age += 1
        self._sweeps_done += finest.fields.sweeps
        if self._age > _SOLVES_PER_PLAN or not 0.8 < shift / self._planned_shift < 1.25:
            kinetics = units * self._nodes.means(blocks) if block_units.any() else block_units
            self._plan(shift, jacobian, diffusion, kinetics)
        if isinstance(transport, EdgeBlocks):
            finest.take(transport.values, transport.sums, np.array([units[pair] for pair in transport.pairs])[:, None])
            finest.arrays["D"][:] = 1
            if (rows := self._row_levels) and self.depth > 1:
                rows.age += 1
                if rows.age > _SOLVES_PER_WEIGHTS:
                    rows.take(transport, self.levels[1:], finest.unit)
                for level in self.levels[1 : self.depth]:
                    level.arrays["D"][:] = rows.factors(units)
        else:
            for level in self.levels[: self.depth]:
                level.arrays["D"][:] = diffusion * level.unit
        kernels["take_blocks"](finest.address, block_units, blocks)
        if finest.fields.dirichlet_count:
            species = self._dirichlet.species
            slices, lanes = np.divmod(self._dirichlet.nodes, LANES)
            finest.arrays["inverse"][slices, species, :, lanes] = 0  # so that no sweep moves them
            # Coarser levels feel a Dirichlet value as a sink.
            sinks = 0.2 * diffusion[species, species] * self._vectors.edges.row_sums[self._dirichlet.nodes]
            finest.arrays["blocks"][slices, species, species, lanes] += sinks
        for level in self.levels[: self.depth - 1]:
            kernels["coarsen_blocks"](level.address)

    def apply(self, preconditioner: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Run one cycle for PETSc."""
        finest = self.finest
        shape = (self._vectors.species, -1)
        finest.sliced.own(finest.arrays["source"])[:] = x.array_r.reshape(shape)
        self._vectors.kernels["run_cycle"](finest.address)
        y.array.reshape(shape)[:] = finest.sliced.own(finest.arrays["solution"])

    @property
    def cost(self) -> float:
        """That of a cycle, in sweeps through the sliced edges."""
        return self.finest.fields.sweeps * self._sweep_cost + _COARSER_COST * (self.depth > 1)

    @property
    def most_gain(self) -> float:
        """The amplification beyond which to `widen_ellipse`.

        What the widest has not cured are negative eigenvalues, which GMRES can take.
        """
        return 3.0 if self._height < _MOST_HEIGHT / 1.5 else 1e4

    def heed(self, iterations: int) -> None:
        """Widen the ellipse after a slow solve, whose usual cause is complex eigenvalues at a few nodes.

        Where one iteration is often too few, small cells are the usual cause.
        """
        self._spare_sweeps += max(iterations - 1, 0) * self.finest.fields.sweeps
        has_strips = self._nodes.dimension == 2 and self._nodes.total > _FEWEST_NODES_SPLIT and not self._vectors.pairs
        if has_strips and not self.subdomain and self._spare_sweeps > _WORTH_A_SUBDOMAIN:
            self.subdomain = Subdomain(self._vectors, self._dirichlet.nodes)
            self._planned_shift = math.inf
        if iterations > 10 and self._height < _SOME_HEIGHT / 2:
            self._least_height = _SOME_HEIGHT
            self._planned_shift = math.inf

    def widen_ellipse(self) -> None:
        """React to a failure, since the sweeps amplify eigenvalues beyond their ellipse. `prepare` must follow."""
        self._least_height = min(max(1.5 * self._height, _SOME_HEIGHT), _MOST_HEIGHT)
        # A NaN left in the padding would spoil later solves.
        for level in self.levels:
            for name in ("source", "solution", "scratch"):
                level.arrays[name][:] = 0
        self._planned_shift = math.inf

    def _plan(self, shift: float, jacobian: Jacobian, diffusion: np.ndarray, kinetics: np.ndarray) -> None:
        """Choose the number of levels, and each one's sweeps."""
        self._planned_shift = shift
        self._age = 0
        self._height = self._least_height = 0.9 * self._least_height
        if self.subdomain:
            self.subdomain.plan(jacobian.transport.diffusion, shift)
        has_coarser_form = not isinstance(jacobian.transport, EdgeBlocks)
        advection, stiffest = (0.0, 0.0) if has_coarser_form else self._extremes(shift, jacobian)
        if self._row_levels and advection < _MOST_ADVECTION:
            has_coarser_form = True
        diffusivity, rate = np.abs(np.linalg.eigvals([diffusion, kinetics])).max(axis=1)
        least = _STIFFNESS_WORTH_A_LEVEL if self._sweeps_done > _SWEEPS_BEFORE_LEVELS else _STIFFNESS_WORTH_ONE_AT_ONCE
        for index, level in enumerate(self.levels):
            self.depth = index + 1
            stiffness = diffusivity * level.unit
            # A level must resolve the reactions' lengths.
            goes_on = (
                has_coarser_form
                and stiffness > least * (1 + rate)
                and self._node_counts[index] > _FEWEST_NODES_COARSENED
            )
            if goes_on and level is self.levels[-1]:
                self._add_level()
            fields = level.fields
            fields.coarser = self.levels[index + 1].address if goes_on else None
            height = max(_height(diffusion * level.unit, kinetics) + advection / 2, self._least_height)
            self._height = max(self._height, height)
            bound = self._jacobi_bounds[index]
            fields.sweeps, fields.step, fields.spread = _sweeps(stiffness, stiffest, height, bound, goes_on)
            if not goes_on:
                return

    def _add_level(self) -> None:
        comm = self._nodes.comm
        fine = self._graph
        corner = np.min(comm.allgather(self._nodes.points.min(axis=0, initial=np.inf)), axis=0)
        self._graph, parents = coarsened(fine, corner)
        edges = self._graph.edges
        mass = self._graph.mass
        shares = self._row_levels.add(fine, self._graph, parents) if self._row_levels else fine.mass / mass[parents]
        self.levels[-1].hold(parents=parents, shares=shares.astype(np.float32, order="C"))
        self.levels[-1].fields.share_stride = len(parents) if self._row_levels else 0
        unit = comm.allreduce(edges.row_sums @ mass) / self._nodes.measure or 1.0
        pairs = len(self._vectors.pairs)
        self.levels.append(
            Level(edges, SlicedEdges(edges, is_rearranged=pairs > 0), self._vectors.species, pairs, unit)
        )
        self._node_counts.append(comm.allreduce(len(mass)))
        radii = np.bincount(edges.rows, np.abs(edges.weights), len(mass)) / (edges.row_sums + 1e-300)
        self._jacobi_bounds.append(min(1.05 + max(comm.allgather(radii.max(initial=1))), 4))

    def _extremes(self, shift: float, jacobian: Jacobian) -> np.ndarray:
        """Return the largest advection over a node's diagonal, and the largest self-diffusion over the shift."""
        advection = stiffest = 0.0
        for rates in jacobian.transport.own_rates().values():
            stiffest = max(stiffest, rates.diffusion.max(initial=0) / shift)
            if rates.advection.any():
                advection = max(advection, np.max(rates.advection / (shift + np.abs(rates.diffusion))))
        return np.max(self._nodes.comm.allgather([advection, stiffest]), axis=0)


def _height(diffusion: np.ndarray, kinetics: np.ndarray) -> float:
    """Estimate how far reactions that turn one species into another move eigenvalues off the real axis."""
    block = np.diag(np.maximum(np.diag(kinetics), 1)) - kinetics + diffusion
    return float(np.abs(np.linalg.eigvals(np.linalg.pinv(block) @ diffusion).imag).max())


def _sweeps(
    stiffness: float, stiffest: float, height: float, jacobi_bound: float, has_coarser: bool
) -> tuple[int, float, float]:
    """Return the sweeps' number and their two constants, from an ellipse around a typical node's Jacobi spectrum."""
    low = min(max(1 / (1 + stiffness), height), 0.9)
    high = 1 + (jacobi_bound - 1) * min(1.0, 4 * max(stiffness, stiffest)) + 2 * height
    if has_coarser:
        low = max(low, _LOWEST_SMOOTHED * high)
    # An odd number, so that an eigenvalue above the bound keeps its sign.
    sweeps = min(int((2.5 if has_coarser else 2.8) * math.sqrt(high / low)) | 1, MOST_SWEEPS)
    low = max(low, high / (2 * sweeps) ** 2)
    return sweeps, 2 / (high + low), math.sqrt(max(0, (high - low) ** 2 - (2 * height) ** 2)) / (high + low)


def _damping(vectors: CompiledVectors) -> np.ndarray:
    """Shorten the sweeps' moves where Gershgorin's disc is wider than most, so that no flat cell sets them for all."""
    edges = vectors.edges
    widths = 1 + np.bincount(edges.rows, np.abs(edges.weights), len(edges.row_sums)) / (edges.row_sums + 1e-300)
    usual = max(vectors.nodes.comm.allgather(np.quantile(widths, _UNDAMPED) if len(widths) else 0))
    return np.minimum(1, usual / widths)


def _jacobi_bound(vectors: CompiledVectors, damping: np.ndarray) -> float:
    """Return a little more than the largest eigenvalue of the damped Laplacian, divided by its diagonal."""
    nodes = vectors.nodes
    if min(nodes.comm.allgather(vectors.edges.weights.min(initial=0))) >= 0:
        return 2.05  # by Gershgorin's discs
    return 1.05 * vectors.largest_eigenvalue(damping / vectors.edges.row_sums)
