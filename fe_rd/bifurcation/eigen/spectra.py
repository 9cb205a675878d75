"""The Laplacian's modes on a domain: by formula where there is one, and otherwise by SLEPc."""

from collections.abc import Callable, Set
from typing import TYPE_CHECKING

import numpy as np

from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import Shape
from ...theory.linear.modes import Spectrum, spectrum_by_formula

if TYPE_CHECKING:
    from ...solver.space.discretisation import Discretisation


def spectrum_for(
    recipe: Recipe,
    dirichlet: Set[str],
    discretise: Callable[[], tuple["Discretisation", np.ndarray | None]],
    say: Callable[[str], None] = lambda line: None,
) -> Spectrum:
    """Choose how the domain's modes are computed.

    Args:
        recipe: The domain.
        dirichlet: The names of the boundary parts on which the modes are zero.
        discretise: Gives the mesh and those parts' nodes. It is called only if there is no formula.
        say: Is given a line of progress now and then, if the modes take long.
    """
    if isinstance(recipe.geometry, Shape):
        periodic = recipe.periodic_axes(recipe.geometry.bounds.dimension)
        if spectrum := spectrum_by_formula(recipe.geometry, periodic, dirichlet):
            return spectrum
    from .mesh_modes import MeshSpectrum

    return MeshSpectrum(*discretise(), say)
