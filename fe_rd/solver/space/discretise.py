"""A model's terms on a mesh: the stencils that they need, on edges that they all share."""

from collections.abc import Sequence
from dataclasses import replace

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ...errors import InputError
from ...expressions.numeric import evaluate_all
from ...parallel import failing_together
from ...problem.conditions import Conditions
from ...problem.domain.shapes import Block
from ...problem.equations import Equations
from ...problem.terms.edge_term import Stencil
from ..discrete.coefficients import Coefficients
from ..discrete.edges import Edges
from ..discrete.guards import edge_pieces, stencils_of
from ..discrete.problem import DiscreteProblem
from . import weak_form
from .axis import off_the_axis
from .boundary import on_boundary
from .coefficients import coefficients_in_cells
from .discretisation import Discretisation
from .landscapes import refuse_steps_at_seams


def discretise(
    pde: Equations, conditions: Conditions, space: Discretisation, coefficients: Coefficients, bounds: Block
) -> DiscreteProblem:
    """Put equations and their boundary conditions on the nodes."""
    pde = conditions.applied_to(pde)
    refuse_steps_at_seams(pde, space, coefficients, bounds)
    coefficients = off_the_axis(pde, space, coefficients, bounds)
    coefficients, patches = on_boundary(pde, conditions, space, coefficients)
    pieces = edge_pieces(pde)
    edges = _assembled(stencils_of(pieces), pde, space) if pieces else space.edges
    return DiscreteProblem(pde, space.nodes, edges, coefficients, bounds, pieces, patches, False, space.periodic_axes)


def with_constants(problem: DiscreteProblem, pde: Equations, space: Discretisation) -> DiscreteProblem:
    """Take the same equations with other constants. The stencils are assembled again if they hold any that changed."""
    stencils = stencils_of(problem.pieces)
    used = set().union(*(stencil.coefficient.free_symbols for stencil in stencils)) & pde.constants.keys()
    is_same = all(pde.constants[symbol] == problem.pde.constants[symbol] for symbol in used)
    return replace(problem, pde=pde, edges=problem.edges if is_same else _assembled(stencils, pde, space))


def _assembled(stencils: Sequence[Stencil], pde: Equations, space: Discretisation) -> Edges:
    """Assemble stencils, of which the first is the plain Laplacian's."""
    weighted = [stencil for stencil in stencils[1:] if len(stencil.axes) != 1]
    plain = space.stiffness()
    entries = dict(zip(weighted, _stiffness_entries(weighted, pde, space) if weighted else (), strict=True))
    entries[stencils[0]] = plain.data
    return space.edges_of(plain, [entries[each] if each in entries else each.axes[0] for each in stencils])


def _stiffness_entries(stencils: list[Stencil], pde: Equations, space: Discretisation) -> list[np.ndarray]:
    """Assemble each stencil's stiffness matrix, with its coefficient taken at the quadrature points."""
    dimension = space.mesh.geometry.dim
    points, weights = space.element.quadrature
    element = basix.ufl.quadrature_element(space.cell_type, (dimension, dimension), points=points, weights=weights)
    tensor = fem.Function(fem.functionspace(space.mesh, element))
    integral = weak_form.stiffness(space.space, ufl.dx, tensor)
    used = set().union(*(stencil.coefficient.free_symbols for stencil in stencils))
    in_cells = pde.values(np.zeros(len(pde.species)), coefficients_in_cells(pde, space, points, used))
    values = evaluate_all([stencil.coefficient for stencil in stencils], in_cells)
    with failing_together(space.comm):
        if not np.isfinite(values).all():
            raise InputError("a diffusion coefficient is not finite everywhere. Look for a division by zero in it.")
    slots = tensor.function_space.dofmap.list[: space.cells].ravel()
    entries = []
    for stencil, coefficient in zip(stencils, values.T, strict=True):
        directions = np.zeros((dimension, dimension)) if stencil.axes else np.eye(dimension)
        if stencil.axes:
            directions[stencil.axes] = directions[stencil.axes[::-1]] = 1
        tensor.x.array.reshape(-1, dimension, dimension)[slots] = coefficient[:, None, None] * directions
        entries.append(space.stiffness(integral).data.copy())
    return entries
