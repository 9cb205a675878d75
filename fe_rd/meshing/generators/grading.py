"""Grid lines for a block: through given jumps, and graded by equidistribution (de Boor 1973)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .sizes import Wishes

Lines = tuple[tuple[float, ...], ...]
_SAMPLES = 32  # of the size, in each cell of the lines so far
_MOST_GROWTH = 2  # of the number of cells, for the sake of jumps


def lines_through(jumps: Sequence[np.ndarray], even: Sequence[np.ndarray]) -> Lines | None:
    """Move even lines so that one lies on each jump. Return None if they do already, or if the jumps are too many."""
    lines = []
    for fixed, old in zip(jumps, even, strict=True):
        lines.append(old if _are_on(old, fixed).all() else _spaced(old, np.diff(old), fixed))
    growth = math.prod(len(new) / len(old) for new, old in zip(lines, even, strict=True))
    is_same = all(new is old for new, old in zip(lines, even, strict=True))
    return None if is_same or (len(even) > 1 and growth > _MOST_GROWTH) else _as_lines(lines)


def graded(lines: Sequence[np.ndarray], wishes: Wishes, jumps: Sequence[np.ndarray]) -> Lines:
    """Refine lines as wished, and nowhere coarsen them. Those that lie on jumps stay."""
    result = []
    for axis, old in enumerate(lines):
        if np.isinf(wishes.sizes[:, axis]).all():
            result.append(old)
            continue
        places = np.interp(np.arange(_SAMPLES * (len(old) - 1) + 1) / _SAMPLES, np.arange(len(old)), old)
        sizes = np.minimum(np.repeat(np.diff(old), _SAMPLES), wishes.along(axis, (places[1:] + places[:-1]) / 2))
        fixed = jumps[axis] if jumps else np.empty(0)
        result.append(_spaced(places, sizes, fixed[_are_on(old, fixed)]))
    return _as_lines(result)


def _spaced(places: np.ndarray, sizes: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Place lines for the sizes that hold between the places, and through the fixed points."""
    cells = np.append(0, np.cumsum(np.diff(places) / sizes))
    lines = [places[:1]]
    for start, end in itertools.pairwise([places[0], *fixed, places[-1]]):
        first, last = np.interp([start, end], places, cells)
        inner = np.linspace(first, last, max(math.ceil(last - first - 0.1), 1) + 1)[1:-1]
        lines += [np.interp(inner, cells, places), np.array([end])]
    return np.concatenate(lines)


def _are_on(lines: np.ndarray, places: np.ndarray) -> np.ndarray:
    beside = lines[np.searchsorted(lines, places)[:, None] - np.arange(2)]
    return np.abs(places[:, None] - beside).min(axis=1) < 1e-12 * np.ptp(lines)


def _as_lines(lines: Sequence[np.ndarray]) -> Lines:
    return tuple(tuple(axis.tolist()) for axis in lines)
