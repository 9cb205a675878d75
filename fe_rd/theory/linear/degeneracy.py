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

    A higher degree undershoots at a sharp front, and can turn unstable where a diffusivity jumps within a cell.
    """
    diffusivities = [piece.diffusivity(pde.species) for term in pde.terms for piece in term.on_edges()]
    calls = [call for entry in diffusivities if entry is not None for call in entry.atoms(sympy.Function)]
    moving = [call for call in calls if call.has(TIME, *pde.species)]
    return bool(degenerate_species(pde)) or any(has_jumps(call, (*pde.species, *pde.place)) for call in moving)
