"""A domain's modes: by formula where there is one, and otherwise by SLEPc."""

from collections.abc import Callable, Set
from typing import TYPE_CHECKING

import numpy as np

from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import Shape
from ...theory.linear.modes import Spectrum, spectrum_by_formula

if TYPE_CHECKING:
    from ...solver.space.discretisation import Discretisation


def spectrum_for(
    recipe: Recipe, pinned: Set[str], discretise: Callable[[], tuple["Discretisation", np.ndarray | None]]
) -> Spectrum:
    """`pinned` names the parts where the modes are zero. `discretise` gives the mesh, and those parts' nodes."""
    if isinstance(recipe.geometry, Shape):
        periodic = recipe.periodic_axes(recipe.geometry.bounds.dimension)
        if spectrum := spectrum_by_formula(recipe.geometry, periodic, pinned):
            return spectrum
    from .mesh_modes import MeshSpectrum

    return MeshSpectrum(*discretise())
