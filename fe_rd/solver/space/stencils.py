"""The couplings that a model's terms need, on links that they all share."""

from collections.abc import Sequence

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ...errors import InputError
from ...expressions.numeric import evaluate_all
from ...parallel import failing_together
from ...problem.equations import Equations
from ...problem.terms.edge_term import Stencil
from ..engines.compiled.sell import Laplacian
from . import weak_form
from .coefficients import places_in_cells
from .discretisation import Discretisation


def assembled(stencils: Sequence[Stencil], pde: Equations, space: Discretisation) -> Laplacian:
    """The first stencil is the plain Laplacian's."""
    weighted = [stencil for stencil in stencils[1:] if len(stencil.axes) != 1]
    plain = space.stiffness()
    entries = dict(zip(weighted, _weighted(weighted, pde, space) if weighted else (), strict=True))
    entries[stencils[0]] = plain.data
    return space.links(plain, [entries[stencil] if stencil in entries else stencil.axes[0] for stencil in stencils])


def _weighted(stencils: list[Stencil], pde: Equations, space: Discretisation) -> list[np.ndarray]:
    """The entries of their stiffness matrices."""
    dimension, (points, weights) = space.mesh.geometry.dim, space.element.quadrature
    element = basix.ufl.quadrature_element(space.cell_type, (dimension, dimension), points=points, weights=weights)
    tensor = fem.Function(fem.functionspace(space.mesh, element))
    u, v = ufl.TrialFunction(space.space), ufl.TestFunction(space.space)
    integral = weak_form.diffusion([[tensor]], [u], [v], ufl.dx)
    used = set().union(*(stencil.coefficient.free_symbols for stencil in stencils))
    places = places_in_cells(pde, space, points, used)
    values = evaluate_all([stencil.coefficient for stencil in stencils], pde.values(np.zeros(len(pde.species)), places))
    with failing_together(space.comm):
        if not np.isfinite(values).all():
            raise InputError("a diffusion coefficient is not finite everywhere. Look for a division by zero in it.")
    slots, entries = tensor.function_space.dofmap.list[: space.cells].ravel(), []
    for stencil, weight in zip(stencils, values.T, strict=True):
        directions = np.zeros((dimension, dimension)) if stencil.axes else np.eye(dimension)
        if stencil.axes:
            directions[stencil.axes] = directions[stencil.axes[::-1]] = 1
        tensor.x.array.reshape(-1, dimension, dimension)[slots] = weight[:, None, None] * directions
        entries.append(space.stiffness(integral).data.copy())
    return entries
