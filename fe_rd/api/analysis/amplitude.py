"""The report of `Stability.amplitude`: which pattern forms at each Turing point, and where it is stable.

Three waves at 120° obey the amplitude equations (Cross and Hohenberg 1993)

    τ A₁' = μ A₁ + q Ā₂Ā₃ - (g|A₁|² + h(|A₂|² + |A₃|²)) A₁,

with μ the relative distance from the point. `theory/weakly_nonlinear/` derives the coefficients.
"""

import functools
import math
from collections import defaultdict
from typing import Any

import numpy as np

from ...errors import InputError
from ...problem.equations import Equations
from ...theory.equilibria.search import describe
from ...theory.weakly_nonlinear.amplitude import expansion_at
from ...theory.weakly_nonlinear.onset import NoExpansion, Onset
from ...theory.weakly_nonlinear.planforms import Planform, Range, planforms
from ...theory.weakly_nonlinear.trust import Trust
from .ranges import checked_axis
from .report import CRITICALITY, Report, Section, Table, by_species, finite
from .subject import Subject
from .thresholds import Thresholds

_COEFFICIENTS = ("tau", "q", "g", "h", "h_full", "h_squares", "h_30")
# Why the expansion stops being valid, by the `cause` of a limit of `Trust`.
_CAUSES = {
    "hopf": "the uniform state oscillates too (a Hopf instability)",
    "uniform": "the uniform state is unstable without diffusion",
    "waves": "waves of another length or kind grow too",
    "curvature": "the growth rate is no longer proportional to μ",
    "end": "the equilibrium is lost",
}
# A uniform oscillation that decays by less than this in a radian is close to its Hopf point.
_WEAK_DAMPING = 0.02


