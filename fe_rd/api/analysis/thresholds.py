"""The report of `Stability.critical`: the points at which stability changes as one parameter varies."""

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
from .ranges import checked_axis, held_totals_notes, is_unused
from .report import CRITICALITY, Report, Section, Table, by_species, finite
from .subject import Subject

CUT_SHORT = "A branch could not be followed to its end, as at a kink in the kinetics. Thresholds may be missing."
# The tables' titles, by whether their points are the domain's.
_TITLES = {False: "Thresholds on the infinite plane", True: "Where this domain's first mode turns unstable"}


class Thresholds(Report):
    """The Turing, Hopf, wave and fold points on every branch of equilibria. Its figure is the bifurcation diagram."""

    def __init__(self, subject: Subject, parameter: str, low: float, high: float) -> None:
        self._subject = subject
        self._axis = axis = checked_axis(subject.model, parameter, low, high)
        # With drift or anisotropy, a mode's growth depends on more than its k².
        self._spectrum = None if subject.model._pde.directions else subject.spectrum
        self._states = subject.varying({axis.name: float(axis.value(0.5))})
        branches = all_branches(self._states, axis, subject.signs)
        self._is_cut_short = any(branch.is_cut_short for branch in branches)
        self._branches: list[list[Sample]] = []
        found: list[Threshold] = []
        for branch in branches:
            samples = [Sample(branch, point) for point in branch.points]
            samples = [sample for sample in samples if sample.is_finite]
            found += thresholds_along(branch, samples, self._spectrum.mode_between if self._spectrum else None)
            if samples:
                self._branches.append(samples)
        slack = 1e-12 * (axis.high - axis.low)
        inside = [point for point in found if axis.low - slack <= point.value <= axis.high + slack]
        self._found = _distinct(inside, slack)

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The points, under `critical` (on the infinite plane), `domain_critical` and `crossings`; and `notes`."""
        summary: dict[str, Any] = {"critical": [], "domain_critical": [], "crossings": [], "notes": self._notes()}
        for point in self._found:
            entry = {"kind": point.kind, "value": point.value, "k2": finite(point.k2), "frequency": point.frequency}
            if point.kind == "hopf":
                entry["supercritical"] = point.supercritical
            summary[_summary_key(point)].append(
                entry | {"values": by_species(self._subject.model.species, point.state)}
            )
        return summary

    def _notes(self, *, mention_first_mode: bool = True) -> list[str]:
        """Say what was not found or not sought. The amplitude equations have no use for the domain's first mode."""
        axis = self._axis
        span = f"for {axis.name} from {axis.low:g} to {axis.high:g}"
        if not self._branches:
            return [f"There is no threshold, since the model has no isolated uniform equilibrium {span}."]
        notes = []
        keys = set(map(_summary_key, self._found))
        if "critical" not in keys:
            seen = ", ".join(sorted({verdict for samples in self._branches for verdict in _verdicts(samples)[1:-1]}))
            advice = "Try a wider range."
            if is_unused(self._states, axis):
                advice = f"{axis.name} is not in the equations, so no range has one."
            notes.append(f"There is no Turing, Hopf, wave or fold point {span}. The verdicts there: {seen}. {advice}")
        elif mention_first_mode and self._spectrum is not None and "domain_critical" not in keys:
            notes.append(f"On this domain, no first mode turns unstable {span}.")
        if self._subject.recipe is not None and self._spectrum is None:
            notes.append("These are for the infinite plane. For the thresholds of this domain, use fe-rd branches.")
        if any(not sample.is_well_posed for samples in self._branches for sample in samples[1:-1]):
            notes.append(
                "In part of the range the diffusion matrix is ill-posed. No Turing or wave point is sought there."
            )
        notes += held_totals_notes(self._subject.states, axis)
        if self._is_cut_short:
            notes.append(CUT_SHORT)
        return notes

    def _sections(self) -> list[Section]:
        sections: list[Section] = []
        for is_of_domain, title in _TITLES.items():
            if rows := [self._row(point) for point in self._found if point.is_of_domain == is_of_domain]:
                sections.append(Table(title, rows, ("kind", self._axis.name, "k²", "equilibrium", "")))
        return [*sections, *self._notes()]

    def _row(self, point: Threshold) -> tuple[str, ...]:
        remarks = [f"frequency {point.frequency:.8g}"] if point.frequency else []
        if point.kind == "hopf":
            remarks.append(CRITICALITY[point.supercritical])
        elif point.kind == "crossing":
            remarks.append("two branches meet")
        k2 = f"{point.k2:.8g}" if point.k2 < math.inf else "infinite"
        equilibrium = describe(self._subject.model.species, point.state, digits=6)
        return point.kind, f"{point.value:.10g}", k2, equilibrium, ", ".join(remarks)

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.bifurcation import draw_branches

        curves = [
            (np.array([(sample.value, sample.state[0]) for sample in samples]), _verdicts(samples))
            for samples in self._branches
        ]
        marks = [(p.kind + (" (domain)" if p.is_of_domain else ""), p.value, p.state[0]) for p in self._found]
        draw_branches(axes, curves, marks, self._axis, self._subject.model.species[0])


def _summary_key(point: Threshold) -> str:
    """Name the list of the summary that a point belongs to."""
    if point.is_of_domain:
        return "domain_critical"
    return "crossings" if point.kind == "crossing" else "critical"


def _verdicts(samples: list[Sample]) -> np.ndarray:
    """Return the verdict at each sample of a branch."""
    names = verdicts(intervals(Dispersion.stacked([sample.dispersion for sample in samples])))
    return np.where([sample.is_well_posed for sample in samples], names, "ill-posed")


def _distinct(points: list[Threshold], slack: float) -> list[Threshold]:
    """Sort the points and drop repeats.

    Rounding can make the count of unstable modes flicker at a threshold, and two branches both report their crossing.
    """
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
