"""Degenerate and discontinuous diffusion, with which elements of high degree cannot be trusted."""

import numpy as np
import sympy

from ...expressions.functions import has_jumps
from ...expressions.names import TIME
from ...expressions.numeric import evaluate_all
from ...problem.equations import Equations


def degenerate_species(pde: Equations) -> set[sympy.Symbol]:
    """Find the species that diffuse, but not where they are absent, as in a porous medium. They make sharp fronts."""
    count = len(pde.species)
    found = set()
    random = np.random.default_rng(0)
    places = random.uniform(-3, 3, (len(pde.place), 32))
    states = 10 ** random.uniform(-2, 1, (32, count))
    for i, u in enumerate(pde.species):
        own = [matrix[i][i] for axes, matrix in pde.transport.items() if len(axes) != 1]
        if any(entry.has(u) for entry in own):
            present, absent = (
                np.nan_to_num(evaluate_all(own, pde.values(state, places, places[0] ** 2)))
                for state in (states, states * (np.arange(count) != i))
            )
            if present.any() and not absent.any():
                found.add(u)
    return found


def needs_degree_one(pde: Equations) -> bool:
    """Say whether the model needs linear elements.

    A higher degree undershoots at a sharp front, and can turn unstable where a diffusivity jumps within a cell. It
    gains nothing on a table's kinks, either, if what runs down the table has no diffusion to smooth them.
    """
    if _runs_down_a_table(pde):
        return True
    diffusivities = [piece.diffusivity(pde.species) for term in pde.terms for piece in term.on_edges()]
    calls = [call for entry in diffusivities if entry is not None for call in entry.atoms(sympy.Function)]
    moving = [call for call in calls if call.has(TIME, *pde.species)]
    return bool(degenerate_species(pde)) or any(has_jumps(call, (*pde.species, *pde.place)) for call in moving)


def _runs_down_a_table(pde: Equations) -> bool:
    """Look for a species that follows the gradient of a table or a field, and does not diffuse."""
    followers = {term.equation for term in pde.edge_terms if pde.landscapes and term.potential.has(*pde.landscapes)}
    if not followers:
        return False
    random = np.random.default_rng(0)
    places = random.uniform(-3, 3, (len(pde.place), 32))
    values = pde.values(random.uniform(0.1, 1, (32, len(pde.species))), places, places[0] ** 2)
    matrices = [matrix for axes, matrix in pde.transport.items() if len(axes) != 1]
    return any(not evaluate_all([matrix[i][i] for matrix in matrices], values).any() for i in followers)