class Amplitude(Report):
    """The amplitude equations at each Turing point in a range. Its figure shows the patterns' heights."""

    def __init__(self, subject: Subject, parameter: str, low: float, high: float) -> None:
        axis = checked_axis(subject.model, parameter, low, high)
        states = subject.varying({axis.name: float(axis.value(0.5))})
        _require_symmetry(states.kinetics.pde)
        thresholds = Thresholds(subject, parameter, low, high, with_domain=False)
        turing = [point for point in thresholds.summary["critical"] if point["kind"] == "turing"]
        self._points: list[TuringPoint] = []
        self._notes = thresholds._notes()
        if thresholds.summary["critical"] and not turing:
            self._notes.append(
                f"There is no Turing point for {axis.name} from {axis.low:g} to {axis.high:g}, so there are no "
                "amplitude equations. --critical lists the other thresholds."
            )
        omitted: dict[str, list[str]] = defaultdict(list)
        for point in turing:
            k2 = math.inf if point["k2"] is None else point["k2"]
            state = np.array([*point["values"].values()])
            try:
                self._points.append(TuringPoint(Onset(states, axis, point["value"], k2, state)))
            except NoExpansion as reason:
                omitted[str(reason)].append(f"{point['value']:.8g}")
        self._notes += [
            f"There are no amplitude equations at {axis.name} = {', '.join(values)}: {reason}."
            for reason, values in omitted.items()
        ]

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The list `amplitude`, with each Turing point's coefficients and its patterns' stable ranges; and `notes`."""
        return {"amplitude": [point.entry() for point in self._points], "notes": self._notes}

    def _sections(self) -> list[Section]:
        return [*(section for point in self._points for section in point.sections()), *self._notes]

    def _draw(self, axes: Any) -> None:
        from ...plot.analysis.amplitude import Panel, draw_amplitudes

        panels = [
            Panel(point.onset, point.planforms, point.trust, math.copysign(1, point.expansion.q / point.expansion.tau))
            for point in self._points
        ]
        draw_amplitudes(axes, panels)


class TuringPoint:
    """One Turing point's amplitude equations, their patterns, and how far they can be trusted."""

    def __init__(self, onset: Onset) -> None:
        self.onset = onset
        self.expansion = expansion_at(onset)
        self.trust = Trust(onset)
        self.planforms = planforms(self.expansion)
        self._names = onset.states.kinetics.pde.names

    def entry(self) -> dict[str, Any]:
        """Describe the point for the summary."""
        return {
            "value": self.onset.value,
            "k2": self.onset.k2,
            **{name: getattr(self.expansion, name) for name in _COEFFICIENTS},
            "values": by_species(self._names, self.onset.state),
            "mode": by_species(self._names, self.onset.mode),
            "supercritical": self.expansion.is_supercritical,
            "hexagons": self._hexagons(),
            "stable": {name: _range_entry(self._stable(each)) for name, each in self.planforms.items()},
            "trusted": {name: _range_entry(self._trusted(each)) for name, each in self.planforms.items()},
            "notes": self._notes(),
        }

    def sections(self) -> list[Section]:
        """List the point's tables and notes."""
        onset = self.onset
        name = onset.axis.name
        kinds = ", ".join(f"{kind} of {species}" for species, kind in self._hexagons().items() if kind)
        rows = [
            ("equilibrium", describe(self._names, onset.state, digits=7)),
            ("critical mode", f"k² = {onset.k2:.7g}, with {describe(self._names, onset.mode, digits=7)}"),
            ("μ", f"{name}/{onset.value:.10g} - 1" if onset.value else name),
            ("equation", "τ A₁' = μA₁ + q Ā₂Ā₃ - (g|A₁|² + h(|A₂|² + |A₃|²))A₁"),
            *((key.replace("tau", "τ"), f"{getattr(self.expansion, key):.7g}") for key in _COEFFICIENTS),
            ("waves grow", f"{'above' if self.expansion.tau * onset.unit > 0 else 'below'} this {name}"),
            ("stripes are", CRITICALITY[self.expansion.is_supercritical]),
            ("hexagons are", kinds or "spots or holes alike, since q = 0"),
        ]
        ranges = [
            (pattern, _range_text(self._stable(each)), _range_text(self._trusted(each)))
            for pattern, each in self.planforms.items()
        ]
        return [
            Table(f"Amplitude equations at the Turing point {name} = {onset.value:.10g}", rows),
            Table("Stable patterns on the plane, by these equations", ranges, ("pattern", name, "trusted part")),
            *self._notes(),
        ]

    def _hexagons(self) -> dict[str, str | None]:
        """Say for each species whether its hexagons are "spots" or "holes", or None if neither is preferred."""
        signs = np.sign(self.expansion.q * self.expansion.tau * self.onset.mode)
        return {name: {1: "spots", -1: "holes"}.get(sign) for name, sign in zip(self._names, signs, strict=True)}

    def _stable(self, planform: Planform) -> Range | None:
        """Return the range of the parameter in which a pattern is stable, if it has one."""
        return planform.stable and self._values(*map(planform.mu, planform.stable))

    def _trusted(self, planform: Planform) -> Range | None:
        """Return the part of that range in which the equations can be trusted, if there is one."""
        part = self.trust.stable_part(planform)
        return part and self._values(*part)

    def _values(self, *mus: float) -> Range:
        """Convert two values of μ to a range of the parameter."""
        low, high = sorted(map(self.onset.value_at, mus))
        return low, high

    def _notes(self) -> list[str]:
        """Say what limits the equations at this point."""
        leader = self._names[self.onset.leader]
        notes = [*self._linear_notes(), *self._saturation_notes()]
        if self.trust.switch < math.inf:
            notes.append(
                f"A where, min, abs or the like changes its formula when {leader} is about "
                f"{self.trust.switch:.2g} from its equilibrium. Larger patterns are not trusted."
            )
        if self.onset.leader:
            notes.append(f"{self._names[0]} has no part in the critical mode, so A is that of {leader}.")
        if self.onset.states.free.shape[1] < len(self._names):
            notes.append(
                "A total is conserved. On a domain of many wavelengths it can gather in one part, and so break up a "
                "pattern that is stable here."
            )
        return notes

    def _linear_notes(self) -> list[str]:
        """Say where linear theory rules the expansion out, and whether a Hopf point is close."""
        if self.trust.obstacle:
            return [f"Nothing here can be trusted: at this point {_CAUSES[self.trust.obstacle]}."]
        onset = self.onset
        limits = self.trust.limits if onset.unit > 0 else reversed(self.trust.limits)
        sides = []
        for word, limit in zip(("below", "above"), limits, strict=True):
            value = onset.value_at(limit.mu)
            if limit.cause and (onset.axis.low <= value <= onset.axis.high or limit.mu * onset.growth_slope > 0):
                sides.append(f"{word} {onset.axis.name} = {value:.5g}, where {_CAUSES[limit.cause]}")
        notes = [f"The expansion fails {', and '.join(sides)}."] if sides else []
        rates = onset.states.free_jacobian(onset.state).eigenvalues()
        if np.any(-rates.real < _WEAK_DAMPING * np.abs(rates.imag)):
            notes.append(
                "A Hopf point is close: the uniform oscillation is barely damped, and a pattern could set it off. "
                "These equations leave it out."
            )
        return notes

    def _saturation_notes(self) -> list[str]:
        """Say if the cubic terms fail to stop a pattern's growth, or if the quadratic term is too large."""
        notes = []
        if self.expansion.is_supercritical is None:
            notes.append("g is zero, so terms beyond these equations decide whether stripes stop growing.")
        elif not self.expansion.is_supercritical:
            notes.append(
                "The cubic term does not stop the growth of stripes. Expect a jump to a large pattern, with "
                "hysteresis, which these equations cannot describe."
            )
        elif unbounded := [name for name, each in self.planforms.items() if each.cubic <= 0]:
            notes.append(
                f"The cubic terms do not stop the growth of {' or '.join(unbounded)}. The plane may jump to a large "
                "pattern, which these equations cannot describe."
            )
        elif not any(each.stable for each in self.planforms.values()):
            notes.append(
                "None of the three patterns is stable. Another one wins, or higher orders decide between them."
            )
        if self.trust.is_large_at_onset(self.planforms["hexagons"]):
            notes.append(
                "The quadratic term is large: hexagons are not small even at the Turing point. Their kind is a guide, "
                "but their size and their range are rough at best."
            )
        return notes


def _range_entry(span: Range | None) -> list[float | None] | None:
    return None if span is None else [finite(end) for end in span]


def _range_text(span: Range | None) -> str:
    if span is None:
        return "nowhere"
    low, high = span
    if high == math.inf:
        return f"above {low:.7g}"
    return f"below {high:.7g}" if low == -math.inf else f"{low:.7g} to {high:.7g}"


def _require_symmetry(pde: Equations) -> None:
    """Refuse a model that is not autonomous, homogeneous and isotropic."""
    if pde.depends_on_time:
        fault = "coefficients that depend on time. Give them constant values, as with --set"
    elif not pde.symbols.isdisjoint(pde.place):
        fault = "coefficients that depend on position. Give them constant values, as with --set"
    elif any(len(axes) == 1 for axes in pde.transport):
        fault = "drift. Take that term out"
    elif pde.directions > 0:
        fault = "anisotropic diffusion. Write a number in the place of the matrix"
    else:
        return
    raise InputError(
        f"amplitude equations need all times, places and directions to be alike, but the model has {fault}."
    )
