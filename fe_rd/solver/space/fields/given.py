"""Evaluating the user's own Functions, UFL expressions and Python functions in the cells."""

from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem

from ....errors import InputError
from ....meshing.arrays import HIGHEST_FIELD_DEGREE, field_points
from ....parallel import failing_together
from ....problem.coefficients.given import Component, called, is_ufl
from ..discretisation import Discretisation
from ..weak_form import compile_expression

_INWARDS = 1e-11  # of the way to a cell's centre, so that at a jump each cell sees its own side


def in_cells(component: Component, space: Discretisation, points: np.ndarray) -> np.ndarray:
    """Return one entry of an object, as cells × these points of the reference cell. This is collective."""
    value, index = component.value, component.index
    if not isinstance(value, fem.Function):
        points = points + _INWARDS * (basix.geometry(basix.CellType[space.cell_type]).mean(axis=0) - points)
    if is_ufl(value):
        with failing_together(space.comm):
            require_on(space, value, "it")
        space.keep_awake()
        for function in ufl.algorithms.extract_coefficients(value):
            function.x.scatter_forward()
        cells = np.arange(space.cells, dtype=np.int32)
        whole = compile_expression(value, points, space.comm).eval(space.mesh, cells)
    with failing_together(space.comm):
        if not is_ufl(value):
            places = space.mapped(slice(None), points)
            whole = called(value, places.reshape(-1, places.shape[2]), is_vector=bool(index)).T
            whole = whole.reshape(*places.shape[:2], *whole.shape[1:])
        values = whole[:, :, *index]
        if not np.isfinite(values).all():
            raise InputError("it is not finite everywhere.")
        if len(index) == 2 and np.abs(values - whole[:, :, *index[::-1]]).max(initial=0) > 1e-12 * np.abs(whole).max(
            initial=0
        ):
            raise InputError("a matrix of diffusion is symmetric, and this one is not.")
    return values


def sampled(component: Component, space: Discretisation) -> np.ndarray:
    """Interpolate one entry of an object in each cell, as a field of the mesh. A Function keeps its own degree."""
    value = component.value
    own = ufl.algorithms.estimate_total_polynomial_degree(value) if is_ufl(value) else 1
    degree = min(max(own, space.degree), HIGHEST_FIELD_DEGREE)
    return in_cells(component, space, field_points(space.cell_type, degree))


def require_on(space: Discretisation, value: Any, what: str) -> None:
    """Refuse an expression or a form with a part that belongs to another mesh, or that has no values."""
    terminals = ufl.algorithms.extract_type(value, ufl.classes.Terminal)
    own = space.mesh.ufl_domain()
    for terminal in sorted(terminals, key=str):
        is_function = isinstance(terminal, ufl.Coefficient)
        if any(domain != own for domain in ufl.domain.extract_domains(terminal)):
            kind = f'the Function "{terminal}"' if is_function else f"a {type(terminal).__name__}"
            raise InputError(
                f"{what} {'is' if terminal is value else 'holds'} {kind} on another mesh than the run's. Use "
                "Domain(mesh) with that mesh, or interpolate it onto the run's mesh first."
            )
        if is_function and not (isinstance(terminal, fem.Function) and terminal.x.array.dtype == np.float64):
            raise InputError(f'{what} holds "{terminal}", which is no DOLFINx Function of real doubles.')
        if isinstance(terminal, ufl.Argument) and not isinstance(value, ufl.Form):
            raise InputError(f"{what} holds a test or trial function, and so has no value.")
