"""The separation of fast from slow reactions, by Gaussian elimination with diagonal pivoting.

A fast reaction that stands in two equations hides the slow ones in rounding errors. Elimination finds the combinations
T of the equations in which it cancels, such as the sum of a free and a bound form. With the elimination done in many
digits, each row of T·J is right to the precision of a float, however small it is beside the others. Nothing is
approximated: the eigenvalues are those of the pencil T·J - λT.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..expressions.precise import many_digits

# tests/api/analysis/test_scales.py holds these. Rates that differ by less than the first need no separation.
STIFF = 1e4
# What is left of a row after more cancellation than this may be the rounding error of a parameter.
RESOLVED = 2e-15
_NUDGE = 0.1
# Eigenvalues this far below a shift are left to the next one.
_RUNG = 1.2345e-4


def nudged(states: np.ndarray) -> np.ndarray:
    """Return states nearby. A row that is still small there is slow, and not merely at a bifurcation."""
    return states * (1 - _NUDGE * np.sqrt(np.linspace(0.1, 1, states.shape[-1])))


def magnitudes(here: np.ndarray, nearby: np.ndarray) -> np.ndarray:
    """Measure a Jacobian's entries by their values, and by how much they differ in the `nudged` state."""
    return np.abs(here) + np.nan_to_num(np.abs(nearby - here), posinf=0) / _NUDGE


