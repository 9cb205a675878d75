"""Detection and location of the bifurcations within one step, by Brent's method on test functions (Kuznetsov 2004).

Where the number of growing modes changes, the real part of the eigenvalue concerned has a root. Where the parameter
turns back, the tangent's last component has one: that is a fold if an eigenvalue changes sign there, and otherwise the
tip of a pitchfork, where the branch meets a more symmetric one and goes on as its own mirror image.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..steady.equations import NoSolution
from .arclength import Arc, Point

# A distance from a bifurcation at which its eigenvalue has a clear sign.
BESIDE = 4e-3
# Crossings nearer than this along the branch are one multiple point, which the mesh has split.
_TOGETHER = 1e-4
_MOST_HALVINGS = 4
_GAP = 1e-6  # a rate of change that counts as steady, as a share of the typical one


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A point of a branch at which modes start or stop growing.

    Attributes:
        kind: "fold", "branch" or "hopf".
        kernel: Orthonormal rows that span the critical modes, whose growth rate is 0.
        frequency: The angular frequency of a Hopf point.
        is_tip: Whether it is a pitchfork that was reached along its side branch.
        is_located: False if the branch could not be solved for all the way to it.
    """

    kind: str
    point: Point
    kernel: np.ndarray
    frequency: float = 0.0
    is_tip: bool = False
    is_located: bool = True

    @property
    def multiplicity(self) -> int:
        """The number of critical modes. A complex pair counts once."""
        return max(len(self.kernel) // (2 if self.kind == "hopf" else 1), 1)


def bifurcations_on(arc: Arc) -> Iterator[Bifurcation]:
    """Yield the arc's bifurcations in order. Nothing follows the tip of a pitchfork."""
    slopes = arc.first.tangent[-1], arc.last.tangent[-1]
    if slopes[0] * slopes[1] >= 0 or max(map(abs, slopes)) < 1e-6:
        yield from _crossings(arc)
        return
    # The parameter turns back.
    share, is_located = _root(lambda share: arc.tangent(share)[-1], *slopes, 1e-5 / arc.length)
    low, high = max(share - BESIDE / arc.length, 0.0), min(share + BESIDE / arc.length, 1.0)
    before, after = arc.point(low), arc.point(high)
    if low > 0:
        yield from _crossings(arc.part(0.0, low))
    grew, grows = (_grows_along_branch(arc, point) for point in (before, after))
    turn = arc.point(share)
    mode = arc.path.equations.orthonormal(turn.tangent[None, :-1])
    if grew == grows:
        yield Bifurcation("branch", turn, mode, is_tip=True, is_located=is_located)
        return
    yield Bifurcation("fold", turn, mode, is_located=is_located)
    yield from _crossings(arc.part(low, high), fold=int(grows) - int(grew))
    if high < 1:
        yield from _crossings(arc.part(high, 1.0))


def _grows_along_branch(arc: Arc, point: Point) -> bool:
    """Tell whether the mode that is most like the tangent grows. If no known mode is like it, it decays."""
    equations = arc.path.equations
    pairs = point.pairs
    likeness = np.abs(equations.dot(pairs.vectors, point.tangent[:-1])) * (pairs.values.imag == 0)
    # Near-parallel modes of a Jacobian that is not normal are told apart by their distance from 0.
    candidates = np.flatnonzero(likeness > max(0.9 * likeness.max(), 0.3 * equations.norm(point.tangent[:-1])))
    if not len(candidates):
        return False
    nearest = candidates[np.abs(pairs.values.real[candidates]).argmin()]
    return bool(pairs.values[nearest].real > pairs.noise[nearest])


def _crossings(arc: Arc, halvings: int = 0, fold: int = 0) -> list[Bifurcation]:
    """Locate the branch points and Hopf points, at which eigenvalues cross the imaginary axis.

    `fold` is the change in the number of growing modes that a known fold accounts for.
    """
    first, last = arc.first.pairs, arc.last.pairs
    if fold and last.growing - first.growing == fold:
        return []
    if halvings < _MOST_HALVINGS and not fold and _trades_modes(arc):
        with contextlib.suppress(NoSolution):
            return [each for half in ((0.0, 0.5), (0.5, 1.0)) for each in _crossings(arc.part(*half), halvings + 1)]
    found = []
    done: set[int] = set()
    for index in range(*sorted((first.growing, last.growing))):
        if index in done:
            continue
        # An end's eigenvalue may have the other sign, but by too little to count.
        start, end = ((max if index < each.growing else min)(each.growth(index), 0) for each in (first, last))
        share, point, is_located = _neutral_point(arc, index, start, end)
        index = min(index, len(point.pairs.values) - 1)
        members = _crossing_with(arc, point, index, abs(end - start) / arc.length)
        done.update(members)
        frequency = abs(point.pairs.values[index].imag)
        kernel = arc.path.equations.orthonormal(point.pairs.vectors[members])
        if not (fold and abs(point.tangent[-1]) < 1e-4 and len(members) == 1):
            kind = "hopf" if frequency else "branch"
            point = Point(point.z, arc.heading(share), point.pairs)
            found.append((share, Bifurcation(kind, point, kernel, frequency, is_located=is_located)))
    return [each for _, each in sorted(found, key=lambda pair: pair[0])]


def _neutral_point(arc: Arc, index: int, start: float, end: float) -> tuple[float, Point, bool]:
    """Locate the root of an eigenvalue's real part, which is `start` and `end` at the arc's ends.

    Return its share of the arc, the point there, and whether the root was reached.
    """
    equations = arc.path.equations

    def root_on(curve: Arc) -> tuple[float, bool]:
        return _root(lambda share: curve.point(share).pairs.growth(index), start, end, 1e-9 / arc.length)

    share, is_located = root_on(arc)
    fewer, more = sorted((arc.first.pairs, arc.last.pairs), key=lambda pairs: pairs.growing)
    if is_located or more.values[index].imag:
        return share, arc.point(share), is_located
    # Rounding or the mesh breaks a symmetry, and opens a gap where the branch point would be. The step went across it.
    modes = more.vectors[fewer.growing : more.growing][more.values[fewer.growing : more.growing].imag == 0]
    across = Arc(arc.path, arc.first, arc.last, equations.orthonormal(modes))
    share, is_located = root_on(across)
    point = across.point(share)
    rate = equations.residual(point.z)[0]
    sliding = arc.path.held(point.z)
    left = equations.norm(rate - equations.dot(sliding, rate) @ sliding)
    return share, point, is_located and left < _GAP * equations.rate


def _trades_modes(arc: Arc) -> bool:
    """Tell whether one mode starts to grow as another stops, which their number would not show."""
    equations = arc.path.equations
    fewer = min(arc.first.pairs.growing, arc.last.pairs.growing)
    if not fewer:
        return False
    old, new = (equations.orthonormal(end.pairs.vectors[: end.pairs.growing]) for end in (arc.first, arc.last))
    return bool(np.sum(np.linalg.svd(equations.dot(old, new), compute_uv=False) > 0.7) < fewer)


def _crossing_with(arc: Arc, point: Point, index: int, slope: float) -> list[int]:
    """List the eigenvalues that cross together with this one, or whose modes are its own shifted or turned."""
    equations = arc.path.equations
    values, vectors = point.pairs.values, point.pairs.vectors
    gaps = np.hypot(values.real - values[index].real, 1e-2 * (np.abs(values.imag) - abs(values[index].imag)))
    members = (gaps <= _TOGETHER * slope) & ((values.imag == 0) == (values[index].imag == 0))
    is_near = gaps < 100 * _TOGETHER * slope
    while np.any(is_near & ~members) and arc.path.symmetries.broken_by(*vectors[members]):
        moves = np.vstack([arc.path.symmetries.moves(vector) for vector in vectors[members]])
        shares = np.linalg.norm(equations.dot(vectors, moves), axis=1) / np.sqrt(np.trace(equations.dot(moves, moves)))
        new = is_near & ~members & (shares > 0.15)
        if not new.any():
            break
        members |= new
    return np.flatnonzero(members).tolist()


def _root(function: Callable[[float], float], first: float, last: float, tolerance: float) -> tuple[float, bool]:
    """Find a root between 0 and 1, where the function has the values `first` and `last`.

    Return the best place that could be evaluated, and whether it is a root.
    """
    known = {0.0: first, 1.0: last}

    def remembered(share: float) -> float:
        if share not in known:
            known[share] = function(share)
        if abs(known[share]) <= tolerance * abs(last - first):
            raise StopIteration
        return known[share]

    with contextlib.suppress(NoSolution, StopIteration):
        brentq(remembered, 0.0, 1.0, xtol=tolerance, maxiter=30, disp=False)
    best = min(known, key=lambda share: abs(known[share]))
    return best, abs(known[best]) < max(1e-3, 3 * tolerance) * abs(last - first)
