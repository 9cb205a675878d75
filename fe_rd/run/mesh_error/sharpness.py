"""A cheap indicator of where a mesh is strained: how far each node stands above its neighbours.

That is about h² times the curvature. It says where and when to look, but cannot tell how large the error is.
"""

import functools

import numpy as np
import sympy
from scipy import sparse

from ...expressions.functions import has_jumps
from ...expressions.names import POSITION
from ...expressions.numeric import evaluate_all
from ...problem.domain.recipe import spacings_per_edge
from ...problem.domain.shapes import Block
from ...problem.equations import Equations
from ...solver.discrete.system import System
from ...solver.space.discretisation import Discretisation
from ..prepare.prepared import Prepared

# The part of a twin's boundary at which its patch was cut out. No name of a user's begins with a space.
RIM = " rim"
_JUMP = 0.25  # of the species' range, within one cell
_STRETCHED = 1.5  # the ratio of a box's sides beyond which the short one would hide the long one


class Sharpness:
    """All methods are collective. `scales` has the unit of each species, which is infinite if it is not judged."""

    def __init__(self, run: Prepared) -> None:
        self._run = run
        self._may_jump = run.system.dirichlet.exists or bool(jumping_potentials(run.pde))
        self._is_block = isinstance(run.recipe.geometry, Block) and not run.blocks
        sides = np.ptp(run.space.mapped(slice(0, 1), run.space.element.basis.basix_element.points), axis=1)
        is_stretched = sides.size and sides.max() > _STRETCHED * sides.min()
        self._is_directional = self._is_block and any(run.comm.allgather(bool(run.recipe.lines or is_stretched)))

    def at_nodes(self, state: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Return the largest of any species and direction."""
        if self._is_directional:
            return self.along_axes(state, scales).max(axis=0)
        return self._largest(
            np.array([self._run.system.vectors.excess(u, i) for i, u in enumerate(state)]), state, scales
        )

    def along_axes(self, state: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Return axes × nodes. Only a block tells its axes apart."""
        space = self._run.space
        if not self._is_block:
            return np.tile(self.at_nodes(state, scales), (space.nodes.points.shape[1], 1))
        extended = np.array([space.edges.with_halo(u) for u in state])
        return np.array([self._largest(state - (means @ extended.T).T, state, scales) for means in self._means])

    def _largest(self, excess: np.ndarray, state: np.ndarray, scales: np.ndarray) -> np.ndarray:
        shares = np.abs(excess) / scales[:, None]
        if self._may_jump:
            space = self._run.space
            shares[:, space.summed(near_jumps(space, self._run.system, state, scales)[:, None]) > 0] = 0
        return np.nan_to_num(shares.max(axis=0), posinf=1.0)

    @functools.cached_property
    def _means(self) -> list[sparse.csr_array]:
        """For each axis, the matrix that averages a node's neighbours along it."""
        space = self._run.space
        edges = space.edges
        points = np.array([edges.with_halo(np.ascontiguousarray(axis)) for axis in space.nodes.points.T])
        axes = np.abs(points[:, edges.columns] - points[:, edges.rows]).argmax(axis=0)
        matrices = []
        for axis in range(len(points)):
            weights = edges.weights * (axes == axis)
            if len(points) > 1 and axis not in space.periodic_axes:
                # On a side, the slope that a flux makes would hide the curvature along the other axes.
                low, high = self._run.bounds.corners[:, axis]
                gaps = np.minimum(points[axis] - low, high - points[axis])
                weights = weights * (gaps[edges.rows] > 1e-12 * (high - low))
            sums = np.bincount(edges.rows, weights, space.nodes.count)
            shape = (space.nodes.count, points.shape[1])
            # A node with no neighbour along the axis, as across a periodic strip, is its own mean.
            alone = sparse.diags_array((sums == 0) * 1.0, shape=shape)
            shares = weights / np.where(sums == 0, 1, sums)[edges.rows]
            matrices.append(sparse.csr_array((shares, (edges.rows, edges.columns)), shape) + alone)
        return matrices


def near_jumps(space: Discretisation, system: System, state: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Mark the cells near which the solution jumps on any mesh.

    That is at a jump in Dirichlet values, as in a corner, and at one in what a flux is the gradient of.
    """
    problem = system.problem
    has_jump = np.zeros(space.cells, dtype=bool)
    for species in np.flatnonzero(system.dirichlet.by_species).tolist() if space.nodes.dimension > 1 else ():
        values = np.full(space.nodes.count, np.nan)
        for value in problem.pde.dirichlet:
            if value.equation == species and value.part != RIM:
                nodes = problem.patch(value.part, species).nodes
                values[nodes] = state[species, nodes]
        rows = space.by_cell(values)
        has_jump |= np.fmax.reduce(rows, axis=1) - np.fmin.reduce(rows, axis=1) > _JUMP * scales[species]
    for potential in jumping_potentials(problem.pde):
        values = np.nan_to_num(evaluate_all([potential], problem.values(0.0, 0 * state + scales[:, None].clip(0, 1))))
        excess = np.abs(system.vectors.excess(np.ascontiguousarray(values[:, 0])))
        has_jump |= space.by_cell(excess > _JUMP * space.nodes.largest(excess)).any(axis=1)
    return widened(space, has_jump, 3) if space.nodes.largest(has_jump) else has_jump


def jumping_potentials(pde: Equations) -> list[sympy.Expr]:
    """List what is under a gradient and jumps with position, such as u/E in div(E grad(u/E))."""
    regions = [field.symbol for field in pde.fields if field.kind == "regions"]
    potentials = (potential for term in pde.edge_terms for potential, _ in term.gradients_followed())
    return [each for each in potentials if each.has(*pde.species) and (has_jumps(each, POSITION) or each.has(*regions))]


def widened(space: Discretisation, cells: np.ndarray, nodes: int) -> np.ndarray:
    """Add to marked cells the rings of their neighbours, to a depth of at least so many nodes."""
    for _ in range(-(-nodes // spacings_per_edge(space.cell_type, space.degree))):
        cells = space.by_cell(space.summed(cells[:, None])).any(axis=1)
    return cells
