"""The stencils that a model's terms need, on edges that they all share."""

from collections.abc import Sequence

import numpy as np
import ufl

from ...errors import InputError
from ...expressions.numeric import evaluate_all
from ...parallel import failing_together
from ...problem.coefficients.formulas import is_formula, may_be_rough
from ...problem.equations import Equations
from ...problem.terms.edge_term import Stencil
from ..discrete.edges import Edges
from . import weak_form
from .fields.coefficients import coefficients_in_cells
from .fields.cut_cells import CutCells


def is_rough_diffusivity(stencil: Stencil, pde: Equations) -> bool:
    """Tell whether a stencil's coefficient is a formula that gets its harmonic mean in cut cells."""
    coefficient = stencil.coefficient
    return len(set(stencil.axes)) < 2 and is_formula(coefficient, pde.constants.keys()) and may_be_rough(coefficient)


def assembled(stencils: Sequence[Stencil], pde: Equations, cut: CutCells) -> Edges:
    """Assemble stencils, of which the first is the plain Laplacian's."""
    space = cut.space
    weighted = [stencil for stencil in stencils[1:] if len(stencil.axes) != 1]
    plain = space.stiffness()
    entries = dict(zip(weighted, _stiffness_entries(weighted, pde, cut) if weighted else (), strict=True))
    entries[stencils[0]] = plain.data
    return space.edges_of(plain, [entries[each] if each in entries else each.axes[0] for each in stencils])


def stencil_coefficients(stencils: Sequence[Stencil], pde: Equations, cut: CutCells) -> list[np.ndarray]:
    """Evaluate each stencil's coefficient at the quadrature points, cell after cell. Cut cells get their mean."""
    space = cut.space
    points, weights = space.element.quadrature
    used = set().union(*(stencil.coefficient.free_symbols for stencil in stencils))
    in_cells = pde.values(np.zeros(len(pde.species)), coefficients_in_cells(pde, space, points, used))
    values = evaluate_all([stencil.coefficient for stencil in stencils], in_cells)
    with failing_together(space.comm):
        if not np.isfinite(values).all():
            raise InputError("a diffusion coefficient is not finite everywhere. Look for a division by zero in it.")
    coefficients = list(values.T)
    for index, stencil in enumerate(stencils):
        if is_rough_diffusivity(stencil, pde):
            means = np.repeat(cut.harmonic(stencil.coefficient, pde.constants).values, len(weights))
            coefficients[index] = np.where(np.isnan(means), coefficients[index], means)
    return coefficients


def _stiffness_entries(stencils: list[Stencil], pde: Equations, cut: CutCells) -> list[np.ndarray]:
    """Assemble each stencil's stiffness matrix."""
    space = cut.space
    dimension = space.mesh.geometry.dim
    tensor = space.at_quadrature_points((dimension, dimension))
    integral = weak_form.stiffness(space.space, ufl.dx, tensor)
    slots = tensor.function_space.dofmap.list[: space.cells].ravel()
    entries = []
    for stencil, coefficient in zip(stencils, stencil_coefficients(stencils, pde, cut), strict=True):
        directions = np.zeros((dimension, dimension)) if stencil.axes else np.eye(dimension)
        if stencil.axes:
            directions[stencil.axes] = directions[stencil.axes[::-1]] = 1
        tensor.x.array.reshape(-1, dimension, dimension)[slots] = coefficient[:, None, None] * directions
        entries.append(space.stiffness(integral).data.copy())
    return entries
