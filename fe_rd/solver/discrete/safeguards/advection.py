"""How strong a species' advection is, which decides whether it is upwinded."""

import enum

from ....problem.equations import Equations
from ..statistics import Measures

_DIP = 1.5e-4  # of the range; tests/solver/test_upwinding.py holds it


class Advection(enum.IntEnum):
    """How a species' advection compares with its diffusion."""

    WEAK = 0  # the cell Péclet number is below 1 everywhere
    STRONG = 1
    # These two can show only once it is upwinded.
    DIPPING = 2  # it is a density, and has dipped below zero
    ROUGH = 3  # it has an extremum that the mesh does not resolve


def dips(density: Measures) -> bool:
    """Tell whether a density lies so far below zero that advection should be kept from taking it further."""
    return density.min < -_DIP * (density.max - density.min)


def is_driven(pde: Equations, species: int) -> bool:
    """Tell whether a species' reaction depends on other species."""
    return bool(pde.local_reaction[species].has(*(set(pde.species) - {pde.species[species]})))
