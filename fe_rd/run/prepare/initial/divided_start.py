"""The start of species in compartments. Each side of an interface has the start as it is on that side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from ....errors import located
from ....parallel import failing_together
from ....problem.coefficients.given import Component, called
from ....problem.domain.shapes import Block
from ....problem.settings import NodalStart, StoredStart
from ....solver.discrete.coefficients import Coefficients
from ....solver.space.compartments.blocks import OutputBlock
from ....solver.space.compartments.division import Division, row_names
from ....solver.space.compartments.inside import Inside
from ....solver.space.fields.cut_cells import CutCells
from ....solver.space.fields.given import in_cells
from ....store.inputs import read_start
from .start import NOT_FINITE, Starts


def divided_start(
    starts: Starts,
    division: Division,
    blocks: Sequence[OutputBlock],
    cut: CutCells,
    coefficients: Coefficients,
    bounds: Block,
    constants: Mapping[sympy.Symbol, Any],
    is_noisy: bool = True,
    carried: np.ndarray | None = None,
) -> np.ndarray:
    """Evaluate the rows. Starts that belong to another mesh are taken from the state `carried`. This is collective."""
    space = division.space
    names = list(starts.given)
    others = [name for name, start in starts.given.items() if not isinstance(start, str | float)]
    given = np.zeros(division.mass.shape) if carried is None else carried.copy()
    for name in (each for each in others if carried is None or callable(starts.given[each])):
        with located(f"[initial] {name}"):
            _put(starts, name, division, blocks, cut, given)
    state = np.zeros(division.mass.shape)
    for place in dict.fromkeys(each for index in range(len(names)) for each in division.places_of(index)):
        inside = Inside(division, cut, place)
        known = {name: division.read(given, names.index(name), place) for name in others}
        own = inside.coefficients(starts.pde, coefficients)
        values = starts.on(inside, own, bounds, constants, is_noisy, known, is_checked=False)
        for index in (each for each in range(len(names)) if place in division.places_of(each)):
            division.add(values[index], index, place, state)
    space.nodes.require_finite(row_names(names, division.species_of), state, NOT_FINITE)
    return state


def _put(
    starts: Starts, name: str, division: Division, blocks: Sequence[OutputBlock], cut: CutCells, state: np.ndarray
) -> None:
    """Fill the rows of a species whose start is no formula."""
    space = division.space
    start = starts.given[name]
    index = list(starts.given).index(name)
    block = next((each for each in blocks if index in each.species), None)
    if isinstance(start, Component):
        values = in_cells(start, space, space.element.basis.basix_element.points)
        for place in division.places_of(index):
            division.add(Inside(division, cut, place).averaged(values), index, place, state)
    elif isinstance(start, StoredStart):
        rows = row_names(list(starts.given), division.species_of)
        with failing_together(space.comm):
            for row in division.rows_of(index):
                state[row] = read_start(start.path, rows[row], space.nodes.numbers, space.nodes.points)
    else:
        nodes = block.nodes() if block else space.nodes
        if isinstance(start, NodalStart):
            values = start.values(name, nodes, space.meshed.projection)
        else:
            assert callable(start)
            with failing_together(space.comm):
                values = called(start, nodes.inward)
        if block:
            block.put(values, index, state)
        else:
            state[index] = values
