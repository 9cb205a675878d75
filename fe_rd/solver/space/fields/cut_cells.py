"""Formulas of position on a mesh: nodal where they are smooth, and averaged in the cells that a jump or a spike cuts.

Each node of a cut cell gets the mean over its own part of the cell, whose measure is its lumped mass. So totals are
right, and no new extremes arise. A diffusivity gets the cell's harmonic mean, as resistances in series do.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import basix
import numpy as np
import sympy

from ....expressions.functions import where
from ....expressions.intervals import Enclosure
from ....meshing.arrays import vertex_weights
from ....meshing.refine import split_weights
from ....problem.coefficients.varying import CoefficientField
from ....store.sampling.elements import TENSOR_CORNERS
from ..discretisation import Discretisation
from .adaptive_means import Formula, Means, means_over, measures_of, tight_bounds

# These are shares of a formula's range. tests/solver/space/test_cut_cells.py holds them.
_STEEP = 0.1  # its change within a cell that may be under-resolved
_UNDER_RESOLVED = 0.03  # the error of interpolating it, in some cell
_COARSE = 0.15  # the same, if it is broad, and so errs a little in most cells of a coarse mesh
_SLIGHT = 1e-4  # the error in any other cell that is then averaged too
_LOST = 0.3  # what averaging may take from the height of a feature
_WRONG_TOTAL = 2e-4  # of the integral of its magnitude
_CHUNK = 20_000  # cells


class Averaged(NamedTuple):
    """A formula's values, and this rank's cells in which it has a feature that is too narrow to keep its height."""

    values: np.ndarray
    lost: np.ndarray


class CutCells:
    """Averages formulas on one mesh, and remembers the last result for each. All methods are collective."""

    def __init__(self, space: Discretisation) -> None:
        self.space = space
        self._known: dict[sympy.Expr, tuple[Any, Averaged]] = {}

    def formula(self, expression: sympy.Expr, constants: Mapping[sympy.Symbol, Any]) -> Formula:
        return Formula(expression, constants, self.space.meshed.projection)

    def fields(
        self, fields: Iterable[CoefficientField], constants: Mapping[sympy.Symbol, Any]
    ) -> dict[sympy.Symbol, np.ndarray]:
        """Return the values of fields that stand for formulas, by their symbols."""
        return {field.symbol: self.at_nodes(field.source, constants).values for field in fields}

    def at_nodes(self, expression: sympy.Expr, constants: Mapping[sympy.Symbol, Any]) -> Averaged:
        """Return a formula's value at each node."""
        key = [constants.get(symbol) for symbol in expression.free_symbols]
        if expression not in self._known or self._known[expression][0] != key:
            self._known[expression] = (key, self._at_nodes(self.formula(expression, constants)))
        return self._known[expression][1]

    def harmonic(self, expression: sympy.Expr, constants: Mapping[sympy.Symbol, Any]) -> Averaged:
        """Return a diffusivity's harmonic mean in each cell that is cut, and NaN in the others."""
        space = self.space
        formula = self.formula(expression, constants)
        whole = self._over_cells(formula, margin=-1e-9)
        extent = self._extent(whole.middle)
        steep = np.flatnonzero(whole.high - whole.low > _STEEP * extent)
        is_cut = whole.has_jump.copy()
        is_cut[steep] |= self._misfits(formula, steep, whole) > 3 * _UNDER_RESOLVED * extent
        cells = np.flatnonzero(is_cut)
        resistance = replace(formula, expression=_reciprocal(expression))
        means = means_over(resistance, space.mapped(cells, _vertices(space.cell_type)), space.cell_type, space.comm)
        values = np.full(space.cells, np.nan)
        with np.errstate(all="ignore"):
            values[cells] = np.where(means.low > 0, 1 / means.mean, np.nan)
            held = np.log(np.where(np.isnan(values), whole.middle, values))
            return Averaged(values, self._lost(cells, -np.log(means.high), -np.log(means.low), held, held))

    def hidden(self, formula: Formula) -> np.ndarray:
        """Find the cells that hold a feature of which the nodes around it see little."""
        whole = self._over_cells(formula, margin=0.0)
        seen = self.space.by_cell(formula.at(self.space.nodes.points))
        low = seen.min(axis=1)
        high = seen.max(axis=1)
        slack = _LOST * self._extent(seen)
        cells = np.flatnonzero(self._beyond(formula, np.arange(len(seen)), whole, low, high, slack) > slack)
        corners = self.space.mapped(cells, _vertices(self.space.cell_type))
        means = means_over(formula, corners, self.space.cell_type, self.space.comm)
        return self._lost(cells, means.low, means.high, low, high)

    def _at_nodes(self, formula: Formula) -> Averaged:
        space = self.space
        nodal = formula.at(space.nodes.points)
        whole = self._over_cells(formula, margin=1e-9)
        narrow = self._under_resolved(formula, whole, self._extent(nodal, whole.middle))
        averaged = self._averaged(formula, nodal, np.union1d(narrow, np.flatnonzero(whole.has_jump)))
        if not space.comm.allreduce(len(narrow)):
            return averaged
        plain = self._averaged(formula, nodal, np.flatnonzero(whole.has_jump))
        one, other = np.nan_to_num([averaged.values, plain.values], posinf=0, neginf=0)
        change, size = space.nodes.means(np.array([one - other, np.abs(one)]))
        return averaged if abs(change) > _WRONG_TOTAL * size or space.comm.allreduce(len(averaged.lost)) else plain

    def _under_resolved(self, formula: Formula, whole: Enclosure, extent: float) -> np.ndarray:
        """List the cells in which the nodes miss a part of a smooth formula, if they miss much of it anywhere."""
        changes = np.where(whole.has_jump, 0, whole.high - whole.low)
        misfits = self._misfits(formula, np.flatnonzero(changes > _STEEP * extent), whole)
        if not (worst := self.space.nodes.largest(misfits)) > _UNDER_RESOLVED * extent:
            return np.empty(0, int)
        cells = np.flatnonzero(changes > _SLIGHT * extent)
        misfits = self._misfits(formula, cells, whole)
        is_broad = self.space.comm.allreduce(2 * int(np.sum(misfits > 10 * _SLIGHT * extent)) - self.space.cells) > 0
        return cells[:0] if is_broad and worst < _COARSE * extent else cells[misfits > _SLIGHT * extent]

    def _misfits(self, formula: Formula, cells: np.ndarray, whole: Enclosure) -> np.ndarray:
        """Return the error of interpolation in each cell, or that of a feature which only the bounds show."""
        space = self.space
        element = space.element.basis.basix_element
        between = element.points[space.element.linear_cells].mean(axis=1)
        basis = element.tabulate(0, between)[0, :, :, 0]
        misfits = [np.empty(0)]
        for part in _chunks(cells):
            samples = formula.at(space.mapped(part, np.vstack([element.points, between])))
            at_nodes, at_others = np.split(samples, [element.dim], axis=1)
            low = samples.min(axis=1)
            high = samples.max(axis=1)
            with np.errstate(invalid="ignore"):
                beyond = self._beyond(formula, part, whole, low, high, high - low)
                misfits.append(np.fmax(np.abs(at_nodes @ basis.T - at_others).max(axis=1), beyond - (high - low)))
        return np.nan_to_num(np.concatenate(misfits))

    def _beyond(
        self, formula: Formula, cells: np.ndarray, whole: Enclosure, low: np.ndarray, high: np.ndarray, slack: Any
    ) -> np.ndarray:
        """Return how far a formula may pass what was seen in each cell. Bounds are tightened past the slack."""
        with np.errstate(invalid="ignore"):  # at a pole that a node sees
            beyond = np.maximum(whole.high[cells] - high, low - whole.low[cells])
        if len(loose := np.flatnonzero(beyond > slack)):
            corners = self.space.mapped(cells[loose], _vertices(self.space.cell_type))
            least, largest = tight_bounds(formula, corners, self.space.cell_type)
            beyond[loose] = np.maximum(largest - high[loose], low[loose] - least)
        return beyond

    def _averaged(self, formula: Formula, nodal: np.ndarray, cells: np.ndarray) -> Averaged:
        space = self.space
        if not space.comm.allreduce(len(cells)):
            return Averaged(nodal, cells)
        pieces, shares = _dual_pieces(space.element.basis.basix_element, space.cell_type)
        corners = space.mapped(cells, pieces.reshape(-1, pieces.shape[2]))
        corners = corners.reshape(len(cells) * len(pieces), pieces.shape[1], corners.shape[2])
        means = Means(
            *(each.reshape(-1, len(pieces)) for each in means_over(formula, corners, space.cell_type, space.comm))
        )
        is_sound = np.isfinite(means.mean).all(axis=1)
        cells = cells[is_sound]
        measures = measures_of(corners, space.cell_type).reshape(-1, len(pieces))[is_sound]
        mass = space.summed(measures @ shares, cells)
        integrals = space.summed((means.mean[is_sound] * measures) @ shares, cells)
        # A node's other cells keep its own value. On a jump it has none, but for what curved sides leave over.
        rest = np.maximum(space.nodes.mass - mass, 0) * (
            space.summed(1.0, np.delete(np.arange(space.cells), cells)) > 0
        )
        with np.errstate(all="ignore"):
            values = np.where(mass > 0, (integrals + np.where(rest > 0, rest * nodal, 0)) / (mass + rest), nodal)
        values = np.where(np.isfinite(nodal), values, nodal)  # a pole is the caller's to refuse
        held = space.by_cell(values)
        extremes = (means.low.min(axis=1)[is_sound], means.high.max(axis=1)[is_sound])
        return Averaged(values, self._lost(cells, *extremes, held.min(axis=1), held.max(axis=1)))

    def _lost(
        self, cells: np.ndarray, low: np.ndarray, high: np.ndarray, held_low: np.ndarray, held_high: np.ndarray
    ) -> np.ndarray:
        """Select those of the cells whose true extremes lie far beyond what they and their neighbours hold."""
        space = self.space
        least = -max(space.comm.allgather(_finite_max(-low, -held_low)))
        extent = self._extent(low, high, held_low, held_high)
        is_lost = np.zeros(len(cells), dtype=bool)
        if not 0 < extent < np.inf or extent < 1e-9 * abs(least):
            return cells[is_lost]
        for sign, true, held in ((1, high, held_high), (-1, low, held_low)):
            # The largest of the neighbours, through a sum of exponentials, since ranks can only add at a shared node.
            heights = np.nan_to_num(np.clip((held - least) / extent, 0, 1))
            around = np.log(space.by_cell(space.summed(np.exp(100 * sign * heights)[:, None]))[cells].max(axis=1)) / 100
            is_lost |= sign * np.clip((true - least) / extent, 0, 1) > around + _LOST
        return cells[is_lost]

    def _extent(self, *samples: np.ndarray) -> float:
        """Return the range of the finite samples, over all ranks."""
        own = [_finite_max(*samples), _finite_max(*(-each for each in samples))]
        return max(float(np.max(self.space.comm.allgather(own), axis=0).sum()), 0.0)

    def _over_cells(self, formula: Formula, margin: float) -> Enclosure:
        geometry = self.space.mesh.geometry
        cell_nodes = geometry.dofmaps[0][: self.space.cells]
        parts = [formula.over(geometry.x[part, : geometry.dim], margin) for part in _chunks(cell_nodes)]
        return Enclosure(*map(np.concatenate, zip(*parts, strict=True)))


