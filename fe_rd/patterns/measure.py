"""A species' `pattern` in the summary: the shape of its last field, classified further by its history."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import motion
from .graph import MeshGraph
from .history import Past
from .moments import mean_and_variance
from .motion import NEGLIGIBLE, Variances
from .period import period_of
from .shape import Shape, shape_of
from .spectrum import Laplacian

# The whole field is measured on one rank.
MOST_NODES = 2_000_000
TOO_LARGE = f"Patterns are not measured past {MOST_NODES:,} nodes."
# tests/patterns/test_motion.py holds these two.
_IRREGULAR_CROSSINGS = 3.5  # of a node's range, in the last third of the run
_MOST_FRONT_PATCHES = 5


def unmeasured() -> dict[str, Any]:
    """Return the entry of a pattern that was not measured."""
    return dict.fromkeys(("kind", "wavelength", "count", "period", "speed", "changing"))


class PatternMeter:
    """Measures fields on one mesh, given as a result stores it. `periodic` has the numbers of the periodic axes."""

    def __init__(
        self, points: np.ndarray, cells: np.ndarray, cell_type: str, weights: np.ndarray, periodic: Sequence[int] = ()
    ) -> None:
        self._mesh = (points, cells, cell_type, periodic)
        self._lumped_mass = weights

    def pattern(self, values: np.ndarray, past: Past | None = None) -> dict[str, Any]:
        """Measure a field. Without its history, `changing` is None, and nothing is an oscillation or a wave."""
        unit = max(float(np.abs(values).max()), 0 if past is None else motion.reference_size(past), 1e-300)
        if len(values) > MOST_NODES or not np.isfinite(unit):
            return unmeasured()
        if self._mesh[2] == "point":  # which has a past, and no shape
            values = np.full(len(values), values.mean())
        values = values / unit
        size = np.abs(values).max()
        deviation = mean_and_variance(values, self._lumped_mass)[1] ** 0.5
        if past is None or len(past.times) < 2:
            shape = Shape("uniform") if deviation <= NEGLIGIBLE * size else self._shape(values)
            return _entry(shape, None, None if past is None else False)

        past = past.in_units_of(unit)
        size = max(size, NEGLIGIBLE)  # what is left of a species that has died out is the solver's error
        limit = max(10 * size, 1) if motion.is_fading(past) else size
        is_uniform = deviation <= NEGLIGIBLE * limit
        period = period_of(past, NEGLIGIBLE * size)
        if period is not None:
            return _entry(self._periodic_shape(values, past, period, is_uniform), period, True)
        is_changing = motion.is_changing(past, is_uniform, size)
        if is_uniform:
            return _entry(Shape("uniform"), None, is_changing)
        shape = self._shape(values)
        return _entry(_aperiodic_shape(shape, past) if is_changing else shape, None, is_changing)

    def power_spectrum(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return evenly spaced wavenumbers k = 2π/wavelength, and the variance per unit of ln k at each."""
        graph = self._laplacian.graph
        levelled = graph.levelled(values)
        k, density = self._laplacian.radial_density(levelled)
        return k, mean_and_variance(levelled[graph.node_of], self._lumped_mass)[1] * density

    @functools.cached_property
    def _laplacian(self) -> Laplacian:
        """The mesh's Laplacian. It is assembled late, since a uniform field needs none."""
        return Laplacian(MeshGraph(*self._mesh))

    def _shape(self, values: np.ndarray) -> Shape:
        levelled = self._laplacian.graph.levelled(values)
        if np.ptp(levelled) <= NEGLIGIBLE * np.ptp(values):
            return Shape("uniform")
        return shape_of(self._laplacian, levelled)

    def _periodic_shape(self, values: np.ndarray, past: Past, period: float, is_uniform: bool) -> Shape:
        """Classify a field that repeats in time, by how its variance over the last period is made up."""
        variances = Variances.of(motion.resampled(past, period, 65)[1:])
        if variances.temporal > 4 * (variances.residual + variances.spatial):
            return Shape("oscillation")
        if is_uniform:  # a standing wave, as it passes through zero
            return Shape("waves" if variances.residual > variances.temporal else "oscillation")
        shape = self._shape(values)
        return shape if variances.spatial > variances.residual else Shape("waves", shape.wavelength)


def _aperiodic_shape(shape: Shape, past: Past) -> Shape:
    """Classify a pattern that changes but has no period, by the last third of the run."""
    values = motion.resampled(past, past.duration / 3)
    variances = Variances.of(values)
    if motion.range_crossings(values) > _IRREGULAR_CROSSINGS and variances.residual > variances.spatial:
        return Shape("irregular", shape.wavelength)
    passed = motion.share_passed_by_fronts(values)
    if passed > 0 and shape.patches <= _MOST_FRONT_PATCHES:
        return Shape("waves")
    if passed > 0.25 and shape.kind == "stripes":
        return Shape("waves", shape.wavelength)
    return shape


def _entry(shape: Shape, period: float | None, changing: bool | None) -> dict[str, Any]:
    """Make the summary's entry, with lengths and times rounded to five digits."""
    wavelength, period = (None if value is None else float(f"{value:.5g}") for value in (shape.wavelength, period))
    measures = {"kind": shape.kind, "wavelength": wavelength, "count": shape.count, "period": period}
    return unmeasured() | measures | {"changing": changing}
