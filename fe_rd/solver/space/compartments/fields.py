"""The coefficient fields that the rewritten equations use: each place's share of a node's mass, and its own values."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from ....errors import SolverError
from ....expressions.names import describe_point
from ....problem.coefficients.varying import CoefficientField
from ....problem.motion import Motion
from .division import Division
from .pieces import Deformation, Piece

# Pieces, each with the mask of the nodes at which it counts, or None for all.
Parts = Sequence[tuple[Piece, np.ndarray | None]]


class _Share(NamedTuple):
    parts: Parts
    of: np.ndarray
    # The value where there is no mass to have a share of.
    otherwise: float


class PlacedFields:
    """With a `motion`, the shares are those of the present shape in the first mass. All methods are collective."""

    def __init__(
        self, division: Division, name: str, motion: Motion | None, constants: Mapping[sympy.Symbol, Any]
    ) -> None:
        self._division = division
        self._name = name
        self.motion = motion
        self._constants = constants
        self._known: dict[Hashable, sympy.Expr] = {}
        self.listed: list[CoefficientField] = []
        # At t = 0.
        self.values: dict[sympy.Symbol, np.ndarray] = {}
        self._moving: dict[sympy.Symbol, _Share] = {}
        self.at = functools.lru_cache(maxsize=8)(self._at)

    def fixed(self, key: Hashable, values: np.ndarray) -> sympy.Expr:
        """Return the expression for values that never change, which is a number if they are all 0 or all 1."""
        if key not in self._known:
            comm = self._division.space.comm
            is_number = np.all(comm.allgather([np.all(values == 0), np.all(np.abs(values - 1) < 1e-14)]), axis=0)
            self._known[key] = sympy.Integer(is_number.argmax()) if is_number.any() else self._add("fixed", values)
        return self._known[key]

    def share(self, parts: Parts, row: int | None, otherwise: float = 0.0) -> sympy.Expr:
        """Return the pieces' mass over that of a row, or over that of the whole domain."""
        division = self._division
        key = (_key_of(parts), None if row is None else division.footprints[row], otherwise)
        if key not in self._known:
            share = _Share(parts, division.space.nodes.mass if row is None else division.mass[row], otherwise)
            values = _value_of(share, {piece: division.mass_of(piece) for piece, _ in parts})
            if not self.motion:
                return self.fixed(key, values)
            self._known[key] = self._add("moving", values)
            self._moving[self.listed[-1].symbol] = share
        return self._known[key]

    def indicator(self, parts: Parts) -> sympy.Expr:
        """Return the field that is 1 at the pieces' nodes, and else 0."""
        masses = {piece: self._division.mass_of(piece) for piece, _ in parts}
        return self.fixed(("at", _key_of(parts)), (_mass_of(parts, masses) > 0) * 1.0)

    def shape_at(self, time: float) -> Deformation:
        assert self.motion
        given: dict[str, Any] = {"time": time, "constants": self._constants}
        return Deformation(
            functools.partial(self.motion.moved, **given), functools.partial(self.motion.gradients, **given)
        )

    def _at(self, time: float) -> dict[sympy.Symbol, np.ndarray]:
        """Return the values at a time of those that move."""
        pieces = dict.fromkeys(piece for share in self._moving.values() for piece, _ in share.parts)
        masses = {piece: self._division.mass_of(piece, self.shape_at(time)) for piece in pieces}
        values = {symbol: _value_of(share, masses) for symbol, share in self._moving.items()}
        nodes = self._division.space.nodes
        own = [point for each in values.values() for point in nodes.points[each < 0][:1].tolist()]
        if places := nodes.comm.allreduce(own):
            raise SolverError(
                f"At t = {time:.6g} [domain] motion all but folds the mesh, where it started at "
                f"{describe_point(min(places))}: the cells there are stretched too unevenly. Try a smaller h."
            )
        return values

    def _add(self, kind: str, values: np.ndarray) -> sympy.Expr:
        field = CoefficientField(kind, f"{self._name} {len(self.listed)}")
        self.listed.append(field)
        self.values[field.symbol] = values
        return field.expression


def _key_of(parts: Parts) -> Hashable:
    return tuple((piece, id(mask)) for piece, mask in parts)


def _mass_of(parts: Parts, masses: Mapping[Piece, np.ndarray]) -> Any:
    return sum((masses[piece] * (1 if mask is None else mask) for piece, mask in parts), start=np.zeros(()))


def _value_of(share: _Share, masses: Mapping[Piece, np.ndarray]) -> np.ndarray:
    otherwise = np.full(len(share.of), share.otherwise)
    return np.divide(_mass_of(share.parts, masses), share.of, out=otherwise, where=share.of > 0)
