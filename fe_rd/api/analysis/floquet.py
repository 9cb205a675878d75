"""The report of `Stability.floquet`: growth rates under coefficients that are periodic in time."""

import functools
import math
from typing import Any

import numpy as np

from ...errors import InputError, located
from ...problem import checks
from ...theory.kinetics.floquet import floquet_exponents, period_mismatch, settled_state
from ...theory.linear.well_posed import check_well_posed
from .report import Report, Section, Table, band_entries, band_text, ranges_by_species
from .subject import Subject


class Floquet(Report):
    """The leading Floquet exponent against k², for waves on the periodic uniform state."""

    def __init__(self, subject: Subject, period: float) -> None:
        pde = subject.model._pde
        with located("the period"):
            self._period = period = checks.positive(period)
            mismatch = period_mismatch(subject.states, period)
            if mismatch > 0.01:
                raise InputError(f'the coefficients do not repeat after {period:g}. For sin(w*t), give "2*pi/w".')
        check_well_posed(pde, period)
        # The kinetics frozen at t = 0 may have no positive equilibrium, though the forced ones have a periodic state.
        is_usable = subject.equilibria and (subject.is_named or subject.first.state.all())
        state = None if is_usable or not pde.depends_on_time else settled_state(subject.states, period)
        state = subject.first.state if state is None else state
        self._names = pde.names
        self._exponents = floquet_exponents(subject.states, state, period)
        self._notes = []
        if not pde.depends_on_time:
            self._notes.append("Nothing depends on time, so the Floquet exponents are the ordinary growth rates.")
        if pde.directions > 1:
            vector = ", ".join(f"{part:.3g}" for part in np.ravel(self._exponents.direction))  # type: ignore[arg-type]
            self._notes.append(f"The waves are those along ({vector}), the fastest of a sample of directions.")
        if mismatch > 1e-7:
            self._notes.append(
                f'The coefficients repeat only to {mismatch:.1g} of their range. A period such as "2*pi/0.3" is exact.'
            )
        if self._exponents.error > 1e-8 * np.abs(self._exponents.fastest[1]) + 1e-13:
            self._notes.append(f"The exponents are accurate to about {self._exponents.error:.1g}.")

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The `floquet` exponents, with the `fastest` mode, the unstable `bands` and the whole curve; and `notes`."""
        exponents = self._exponents
        floquet = {
            "period": self._period,
            "fastest": dict(zip(("k2", "growth", "frequency"), map(float, exponents.fastest), strict=True)),
            "uniform_growth": float(exponents.growth[0]),
            "bands": band_entries(exponents.bands),
            "range": ranges_by_species(self._names, exponents.base),
            "k2": exponents.k2.tolist(),
            "growth": exponents.growth.tolist(),
        }
        return {"floquet": floquet, "notes": self._notes}

    def _sections(self) -> list[Section]:
        exponents = self._exponents
        k2, growth, frequency = exponents.fastest
        is_subharmonic = math.isclose(frequency * self._period, math.pi, rel_tol=1e-9)
        ranges = [
            f"{name} = {low:.6g} to {high:.6g}" if high > low else f"{name} = {low:.6g}"
            for name, (low, high) in self.summary["floquet"]["range"].items()
        ]
        rows = [
            ("uniform state", ", ".join(ranges)),
            ("at k = 0", f"{exponents.growth[0]:.10g}"),
            ("fastest mode", f"{growth:.10g} at k² = {k2:.6g}" + (", at twice the period" if is_subharmonic else "")),
            ("unstable k²", band_text(exponents.bands) or "none"),
        ]
        return [Table(f"Floquet exponents for the period {self._period:.8g}", rows), *self._notes]

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.dispersion import draw_floquet

        draw_floquet(axes, self._exponents, self._period)
