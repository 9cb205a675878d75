"""`critical`: where stability changes as one parameter varies."""

import functools
import math
from typing import Any

import numpy as np

from ...theory.equilibria.search import describe
from ...theory.linear.bands import intervals
from ...theory.linear.dispersion import Dispersion
from ...theory.linear.verdicts import verdicts
from ...theory.thresholds.continuation import all_branches
from ...theory.thresholds.critical_points import Sample, Threshold, thresholds_along
from .ranges import checked_axis, held_totals_note, is_idle
from .report import Report, Table, by_species, finite
from .subject import Subject

_ONSETS = {True: "supercritical", False: "subcritical", None: "degenerate"}
CUT_SHORT = "A branch could not be followed to its end, as at a kink in the kinetics. Thresholds may be missing."


class Thresholds(Report):
    def __init__(self, subject: Subject, parameter: str, low: float, high: float) -> None:
        self._axis = axis = checked_axis(subject.model, parameter, low, high)
        spectrum = None if subject.model._pde.directions else subject.spectrum
        self._names, self._has_domain = subject.model.species, spectrum is not None
        self._omits_domain = subject.recipe is not None and spectrum is None
        states = subject.varying({axis.name: float(axis.value(0.5))})
        branches, self._is_idle = all_branches(states, axis, subject.signs), is_idle(states, axis)
        self._holds_totals = subject.states.equations is not subject.states.kinetics
        self._is_cut_short = any(branch.is_cut_short for branch in branches)
        self._branches: list[list[Sample]] = []
        found: list[Threshold] = []
        for branch in branches:
            samples = [sample for point in branch.points if (sample := Sample(branch, point)).is_finite]
            found += thresholds_along(branch, samples, spectrum.mode_between if spectrum else None)
            self._branches += [samples] if samples else []
        slack = 1e-12 * (axis.high - axis.low)
        self._found = _distinct(
            [point for point in found if axis.low - slack <= point.value <= axis.high + slack], slack
        )

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        lists: dict[str, list[Any]] = {"critical": [], "domain_critical": [], "crossings": []}
        for point in self._found:
            entry = {"kind": point.kind, "value": point.value, "k2": finite(point.k2), "frequency": point.frequency}
            entry |= {"supercritical": point.supercritical} if point.kind == "hopf" else {}
            key = "domain_critical" if point.is_of_domain else "crossings" if point.kind == "crossing" else "critical"
            lists[key].append(entry | {"values": by_species(self._names, point.state)})
        return lists | {"notes": self._notes()}

    def _notes(self) -> list[str]:
        axis, notes = self._axis, []
        span = f"for {axis.name} from {axis.low:g} to {axis.high:g}"
        if not self._branches:
            return [f"There is no threshold, since the model has no isolated uniform equilibrium {span}."]
        if not any(point.kind != "crossing" and not point.is_of_domain for point in self._found):
            seen = sorted({verdict for samples in self._branches for verdict in _verdicts(samples)[1:-1]})
            advice = (
                f"{axis.name} is not in the equations, so no range has one." if self._is_idle else "Try a wider range."
            )
            notes.append(
                f"There is no Turing, Hopf, wave or fold point {span}. The verdicts there: {', '.join(seen)}. {advice}"
            )
        elif self._has_domain and not any(point.is_of_domain for point in self._found):
            notes.append(f"On this domain, no first mode turns unstable {span}.")
        if self._omits_domain:
            notes.append("These are for the infinite plane. For the thresholds of this domain, use fe-rd branches.")
        if any(not sample.is_well_posed for samples in self._branches for sample in samples[1:-1]):
            notes.append(
                "In part of the range the diffusion matrix is ill-posed. No Turing or wave point is sought there."
            )
        if self._holds_totals:
            notes.append(held_totals_note(axis))
        if self._is_cut_short:
            notes.append(CUT_SHORT)
        return notes

    def _sections(self) -> list[Table | str]:
        sections: list[Table | str] = []
        for is_of_domain, title in (
            (False, "Thresholds on the infinite plane"),
            (True, "Where this domain's first mode turns unstable"),
        ):
            if rows := [self._row(point) for point in self._found if point.is_of_domain == is_of_domain]:
                sections.append(Table(title, rows, ("kind", self._axis.name, "k²", "equilibrium", "")))
        return sections + list(self._notes())

    def _row(self, point: Threshold) -> tuple[str, ...]:
        remarks = [f"frequency {point.frequency:.8g}"] if point.frequency else []
        remarks += {"hopf": [_ONSETS[point.supercritical]], "crossing": ["two branches meet"]}.get(point.kind, [])
        k2 = f"{point.k2:.8g}" if point.k2 < math.inf else "infinite"
        return point.kind, f"{point.value:.10g}", k2, describe(self._names, point.state, digits=6), ", ".join(remarks)

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.bifurcation import draw_branches

        curves = [
            (np.array([(sample.value, sample.state[0]) for sample in samples]), _verdicts(samples))
            for samples in self._branches
        ]
        marks = [
            (point.kind + (" (domain)" if point.is_of_domain else ""), point.value, point.state[0])
            for point in self._found
        ]
        draw_branches(axes, curves, marks, self._axis, self._names[0])


def _verdicts(samples: list[Sample]) -> np.ndarray:
    names = verdicts(intervals(Dispersion.stacked([sample.dispersion for sample in samples])))
    return np.where([sample.is_well_posed for sample in samples], names, "ill-posed")


def _distinct(points: list[Threshold], slack: float) -> list[Threshold]:
    """Rounding can make a count flicker at a threshold, and two branches both report their crossing."""
    kept: list[Threshold] = []
    for point in sorted(points, key=lambda point: point.value):
        if not any(
            (other.kind, other.is_of_domain) == (point.kind, point.is_of_domain)
            and math.isclose(other.value, point.value, rel_tol=1e-7, abs_tol=1e4 * slack)
            and np.allclose(other.state, point.state, rtol=1e-3, atol=1e-4 * (np.abs(point.state).max() or 1))
            for other in kept
        ):
            kept.append(point)
    return kept
