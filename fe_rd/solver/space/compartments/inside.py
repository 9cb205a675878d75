"""What varies in space, as seen from within one place. At an interface, each side has its own values."""

from collections.abc import Iterable, Mapping
from typing import Any

import basix
import numpy as np
import sympy

from ....expressions.functions import at_most, less, sign
from ....problem.coefficients.varying import CoefficientField
from ....problem.equations import Equations
from ..fields.coefficients import field_in_cells
from ..fields.cut_cells import CutCells
from .division import Division, Place

_INWARDS = 0.05  # of the way from a node to its cell's middle, which clears a curved border's own error


class Inside:
    """It stands in for the `CutCells` of the whole mesh. On facets it is the side of a `zone`, or else neither side.

    All methods are collective.
    """

    def __init__(self, division: Division, cut: CutCells, place: Place, zone: int | None = None) -> None:
        self.space = space = division.space
        self._cut = cut
        self._is_bulk = place.is_bulk
        zones = place.zones if zone is None else (zone,)
        self._cells = np.flatnonzero(np.isin(division.partition.zones, zones))
        self._nodes = space.element.basis.basix_element.points
        counts = space.summed(1.0, self._cells)
        self._is_border = (counts > 0) & (counts < space.summed(1.0))
        self._has_border = bool(space.nodes.largest(self._is_border))

    def fields(
        self, fields: Iterable[CoefficientField], constants: Mapping[sympy.Symbol, Any]
    ) -> dict[sympy.Symbol, np.ndarray]:
        """Return the values of formulas. In the bulk they are averaged in cut cells, and on facets they are not."""
        values = {}
        for field in fields:
            if self._is_bulk:
                whole = self._cut.at_nodes(field.source, constants).values
            else:
                whole = self._cut.formula(field.source, constants).at(self.space.nodes.points)
            in_cells, is_cut = self._formula(field.source, constants)
            values[field.symbol] = self._at_border(in_cells, whole, is_cut)
        return values

    def field(self, field: CoefficientField, whole: np.ndarray) -> np.ndarray:
        """Return the values of one of the domain's fields, from those that the whole mesh gives."""
        if field.kind not in ("regions", "field", "given") or not self._has_border:
            return whole
        return self._at_border(field_in_cells(field, self.space, self._nodes)[self._cells], whole)

    def coefficients(self, pde: Equations, whole: list[Any]) -> list[Any]:
        """Do so for each that is in use."""
        first = len(pde.place) - len(pde.fields)
        fields = zip(pde.fields, whole[first:], strict=False)
        return [*whole[:first], *(self.field(field, each) if np.ndim(each) else each for field, each in fields)]

    def averaged(self, in_cells: np.ndarray) -> np.ndarray:
        """Average at each node what its own cells say, from an array for all cells."""
        return self._at_border(in_cells[self._cells], self.space.averaged(in_cells))

    def _at_border(self, in_own_cells: np.ndarray, whole: np.ndarray, is_cut: np.ndarray | None = None) -> np.ndarray:
        """Take the own cells' values at the border. With `is_cut`, do so too in the cells there that are whole."""
        if not self._has_border:
            return whole
        with np.errstate(all="ignore"):
            inside = self.space.summed(in_own_cells, self._cells) / self.space.summed(1.0, self._cells)
        is_own = self._is_border
        if is_cut is not None:  # the whole mesh takes a jump along the border for one within the cells beside it
            beside = self._cells[self.space.by_cell(is_own * 1.0, self._cells).any(axis=1)]
            is_own = is_own | (self.space.summed(1.0, beside) > 0) & (self.space.summed(1.0, self._cells[is_cut]) == 0)
        return np.where(is_own, inside, whole)

    def _formula(self, expression: sympy.Expr, constants: Mapping[sympy.Symbol, Any]) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate it at the cells' nodes, and mark the cells within which a condition changes.

        A node is on both sides, so conditions are judged in the middles.
        """
        space = self.space
        cells = self._cells if self._has_border else self._cells[:0]
        middle = basix.geometry(basix.CellType[space.cell_type]).mean(axis=0)
        places = space.mapped(cells, np.vstack([middle, self._nodes + _INWARDS * (middle - self._nodes)]))
        conditions = {call: sympy.Dummy() for call in expression.atoms(less, at_most, sign)}
        judged, is_cut = {}, np.zeros(len(cells), dtype=bool)
        for call, symbol in conditions.items():
            verdicts = self._cut.formula(call, constants).at(places)
            judged[symbol] = verdicts[:, :1]
            is_cut |= np.any(verdicts != judged[symbol], axis=1)
        rest = self._cut.formula(expression.xreplace(conditions), {**constants, **judged})
        return rest.at(space.mapped(cells, self._nodes)), is_cut