def separated(jacobians: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """Return T·J, and T times each of the other matrices, as floats. All are stacks of floats, or of decimals."""
    count = jacobians.shape[-1]
    rows = np.concatenate([jacobians, *others], axis=-1)
    models = np.arange(len(rows))
    is_left = np.ones((len(rows), count), dtype=bool)
    least = RESOLVED * np.abs(np.diagonal(jacobians, axis1=1, axis2=2).astype(float))
    with many_digits(), np.errstate(all="ignore"):
        for _ in range(count - 1):
            roots = np.sqrt(np.abs(rows[..., :count].astype(float))) * is_left[:, None]
            feedbacks = roots * roots.mT
            diagonal = np.diagonal(feedbacks, axis1=1, axis2=2)
            pivots = np.where(is_left, diagonal, -1).argmax(axis=1)
            is_left[models, pivots] = False
            # A small pivot, as that of an oscillator, would swamp the other rows.
            needed = np.maximum(0.1 * feedbacks[models, pivots].max(axis=1), least[models, pivots])
            is_changed = is_left & (diagonal[models, pivots] > needed)[:, None] & (roots[models, :, pivots] > 0)
            model, row = np.nonzero(is_changed)
            column = pivots[model]
            factors = rows[model, row, column] / rows[model, column, column]
            rows[model, row] -= factors[:, None] * rows[model, column]
            rows[model, row, column] = 0
    return np.split(rows.astype(float), np.cumsum([each.shape[-1] for each in (jacobians, *others)])[:-1], axis=-1)


def solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve linear systems whose rows differ widely in size."""
    sizes = np.abs(matrices).max(axis=-1, keepdims=True)
    return np.linalg.solve(matrices / sizes, right / sizes)


def size_of(matrices: np.ndarray) -> np.ndarray:
    """Measure each matrix A by the spectral radius of |A|, which does not depend on the species' units."""
    return np.abs(np.linalg.eigvals(np.abs(matrices))).max(axis=-1, initial=0)


@dataclass(frozen=True, eq=False)
class Separated:
    """A Jacobian J, or a stack of them, in the form that keeps its slow eigenvalues."""

    matrix: np.ndarray  # J
    rows: np.ndarray  # T·J
    mixing: np.ndarray  # T, whose determinant is 1
    # The rates of the fastest and the slowest reactions. They are equal unless J is stiff.
    fastest: np.ndarray
    slowest: np.ndarray

    @classmethod
    def plain(cls, matrix: np.ndarray) -> "Separated":
        """Take a Jacobian as it is."""
        size = np.asarray(size_of(np.nan_to_num(matrix, posinf=0, neginf=0)))
        identity = np.broadcast_to(np.eye(matrix.shape[-1]), matrix.shape)
        return cls(matrix, matrix.copy(), identity.copy(), size, size.copy())

    @classmethod
    def stacked(cls, models: Sequence["Separated"]) -> "Separated":
        """Join several into one stack."""
        return cls(*map(np.array, zip(*(vars(each).values() for each in models), strict=True)))

    def __getitem__(self, models: Any) -> "Separated":
        """Select some models of a stack."""
        return Separated(*(np.asarray(part)[models] for part in vars(self).values()))

    def may_be_stiff(self, zeros: int) -> np.ndarray:
        """Mark the Jacobians with small eigenvalues, beyond the `zeros` of conserved totals."""
        moduli = np.abs(np.linalg.eigvals(np.nan_to_num(self.matrix, posinf=0, neginf=0)))
        is_finite = np.isfinite(self.matrix).all(axis=(-2, -1))
        return is_finite & (np.sum(STIFF * moduli < self.fastest[..., None], axis=-1) > zeros)

    def refine(self, chosen: np.ndarray, here: np.ndarray, nearby: np.ndarray) -> None:
        """Separate the chosen Jacobians, given in many digits at their states and at the `nudged` ones."""
        identity = np.broadcast_to(np.eye(here.shape[-1], dtype=int).astype(object), here.shape)
        rows, beside, mixing = separated(here, nearby, identity)
        own = np.diagonal(magnitudes(rows, beside), axis1=1, axis2=2)
        rates = np.maximum(own, np.sqrt(np.abs(rows * rows.mT)).max(axis=-1))
        fastest = self.fastest[chosen]
        is_resolved = rates > RESOLVED * np.abs(np.diagonal(self.matrix[chosen], axis1=1, axis2=2))
        # The rows of conserved totals keep only the rounding errors of the decimals.
        slowest = np.where(is_resolved & (rates > 1e-45 * fastest[:, None]), rates, np.inf).min(axis=-1)
        is_stiff = slowest * STIFF < fastest
        self.rows[chosen] = np.where(is_stiff[:, None, None], rows, self.matrix[chosen])
        self.mixing[chosen] = np.where(is_stiff[:, None, None], mixing, self.mixing[chosen])
        self.slowest[chosen] = np.where(is_stiff, slowest, fastest)

    def eigenvalues(self, transport: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the eigenvalues of J - transport, which broadcast against each other.

        Those far below the fastest rate are found again by shift-and-invert, from ever smaller shifts.
        """
        matrices = self.matrix - transport
        values = np.linalg.eigvals(matrices).astype(complex)
        is_stiff = np.broadcast_to(self.slowest < self.fastest, matrices.shape[:-2])
        if not is_stiff.any():
            return values
        rows, mixing, taken = (
            np.broadcast_to(each, matrices.shape)[is_stiff] for each in (self.rows, self.mixing, transport)
        )
        rows = rows - mixing @ taken
        shift, slowest = (np.broadcast_to(each, is_stiff.shape)[is_stiff] for each in (self.fastest, self.slowest))
        found = values[is_stiff]
        shift = np.maximum(shift, np.abs(found).max(axis=-1))
        while (shift > 100 * slowest).any():
            found = np.take_along_axis(found, np.abs(found).argsort(axis=-1), axis=-1)
            is_small = np.abs(found) < 100 * _RUNG * shift[:, None]
            shift = shift * _RUNG
            due = is_small.any(axis=-1) & (shift > 100 * _RUNG * slowest)
            inverse = solved(rows[due] - shift[due, None, None] * mixing[due], mixing[due])
            reciprocals = np.linalg.eigvals(inverse)
            again = shift[due, None] + 1 / np.where(reciprocals == 0, 1e-300, reciprocals)
            again = np.take_along_axis(again, np.abs(again).argsort(axis=-1), axis=-1)
            found[due] = np.where(is_small[due], again, found[due])
        values[is_stiff] = found
        return values
