"""The Laplacian's modes for the shapes that have a formula."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass

import numpy as np

from ...problem.domain.shapes import SIDES, Block, Round
from ...problem.terms.term import Axes


@dataclass(frozen=True, eq=False)
class Modes:
    """In order of k², repeated by multiplicity."""

    k2: np.ndarray
    # The wave numbers that name each mode, or None where there is no formula.
    indices: np.ndarray | None
    # No mode below this k² is missing.
    complete_to: float


class Spectrum(ABC):
    most_modes: int
    _known: Modes | None = None

    @abstractmethod
    def _compute(self, limit: float) -> Modes: ...

    @abstractmethod
    def k2_of_count(self, count: int) -> float:
        """Roughly, the k² below which there are so many modes."""

    @abstractmethod
    def picture(self, modes: Modes, index: int) -> tuple[np.ndarray, np.ndarray, str, np.ndarray]:
        """Points, linear cells, their type, and the mode's values."""

    def suits(self, axes: Iterable[Axes]) -> bool:
        """Whether its modes are also those of drift and anisotropy along these axes."""
        return not any(axes)

    def wave_vectors(self, modes: Modes) -> np.ndarray:
        raise NotImplementedError("only a block's modes are plane waves")

    def up_to(self, k2: float) -> Modes:
        """At least the modes up to `k2`, as far as `most_modes` allows, and always a few."""
        ceiling = self.k2_of_count(self.most_modes)
        if self._known is None or self._known.complete_to < min(k2, ceiling):
            self._known = self._compute(min(max(1.5 * k2, self.k2_of_count(8)), ceiling))
        return self._known

    def mode_between(self, low: float, high: float) -> float | None:
        """The lowest mode in a band, but the uniform one. Beyond those that can be listed, modes count as dense."""
        modes = self.up_to(min(high, max(4 * low, self.k2_of_count(8))))
        inside = modes.k2[(modes.k2 > low) & (modes.k2 < high)]
        return float(inside[0]) if len(inside) else max(low, modes.complete_to) if high > modes.complete_to else None


def weyl_k2(count: int, measure: float, dimension: int) -> float:
    """Weyl's law: the modes below k fill a ball of radius k, one to each volume (2π)^d / measure."""
    return (2 * math.pi) ** 2 * (count / measure / (2, math.pi, 4 * math.pi / 3)[dimension - 1]) ** (2 / dimension)


def grid_cells(rows: int, columns: int) -> np.ndarray:
    nodes = np.arange(rows * columns).reshape(rows, columns)
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1).reshape(-1, 4)


