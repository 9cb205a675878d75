"""The mean of a formula of position over cells, by adaptive subdivision that interval arithmetic guides."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import basix
import numpy as np
import sympy
from mpi4py import MPI

from ....expressions.intervals import Enclosure, enclose
from ....expressions.names import POSITION
from ....expressions.numeric import evaluate
from ....meshing.arrays import DIMENSION, lagrange
from ....meshing.geography import Projection
from ....meshing.refine import children_of, split_weights
from ....problem.coefficients.formulas import COORDINATES
from ....problem.coefficients.varying import GEOGRAPHIC
from .coefficients import coefficients_at

# A piece is split until that changes the whole integral by less than this share, by dimension.
# tests/solver/space/test_cut_cells.py holds the accuracy that they give.
_TOLERANCE = {1: 1e-11, 2: 1e-6, 3: 1e-5}
_MOST_SPLITS = 48
_TIGHTENINGS = 5
_MOST_CORNERS = 4_000_000  # of the pieces of one level


@dataclass(frozen=True, eq=False)
class Formula:
    """An expression of position, with all else that its value needs."""

    expression: sympy.Expr
    constants: Mapping[sympy.Symbol, Any]
    projection: Projection | None

    def at(self, points: np.ndarray) -> np.ndarray:
        """Evaluate it at points, whose coordinates run along the last axis."""
        return np.broadcast_to(
            evaluate(self.expression, {**self.constants, **self._coordinates(points)}), points.shape[:-1]
        )

    def over(self, corners: np.ndarray, margin: float = 0.0) -> Enclosure:
        """Enclose it over the bounding boxes of cells, given as … × corners × coordinates, widened by a margin."""
        boxes = {}
        for symbol, values in self._coordinates(corners).items():
            columns = np.ascontiguousarray(np.moveaxis(values, -1, 0)) if np.ndim(values) else np.zeros(1)
            low = columns.min(axis=0)
            high = columns.max(axis=0)
            boxes[symbol] = Enclosure(low - margin * (high - low), high + margin * (high - low), columns.mean(axis=0))
        parts = enclose(self.expression, {**self.constants, **boxes})
        return Enclosure(*(np.broadcast_to(part, corners.shape[:-2]) for part in parts))

    def _coordinates(self, points: np.ndarray) -> dict[sympy.Symbol, Any]:
        used = self.expression.free_symbols & COORDINATES
        columns = coefficients_at(points.reshape(-1, points.shape[-1]), self.projection, used)
        symbols = (*POSITION, *(field.symbol for field in GEOGRAPHIC.values()))
        pairs = zip(symbols, columns, strict=True)
        return {
            key: np.reshape(column, points.shape[:-1]) if np.ndim(column) else 0.0
            for key, column in pairs
            if key in used
        }


class Means(NamedTuple):
    """By cell: the mean, and the least and the largest value that were met."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def means_over(formula: Formula, corners: np.ndarray, cell_type: str, comm: MPI.Intracomm) -> Means:
    """Average over straight cells, given as cells × corners × coordinates. This is collective."""
    count = len(corners)
    dimension = DIMENSION[cell_type]
    children = children_of(cell_type)
    split = split_weights(cell_type)
    measures = measures_of(corners, cell_type)
    means = Means(np.zeros(count), np.full(count, np.inf), np.full(count, -np.inf))
    owners = np.arange(count)
    before = formula.over(corners).middle
    for level in range(_MOST_SPLITS):
        corners = (split @ corners).reshape(len(corners), len(children), *corners.shape[1:])
        pieces = formula.over(corners)
        mean = pieces.middle.mean(axis=1)
        low = pieces.middle.min(axis=1)
        high = pieces.middle.max(axis=1)
        np.fmin.at(means.low, owners, low)
        np.fmax.at(means.high, owners, high)
        share = float(len(children)) ** -level
        weights = share * measures[owners]
        total = comm.allreduce(np.nansum(np.abs(means.mean) * measures) + np.nansum(np.abs(mean) * weights))
        with np.errstate(invalid="ignore"):
            # Bounds far beyond all samples show a feature that lies between them. Those at a jump are always wide.
            hidden = np.maximum(pieces.high.max(axis=1) - high, low - pieces.low.min(axis=1)) - 2 * (high - low)
            doubt = np.fmax(np.abs(mean - before), np.where(pieces.has_jump.any(axis=1), 0, hidden))
            to_come = np.nan_to_num(mean - before, posinf=0, neginf=0) / 3  # the midpoint rule is of second order
            goes_on = doubt * weights > _TOLERANCE[dimension] * total
        going_on = comm.allreduce(int(goes_on.sum()))
        is_last = not 0 < going_on * len(children) * len(split) < _MOST_CORNERS or level == _MOST_SPLITS - 1
        is_done = ~goes_on | is_last
        np.add.at(means.mean, owners[is_done], share * (mean + to_come)[is_done])
        if is_last:
            break
        owners = np.repeat(owners[goes_on], len(children))
        before = pieces.middle[goes_on].ravel()
        corners = corners[goes_on].reshape(-1, *corners.shape[2:])
    return means._replace(mean=np.clip(means.mean, means.low, means.high))


def tight_bounds(formula: Formula, corners: np.ndarray, cell_type: str) -> tuple[np.ndarray, np.ndarray]:
    """Bound it over straight cells, by following each cell's most extreme piece.

    Interval arithmetic overstates a range by an amount that shrinks with the piece, while a true peak stays.
    """
    children = children_of(cell_type)
    split = split_weights(cell_type)
    signs = np.array([-1, 1])[:, None, None]
    followed = np.array([corners, corners])
    for _ in range(_TIGHTENINGS if len(corners) else 1):
        pieces = (split @ followed).reshape(2, len(corners), len(children), *corners.shape[1:])
        bounds = formula.over(pieces)
        heights = np.nan_to_num(signs * np.array([bounds.low[0], bounds.high[1]]), nan=-np.inf)
        followed = np.take_along_axis(pieces, heights.argmax(axis=2)[..., None, None, None], axis=2)[:, :, 0]
    return -heights[0].max(axis=1), heights[1].max(axis=1)


def measures_of(corners: np.ndarray, cell_type: str) -> np.ndarray:
    """Return the lengths, areas or volumes of straight cells, from the Jacobian at their centres."""
    reference = basix.geometry(basix.CellType[cell_type])
    slopes = lagrange(cell_type, 1).tabulate(1, reference.mean(axis=0)[None])[1:, 0, :, 0]
    tangents = slopes @ (corners - corners[..., :1, :])
    return basix.cell.volume(basix.CellType[cell_type]) * np.sqrt(np.abs(np.linalg.det(tangents @ tangents.mT)))