def _finite_max(*samples: np.ndarray) -> float:
    return max(np.max(each, where=np.isfinite(each), initial=-np.inf) for each in samples)


def _chunks(rows: np.ndarray) -> Iterator[np.ndarray]:
    return iter(np.array_split(rows, 1 + len(rows) // _CHUNK))


def _vertices(cell_type: str) -> np.ndarray:
    return basix.geometry(basix.CellType[cell_type])


def _reciprocal(expression: sympy.Expr) -> sympy.Expr:
    """Write 1/expression with the jumps outermost, so that a cut box gets the mean of the two sides' reciprocals."""
    if not 0 < len(expression.atoms(where)) <= 6:  # each may double the size
        return sympy.Float(1e300) if expression == 0 else 1 / expression
    choice = next(each for each in sympy.preorder_traversal(expression) if isinstance(each, where))
    return where(choice.args[0], *(_reciprocal(expression.xreplace({choice: branch})) for branch in choice.args[1:]))


def _dual_pieces(element: Any, cell_type: str) -> tuple[np.ndarray, np.ndarray]:
    """Cut the reference cell into pieces × corners × coordinates, and share each piece out among the nodes near it.

    Each node gets its lumped mass. A tensor cell has one box for each node. A simplex is shared out by Sinkhorn's
    (1967) scaling.
    """
    points, weights = basix.make_quadrature(element.cell_type, element.embedded_superdegree)
    mass = weights @ element.tabulate(0, points)[0, :, :, 0]
    vertices = _vertices(cell_type)
    if cell_type in TENSOR_CORNERS:
        places = np.unique(element.points.round(9), return_inverse=True)[1].reshape(element.points.shape)
        ends = np.append(0, np.cumsum(np.bincount(places[:, 0], mass)))
        return ends[places[:, None, :] + vertices.astype(int)], np.eye(len(mass))
    pieces = vertices[None]
    split = split_weights(cell_type)
    while len(pieces) < 2 * len(mass):
        pieces = (split @ pieces).reshape(-1, *vertices.shape)
    gaps = vertex_weights(cell_type, pieces.mean(axis=1))[:, None] - vertex_weights(cell_type, element.points)
    shares = np.exp(-20 * np.sum(gaps**2, axis=2))
    for _ in range(200):
        shares *= mass / mass.sum() * len(pieces) / shares.sum(axis=0)
        shares /= shares.sum(axis=1, keepdims=True)
    return pieces, shares
