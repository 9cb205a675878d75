"""Diffusion that elements of high degree cannot be trusted with."""

import numpy as np
import sympy

from ...expressions.functions import has_jumps
from ...expressions.names import TIME
from ...expressions.numeric import evaluate_all
from ...problem.equations import Equations


def degenerate_species(pde: Equations) -> set[sympy.Symbol]:
    """Those that diffuse, but not where they are absent. They make sharp fronts."""
    count, found = len(pde.species), set()
    random = np.random.default_rng(0)
    places, states = random.uniform(-3, 3, (len(pde.place), 32)), 10 ** random.uniform(-2, 1, (32, count))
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
    """A higher degree undershoots at a sharp front, and can turn unstable where a diffusivity jumps within a cell."""
    coefficients = [each for term in pde.edge_terms if (each := term.diffusivity(pde.species)) is not None]
    moving = [call for entry in coefficients for call in entry.atoms(sympy.Function) if call.has(TIME, *pde.species)]
    return bool(degenerate_species(pde)) or any(has_jumps(call, (*pde.species, *pde.place)) for call in moving)
