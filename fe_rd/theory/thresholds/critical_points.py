"""The points along a branch of equilibria at which its stability changes.

Each kind has a count that changes there. Bisection finds the change, and what lies on its two sides names it.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..kinetics.hopf import is_supercritical
from ..linear.bands import STATIONARY, WAVE, intervals, pair_crossings, pair_sums, zero_crossings
from ..linear.well_posed import are_ill_posed
from .continuation import Branch

# The domain's mode that lies in a band of k², if there is one.
ModeFinder = Callable[[float, float], float | None]
_CODES = {"turing": STATIONARY, "wave": WAVE}


@dataclass(frozen=True, eq=False)
class Threshold:
    kind: str  # turing, hopf, wave, fold; or crossing, where two branches meet
    value: float
    k2: float
    frequency: float
    state: np.ndarray
    supercritical: bool | None = None
    is_of_domain: bool = False


class Sample:
    """A point of a branch, linearised."""

    def __init__(self, branch: Branch, point: np.ndarray) -> None:
        self.point, self.state, self.model = point, branch.state(point), branch.model(point)
        self.value = float(branch.axis.value(point[-1]))
        self.dispersion = self.model.dispersion(self.state)
        self.matrices = (self.dispersion.jacobian, self.dispersion.diffusion)
        self.is_finite = bool(self.dispersion.is_finite)

    @functools.cached_property
    def is_well_posed(self) -> bool:
        return not are_ill_posed(self.dispersion.diffusion)

    @functools.cached_property
    def kinetics(self) -> np.ndarray:
        return self.model.restricted(self.dispersion.kinetics)

    def roots(self, kind: str) -> np.ndarray:
        roots = zero_crossings(*self._deflated) if kind == "turing" else pair_crossings(*self.matrices)
        return roots[roots < np.inf]

    @functools.cached_property
    def _deflated(self) -> tuple[np.ndarray, np.ndarray]:
        """J and D without the root k² = 0 of each conserved total, which rounding moves to either side."""
        (J, D), free = self.matrices, self.model.free
        if free.shape == J.shape or np.linalg.det(D) == 0:
            return J, D
        totals = np.linalg.svd(free)[0][:, free.shape[1] :].T
        rows = totals @ D * self.dispersion.typical_k2
        return np.vstack([free.T @ J, rows]), np.vstack([free.T @ D, 0 * rows])

    def bands(self, kind: str) -> list[tuple[float, float]]:
        return intervals(self.dispersion).bands(_CODES[kind]) if self.is_well_posed else []

    def growing(self, k2: float) -> int:
        return int(np.sum(self.dispersion.eigenvalues(k2).real > 0))

    def threshold(self, kind: str, k2: float, is_of_domain: bool = False) -> Threshold:
        dispersion = self.dispersion if kind == "hopf" else self.dispersion.of_waves
        eigenvalues = dispersion.eigenvalues(k2) if kind in ("hopf", "wave") and k2 < math.inf else np.zeros(1)
        turning = eigenvalues[eigenvalues.imag != 0]
        frequency = abs(float(turning[np.abs(turning.real).argmin()].imag)) if len(turning) else 0.0
        supercritical = is_supercritical(self.model, self.state) if kind == "hopf" else None
        return Threshold(kind, self.value, float(k2), frequency, self.state, supercritical, is_of_domain)


def thresholds_along(branch: Branch, samples: list[Sample], find_mode: ModeFinder | None) -> list[Threshold]:
    def changes(count: Callable[[Sample], object]) -> Iterator[tuple[Sample, Sample, Sample, Sample]]:
        """Two samples a rounding error apart, between the two neighbours that they were found from."""
        counted = [(sample, count(sample)) for sample in samples]
        for left, right in itertools.pairwise(counted):
            for first, second in _bisected(branch, count, left, right):
                yield left[0], first, second, right[0]

    found = []
    for before, first, _, after in changes(lambda sample: np.linalg.det(sample.kinetics) > 0):
        if np.abs(np.linalg.eigvals(first.kinetics)).min() < 1e-5 * max(before.dispersion.rate, after.dispersion.rate):
            turns_back = (before.value - first.value) * (after.value - first.value) > 0
            found.append(first.threshold("fold" if turns_back else "crossing", 0.0))
    for _, first, _, _ in changes(lambda sample: np.linalg.det(pair_sums(sample.kinetics)) > 0):
        if _has_imaginary_pair(first, 0.0):
            found.append(first.threshold("hopf", 0.0))
    is_plain = all(sample.dispersion.is_plain for sample in samples)
    for kind in () if is_plain else _CODES:
        for _, first, second, _ in changes(lambda sample, kind=kind: len(sample.bands(kind))):  # type: ignore[misc]
            if (born := _at_onset(kind, first, second)) is not None:
                found.append(born)
    for kind in ("turing", "wave")[: 0 if not is_plain else 1 if len(branch.is_free) == 1 else 2]:
        for before, first, second, after in changes(lambda sample, kind=kind: len(sample.roots(kind))):  # type: ignore[misc]
            if (k2 := _newborn_band(kind, before, first, second, after)) is not None:
                found.append(first.threshold(kind, k2))
    if find_mode is not None:
        for _, first, second, _ in changes(lambda sample: _unstable_mode(sample, find_mode) is not None):
            mode = _unstable_mode(first, find_mode) or _unstable_mode(second, find_mode)
            assert mode is not None
            if np.abs(first.dispersion.eigenvalues(mode[1]).real).min() < 1e-6 * first.dispersion.rate:
                found.append(first.threshold(*mode, is_of_domain=True))
    return found


def _bisected(
    branch: Branch, count: Callable[[Sample], object], left: tuple[Sample, object], right: tuple[Sample, object]
) -> Iterator[tuple[Sample, Sample]]:
    if left[1] == right[1]:
        return
    is_narrow = np.linalg.norm(left[0].point - right[0].point) < 4e-15
    point = None if is_narrow else branch.between(left[0].point, right[0].point)
    # Rounding can keep Newton's method from coming any closer.
    is_inside = point is not None and all(
        np.linalg.norm(point - end.point) < 0.9 * np.linalg.norm(left[0].point - right[0].point)
        for end, _ in (left, right)
    )
    if point is None or not is_inside or not (sample := Sample(branch, point)).is_finite:
        yield left[0], right[0]
        return
    middle = (sample, count(sample))
    yield from _bisected(branch, count, left, middle)
    yield from _bisected(branch, count, middle, right)


def _has_imaginary_pair(sample: Sample, k2: float) -> bool:
    """Two eigenvalues also sum to zero at a saddle, where nothing happens."""
    eigenvalues = sample.dispersion.eigenvalues(k2)
    return bool(
        np.any(
            (eigenvalues.imag > 1e-6 * sample.dispersion.rate) & (np.abs(eigenvalues.real) < 1e-5 * eigenvalues.imag)
        )
    )


def _newborn_band(kind: str, before: Sample, first: Sample, second: Sample, after: Sample) -> float | None:
    """The k² at which a band of growing waves appears between `first` and `second`, if that is what happened."""
    if not (first.is_well_posed and second.is_well_posed):
        return None
    if len(first.roots(kind)) > len(second.roots(kind)):
        before, first, second, after = after, second, first, before
    fewer, more = first.roots(kind), second.roots(kind)
    if len(more) - len(fewer) == 2:
        twin = np.argmin(np.diff(more) / more[1:])
        k2 = (more[twin] + more[twin + 1]) / 2
        is_double = more[twin + 1] - more[twin] < 1e-3 * k2
        # The other way for two roots to appear is that a band splits.
        is_born = is_double and min(second.growing(0.98 * k2), second.growing(1.02 * k2)) < max(
            after.growing(k2), second.growing(k2), first.growing(k2)
        )
        return k2 if is_born and (kind == "turing" or _has_imaginary_pair(second, k2)) else None
    scale = second.dispersion.rate / (second.dispersion.spread or 1)
    if kind == "turing" and len(more) - len(fewer) == 1:
        is_immobile = all(np.linalg.det(side.dispersion.diffusion) == 0 for side in (before, after))
        if more[-1] > 1e8 * scale and is_immobile:
            return math.inf
        # With a conserved total, the longest waves can grow while the uniform state stays stable.
        has_totals = second.kinetics.shape != second.dispersion.jacobian.shape
        if more[0] < 1e-8 * scale and has_totals and np.linalg.det(before.kinetics) * np.linalg.det(after.kinetics) > 0:
            return 0.0
    return None


def _at_onset(kind: str, first: Sample, second: Sample) -> Threshold | None:
    """With drift, anisotropy or means: the band that one sample has more, if it is only just unstable."""
    sample = max(first, second, key=lambda sample: len(sample.bands(kind)))
    for low, high in sample.bands(kind):
        k2 = 0.0 if low == 0 else (low + high) / 2
        probes = np.linspace(low, min(high, 10 * low + sample.dispersion.typical_k2), 5)
        if first.is_well_posed == second.is_well_posed and (
            sample.dispersion.of_waves.growth(probes).max() < 1e-8 * sample.dispersion.rate
        ):
            return sample.threshold(kind, k2)
    return None


def _unstable_mode(sample: Sample, find_mode: ModeFinder) -> tuple[str, float] | None:
    """A mode of the domain that grows though the uniform state has no such instability."""
    if not sample.is_well_posed or np.sum(np.linalg.eigvals(sample.kinetics).real > sample.dispersion.noise) % 2:
        return None
    pieces = intervals(sample.dispersion)
    for kind, code in _CODES.items():
        for band in pieces.bands(code):
            if (k2 := find_mode(*band)) is not None:
                return kind, k2
    return None
