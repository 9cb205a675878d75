"""A species' `pattern`: its shape now, read in the light of its past."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import motion
from .history import Past
from .moments import mean_and_variance
from .motion import NEGLIGIBLE, Swing
from .network import Network
from .shape import Shape, shape_of
from .spectrum import Waves

# The whole field is measured on one rank.
MOST_NODES = 2_000_000
TOO_LARGE = f"Patterns are not measured past {MOST_NODES:,} nodes."
_RESTLESS = 3.5  # swings in the last third of the run
_FRONTS = 5  # patches, at most


def unmeasured() -> dict[str, Any]:
    return dict.fromkeys(("kind", "wavelength", "count", "period", "changing"))


class PatternMeter:
    """Measures fields on one mesh, given as a result stores it. `periodic` has the numbers of the periodic axes."""

    def __init__(
        self, points: np.ndarray, cells: np.ndarray, cell_type: str, weights: np.ndarray, periodic: Sequence[int] = ()
    ) -> None:
        self._mesh, self._weights = (points, cells, cell_type, periodic), weights

    def pattern(self, values: np.ndarray, past: Past | None = None) -> dict[str, Any]:
        """Without a past, `changing` is None, and nothing is an oscillation or a wave."""
        unit = max(float(np.abs(values).max()), 0 if past is None else past.sizes.max(), 1e-300)
        if len(values) > MOST_NODES or not np.isfinite(unit):
            return unmeasured()
        values = values / unit
        size, mean = np.abs(values).max(), np.average(values, weights=self._weights)
        deviation = np.average((values - mean) ** 2, weights=self._weights) ** 0.5
        if past is None or len(past.times) < 2:
            shape = Shape("uniform") if deviation <= NEGLIGIBLE * size else self._shape(values)
            return _entry(shape, None, None if past is None else False)

        # What is left of a species that has died out is the solver's error.
        past, size = past.in_units_of(unit), max(size, NEGLIGIBLE)
        limit = max(10 * size, 1) if motion.is_fading(past) else size
        is_uniform = deviation <= NEGLIGIBLE * limit
        period = motion.period_of(past, NEGLIGIBLE * size)
        if period is not None:
            return _entry(self._periodic_shape(values, past, period, is_uniform), period, True)
        if is_uniform:
            return _entry(Shape("uniform"), None, motion.is_changing(past, True, size))
        shape, is_changing = self._shape(values), motion.is_changing(past, False, size)
        return _entry(_in_motion(shape, past) if is_changing else shape, None, is_changing)

    def power_spectrum(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return evenly spaced wavenumbers k = 2π/wavelength, and the variance per unit of ln k at each."""
        network, waves = self._prepared
        k, density = waves.radial_density(values[network.point_of])
        return k, mean_and_variance(values, self._weights)[1] * density

    @functools.cached_property
    def _prepared(self) -> tuple[Network, Waves]:
        network = Network(*self._mesh)
        return network, Waves(network)

    def _shape(self, values: np.ndarray) -> Shape:
        network, waves = self._prepared
        return shape_of(network, waves, values[network.point_of])

    def _periodic_shape(self, values: np.ndarray, past: Past, period: float, is_uniform: bool) -> Shape:
        swing = Swing.of(motion.resampled(past, period, 65)[1:])
        if swing.together > 4 * (swing.moving + swing.standing):
            return Shape("oscillation")
        if is_uniform:  # a standing wave, as it passes through zero
            return Shape("waves" if swing.moving > swing.together else "oscillation")
        shape = self._shape(values)
        if swing.standing > swing.moving:
            return shape
        return Shape("waves", shape.wavelength)


def _in_motion(shape: Shape, past: Past) -> Shape:
    """What a changing pattern without a period is."""
    values = motion.resampled(past, motion.duration(past) / 3)
    swing = Swing.of(values)
    if motion.swings_of(values) > _RESTLESS and swing.moving > swing.standing:
        return Shape("irregular", shape.wavelength)
    swept = motion.swept_share(values)
    if swept > 0 and shape.patches <= _FRONTS:
        return Shape("waves")
    if swept > 0.25 and shape.kind == "stripes":
        return Shape("waves", shape.wavelength)
    return shape


def _entry(shape: Shape, period: float | None, changing: bool | None) -> dict[str, Any]:
    wavelength, period = (value and float(f"{value:.5g}") for value in (shape.wavelength, period))
    return {"kind": shape.kind, "wavelength": wavelength, "count": shape.count, "period": period, "changing": changing}