class BlockSpectrum(Spectrum):
    """cos(mπx/a) cos(nπy/b) …, named (m, n, …). A pinned end adds a quarter of a wave.

    Along periodic axes the numbers count the whole waves of one plane wave: a sine if the first is negative.
    """

    most_modes = 100_000

    def __init__(self, block: Block, ends: Sequence[tuple[bool, ...] | None]) -> None:
        """For each axis, whether its two ends are pinned; None if it is periodic."""
        self._block, self._is_periodic = block, np.array([each is None for each in ends])
        self._pinned = np.array([each or (False, False) for each in ends])

    def _half_waves(self, indices: np.ndarray) -> np.ndarray:
        return np.where(
            self._is_periodic, 2 * indices, indices - self._pinned.any(axis=1) + self._pinned.sum(axis=1) / 2
        )

    def suits(self, axes: Iterable[Axes]) -> bool:
        return all(self._is_periodic[list(each)].all() or each[:1] == each[1:] for each in axes)

    def wave_vectors(self, modes: Modes) -> np.ndarray:
        assert modes.indices is not None
        return self._half_waves(modes.indices) * math.pi / self._block.size

    def k2_of_count(self, count: int) -> float:
        # A thin block has the modes of its long sides only.
        sides = sorted(self._block.size, reverse=True)
        return min(weyl_k2(count, math.prod(sides[:dimension]), dimension) for dimension in range(1, len(sides) + 1))

    def _compute(self, limit: float) -> Modes:
        counts = [int(math.sqrt(limit) * side / math.pi) + 1 for side in self._block.size]
        firsts = np.where(self._is_periodic, -(np.array(counts) // 2), self._pinned.any(axis=1))
        indices = np.indices([count + 1 for count in counts]).reshape(len(counts), -1).T + firsts
        k2 = ((self._half_waves(indices) * math.pi / self._block.size) ** 2).sum(axis=1)
        order = np.lexsort([*-indices.T[::-1], k2.astype(np.float32)])
        order = order[k2[order] <= limit]
        return Modes(k2[order], indices[order], limit)

    def picture(self, modes: Modes, index: int) -> tuple[np.ndarray, np.ndarray, str, np.ndarray]:
        """A box is shown by its pattern in x and y."""
        assert modes.indices is not None
        waves = self._half_waves(modes.indices[index])[:2]
        is_periodic = self._is_periodic[:2]
        counts = np.clip(12 * np.abs(waves), 100, 600).astype(int)
        shares = np.stack(np.meshgrid(*(np.linspace(0, 1, count) for count in counts)), axis=-1).reshape(-1, len(waves))
        points, angles = self._block.origin[:2] + shares * self._block.size[:2], math.pi * waves * shares
        values = np.cos(angles - math.pi / 2 * self._pinned[:2, 0])[:, ~is_periodic].prod(axis=1)
        is_sine = next((wave < 0 for wave in waves[is_periodic] if wave), False)
        values *= (np.sin if is_sine else np.cos)(angles[:, is_periodic].sum(axis=1))
        if len(waves) == 1:
            return points, np.column_stack([np.arange(counts[0] - 1), np.arange(1, counts[0])]), "interval", values
        return points, grid_cells(counts[1], counts[0]), "quadrilateral", values


class DiscSpectrum(Spectrum):
    """J_m(kr) cos(mθ), named (m, n) for the nth zero of J_m'. A negative m stands for the sine."""

    most_modes = 10_000

    def __init__(self, disc: Round) -> None:
        self._radius, self._centre = disc.radii[0], disc.origin

    def k2_of_count(self, count: int) -> float:
        return weyl_k2(count, math.pi * self._radius**2, 2)

    def _compute(self, limit: float) -> Modes:
        from scipy.special import jnp_zeros

        reach, rows = math.sqrt(limit) * self._radius, [(0.0, 0, 0)]
        for m in range(int(reach) + 1):
            zeros = jnp_zeros(m, int((reach - m) / math.pi) + 2)
            for n, zero in enumerate(zeros[zeros <= reach], start=1):
                rows += [((zero / self._radius) ** 2, sign * m, n) for sign in (1, -1)[: 1 + (m > 0)]]
        table = np.array(sorted(rows, key=lambda row: row[0]))
        return Modes(table[:, 0], table[:, 1:].astype(int), limit)

    def picture(self, modes: Modes, index: int) -> tuple[np.ndarray, np.ndarray, str, np.ndarray]:
        from scipy.special import jv

        assert modes.indices is not None
        m, n = modes.indices[index]
        radii, angles = np.meshgrid(
            np.linspace(0, self._radius, 40 + 6 * n), np.linspace(0, 2 * math.pi, 100 + 10 * abs(m))
        )
        values = jv(abs(m), math.sqrt(modes.k2[index]) * radii) * (np.cos if m >= 0 else np.sin)(m * angles)
        points = np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()])
        return points + self._centre, grid_cells(*radii.shape), "quadrilateral", values.ravel()


def spectrum_by_formula(geometry: object, periodic: Sequence[int], pinned: Set[str]) -> Spectrum | None:
    """`pinned` names the parts of the boundary where the modes are zero."""
    if isinstance(geometry, Block) and pinned <= {"all", "outer", *SIDES}:
        names = [SIDES[2 * axis : 2 * axis + 2] for axis in range(geometry.dimension)]
        ends = [tuple(not pinned.isdisjoint({"all", "outer", side}) for side in sides) for sides in names]
        return BlockSpectrum(geometry, [None if axis in periodic else each for axis, each in enumerate(ends)])
    if isinstance(geometry, Round) and geometry.name == "disc" and not pinned:
        return DiscSpectrum(geometry)
    return None
