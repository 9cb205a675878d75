"""Discrete problems made from arrays alone, with no mesh: finite differences on a box, shared out by rows of nodes."""

import itertools

import numpy as np
from mpi4py import MPI

from fe_rd.expressions.numeric import evaluate
from fe_rd.problem.conditions import Conditions
from fe_rd.problem.domain.shapes import SIDES, Block
from fe_rd.solver.discrete.coefficients import subset
from fe_rd.solver.discrete.edges import Edges
from fe_rd.solver.discrete.nodes import Nodes
from fe_rd.solver.discrete.problem import DiscreteProblem, Patch
from fe_rd.solver.discrete.safeguards.guards import edge_pieces, stencils_of
from fe_rd.solver.engines.compiled.system import CompiledSystem, default_solvers
from fe_rd.solver.engines.linear_solvers import SolverOptions


def grid_problem(pde, cells, size=1.0, periodic=False, boundary=None, are_densities=False, shuffled=False):
    """`boundary` has conditions on sides such as "left". `shuffled` numbers the nodes as irregularly as a mesh does."""
    comm = MPI.COMM_WORLD
    conditions = Conditions.parsed(pde, boundary or {})
    pde = conditions.applied_to(pde)
    pieces = edge_pieces(pde)
    stencils = stencils_of(pieces)
    size = np.broadcast_to(size, len(cells)).astype(float)
    h = size / cells
    shape = np.add(cells, 0 if periodic else 1)
    indices = np.indices(shape[::-1]).reshape(len(cells), -1)[::-1].T
    if shuffled:
        indices = indices[np.argsort(np.arange(len(indices)) + np.random.default_rng(0).uniform(0, 99, len(indices)))]
    numbers = np.empty(shape, int)
    numbers[tuple(indices.T)] = np.arange(len(indices))
    first, last = (len(indices) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    own = indices[first:last]
    widths = h * np.where(periodic | ((own > 0) & (own < cells)), 1, 0.5)
    mass = widths.prod(axis=1)

    rows, columns, entries = [], [], []
    has_diagonals = any(len(set(stencil.axes)) == 2 for stencil in stencils)
    for offset in map(np.array, itertools.product((-1, 0, 1), repeat=len(cells))):
        if 0 < np.abs(offset).sum() <= 1 + has_diagonals:
            row = np.flatnonzero(periodic | np.all((own + offset >= 0) & (own + offset <= cells), axis=1))
            middles = pde.values(np.zeros(len(pde.species)), coordinates((own[row] + offset / 2) * h))
            volumes = np.where(offset, h, widths[row]).prod(axis=1)
            rows.append(row)
            columns.append(numbers[tuple(((own[row] + offset) % shape).T)] - first)
            entries.append(
                [-volumes * weight(each.axes, offset, h) * evaluate(each.coefficient, middles) for each in stencils]
            )
    edges = Edges.of(*map(np.hstack, (rows, columns, entries)), mass, np.arange(len(own)), first, comm)

    nodes = Nodes(own * h, mass, np.arange(first, last), len(cells), 1, comm)
    coefficients = coordinates(nodes.points)
    patches = {}
    for entry in conditions.entries:
        axis, end = divmod(SIDES.index(entry.part), 2)
        on_side = np.flatnonzero((own[:, axis] == end * cells[axis]) & (not periodic))
        patches[entry.part, entry.species] = Patch(on_side, 1 / widths[on_side, axis], subset(coefficients, on_side))
    bounds = Block(tuple(size), (0.0,) * len(cells))
    joined = range(len(cells)) if periodic else ()
    return DiscreteProblem(pde, nodes, edges, coefficients, bounds, pieces, patches, are_densities, joined)


def weight(axes, offset, h):
    """A central difference's weight for the neighbour at this offset."""
    along = tuple(np.flatnonzero(offset))
    if len(set(axes)) == 2:
        return np.prod(offset[list(axes)] / h[list(axes)]) / 2 if along == tuple(sorted(axes)) else 0
    if len(along) > 1 or (axes and axes[0] != along[0]):
        return 0
    return (offset / h)[along] if len(axes) == 1 else h[along] ** -2


def coordinates(points):
    return [*map(np.ascontiguousarray, points.T), 0.0, 0.0, 0.0, 0.0][:5]


def system_of(problem, solvers=default_solvers, **options):
    return CompiledSystem(problem, SolverOptions(**options), solvers)


def stepped(stepper, time):
    """The state at a time."""
    while not stepper.covers(time):
        stepper.step(min(stepper.end, 2 * time))
    return stepper.state_at(time)
